import numpy as np
import pytest

from djam_edge import DjamError
from djam_edge._files.tables.edges import read_edges
from djam_edge._files.tables.positions import read_positions

CLEAN = "id,x,y\n007,0,1.5\nKüche,-2.25,3\nNA,4,5\n"
SAME = {
    "clean": CLEAN,
    "continental": CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "no header": CLEAN.partition("\n")[2].replace(",", " "),
    "no header, tabs": CLEAN.partition("\n")[2].replace(",", "\t"),
    "other names and order": "Y (m),Name,X (m)\n1.5,007,0\n3,Küche,-2.25\n5,NA,4\n",
    "centimetres": "sensor,x [cm],y [cm]\n007,0,150\nKüche,-225,300\nNA,400,500\n",
    "a row of units": "id,x,y\n,cm,(cm)\n007,0,150\nKüche,-225,300\nNA,400,500\n",
    "title, units, comment and total": "Site plan\nSensors,3\n\n"
    + CLEAN.replace("y\n", "y\n,m,m\n# by tape, roughly\n")
    + "Total,1.75,9.5\n",
    "readings with positions": "time,id,x,y,value\n"
    + "".join(f"2024-03-1{day},{row},1\n" for day in (4, 5) for row in CLEAN.split()[1:]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_metres(files, content):
    positions = read_positions(files.write(content))
    assert positions.ids == ("007", "Küche", "NA")
    assert positions.coordinates.tolist() == [[0, 1.5], [-2.25, 3], [4, 5]]
    assert not positions.geographic


@pytest.mark.parametrize(
    "content",
    [
        "id,lat,lon\na,48.855,-3.005\n",
        "id,lon,lat\na,356.995,48.855\n",
        "Numéro,Nom,Latitude,Longitude,Lambert II X,Altitude\na,ILE,48°51'18N,3°00'18W,24419,25 \n",
        "id;lat;lng\na;48° 51′ 18″ N;3° 0′ 18″ W\n",
        "id,lat,lon\na,48°51'18\"N,3°0'18\"W\n",
        "id;lat;lon\na;N 48 51,3;W 3 0,3\n",
        "id;lat;lon\na;48,855;-3,005\n",
        "id,lat,lon\na,48.855° N,-3:00:18\n",
        "a,3.005W,48.855N\n",
    ],
)
def test_degrees(files, content):
    positions = read_positions(files.write(content))
    assert (positions.ids, positions.geographic) == (("a",), True)
    np.testing.assert_allclose(positions.coordinates, [[48.855, -3.005]], rtol=1e-12)


def test_a_first_id_in_words_is_no_header(files):
    assert read_positions(files.write("gate 0 0\n1 5 0\n2 0 5\n3 5 5\n")).ids == (
        "gate",
        "1",
        "2",
        "3",
    )


def test_optional_columns(files):
    content = "id,x,y,Noise SD,valid_min,valid_max,board,colour\na,0,0,0.5,-40,85,pi@a,red\nb,1,1\n"
    assert read_positions(files.write(content)).extras == {
        "a": {"noise_sd": 0.5, "valid_min": -40, "valid_max": 85, "board": "pi@a"}
    }


def test_degrees_named_x_and_y_are_pointed_out(files):
    read_positions(
        files.write("id,x,y\na,2.3511,48.8566\nb,2.36,48.85\n"), warn=files.warnings.append
    )
    assert files.warned("name them lat and lon")


TOWN = "id,lat,lon\na,48.1,2.1\nb,48.2,2.2\nc,48.3,2.1\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "007,9,9\n", "line 5: the id '007' is also on line 2"),
        (CLEAN + ",9,9\n", "line 5: has no id"),
        (CLEAN + "d,9\n", "line 5: 'y' is empty"),
        (CLEAN + "d,nan,9\n", "line 5: 'x' is 'nan'"),
        (CLEAN + "d,1,5,9\n", "line 5: has more cells"),
        ("id,x,y\n", "no sensors"),
        ("x,y\n1,2\n", "no column of ids"),
        ("id,left,top\na,1,2\n", "among 'id', 'left', 'top'"),
        ("id,lat,lon\na,139.7,35.7\n", "line 2: 'a' .* swapped"),
        ("id,lat,lon\na,3°W,48°N\n", "line 2: .* swapped"),
        (TOWN + "d,2.2,48.2\n", "line 5: 'd' .* swapped"),
        (TOWN + "d,0,0\n", "line 5: .* before it has a fix"),
        ("id,lat,lon\na,5400000,450000\n", "name the columns x and y"),
        ("id,lat,lon\na,48°75'N,3°W\n", "line 2: 'lat' is"),
        ("id,x,y,noise_sd\na,0,0,0\n", "line 2: noise_sd is '0'"),
        ("id,x,y,valid_min,valid_max\na,0,0,5,1\n", "line 2: valid_max is '1'"),
        ("time,a,b\n2024-03-14 10:00,1,2\n", "holds readings.*order of the arguments"),
        ("time,x,y\n2024-03-14 10:00,1,2\n", "holds readings.*order of the arguments"),
        ("format = 1\n[sensors.a]\nx = 1\n", "network.toml.*order of the arguments"),
    ],
)
def test_refusals(files, content, message):
    with pytest.raises(DjamError, match=f"log.csv.*{message}"):
        read_positions(files.write(content))


IDS = ["007", "east wing", "a", "b"]


@pytest.mark.parametrize(
    "content",
    [
        "from,to,weight\n007,a,1.5\na,east wing,\n",
        "007,a,1.5\na,east wing\n",
        '007 a 1.5\n# by hand\na "east wing"\n',
        "Links\nWeight;Source;Target\n1,5;007;a\n;a;east wing\n1,5;a;007\n",
        "a,b,weight\n7,A,1.5\na,East Wing\n",
    ],
)
def test_edges(files, content):
    assert read_edges(files.write(content), IDS) == [("007", "a", 1.5), ("a", "east wing", None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to\na,b\na,eastwing\n", "line 3: no sensor has the id 'eastwing'. Did you mean"),
        ("x1,x2,3\na,b,1\n", "line 1: no sensor has the id 'x1'"),
        ("a,a\n", "line 1: joins 'a' to itself"),
        ("a,b,1\nb,a,2\n", "line 2: .* another weight"),
        ("a,b,-1\n", "line 1: the weight is '-1'"),
        ("from,to\n", "no row with the ids"),
        ("id,x,y\na,0,0\nb,1,1\n", "line 2: no sensor has the id '0'"),
    ],
)
def test_edge_refusals(files, content, message):
    with pytest.raises(DjamError, match=f"log.csv.*{message}"):
        read_edges(files.write(content), IDS)


LISTED = ("007", "Küche", "living room", "m", "#3")
LISTS = {
    "one column": "id\n" + "\n".join(LISTED),
    "a title and a comment": "Our sensors\n\nSensor ID\n# by the door\n" + "\n".join(LISTED),
    "quoted": '"name"\r\n' + "".join(f'"{each}"\r\n' for each in LISTED),
    "empty columns": "id;;\n" + "".join(f"{each};;\n" for each in LISTED),
}


@pytest.mark.parametrize("content", LISTS.values(), ids=LISTS)
def test_ids_alone_serve_where_there_is_a_history(files, content):
    path = files.write(content)
    positions = read_positions(path, needs_coordinates=False)
    assert (positions.ids, positions.coordinates) == (LISTED, None)
    with pytest.raises(DjamError, match=r"has ids but no positions.*--history"):
        read_positions(path)


def test_ids_may_have_the_optional_columns(files):
    path = files.write("id,board,altitude (ft)\n1,pi@one,100\n2,pi@two,\n")
    assert read_positions(path, needs_coordinates=False).extras == {
        "1": {"board": "pi@one", "elevation": pytest.approx(30.48)},
        "2": {"board": "pi@two"},
    }


@pytest.mark.parametrize("separator", ", ")
def test_a_title_over_positions_is_no_list_of_ids(files, separator):
    path = files.write("Location\n" + CLEAN.replace(",", separator))
    assert read_positions(path, needs_coordinates=False).coordinates.shape == (3, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id\na\nb\na\n", "line 4: the id 'a' is also on line 2"),
        ("id,across,along\na,0,0\nb,1,1\n", "has no x and y"),
        ("a\nb\nc\n", "has no header.*one column, under the header id"),
    ],
)
def test_what_is_no_list_of_ids_is_refused(files, content, message):
    with pytest.raises(DjamError, match=message):
        read_positions(files.write(content), needs_coordinates=False)


def test_elevations_that_cannot_be_read_are_left_out_with_a_warning(files):
    warnings = []
    path = files.write("id,x,y,elevation\na,0,0,12\nb,1,1,roof\n")
    assert read_positions(path, warn=warnings.append).extras == {}
    assert len(warnings) == 1
    assert "line 3: 'elevation' is 'roof'" in warnings[0]
