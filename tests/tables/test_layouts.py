"""Which column is what, in files shaped like those that loggers and services export."""

import pytest

import djam_edge as dj
from djam_edge import DjamError
from support.tables import columns

T0, T1, T2 = (f"2024-03-14T10:{minute}0:00Z" for minute in range(3))
VALUES = {"a": [1.5, 2.5, 3.5], "b": [4.5, 5.5, 6.5]}


def long(header, row, values=VALUES):
    cells = [(s, t, v) for s in values for t, v in zip((T0, T1, T2), values[s], strict=True)]
    rows = [row.format(s=s, t=t, v=v, n=n, w=v * 10) for n, (s, t, v) in enumerate(cells, 1)]
    return "\n".join([header, *rows, ""])


def single(header, row, sensor):
    return long(header, row, {sensor: VALUES[sensor]})


WIDE = f"time,a,b\n{T0},1.5,4.5\n{T1},2.5,5.5\n{T2},3.5,6.5\n"
NOTES = "#datatype,string,long,dateTime,dateTime,double,string,string,string\n"
FLUX = ",result,table,_start,_time,_value,_field,device_id,room"
EXPORTS = {
    "home assistant": long("entity_id,state,last_changed", "{s},{v},{t}"),
    "influxdb": long(NOTES + FLUX, f",,0,{T0},{{t}},{{v}},temp,esp1,{{s}}"),
    "influxdb, a table a sensor": "\n".join(
        single(NOTES + FLUX, f",,0,{T0},{{t}},{{v}},temp,esp1,{{s}}", sensor) for sensor in "ab"
    ),
    "grafana rows": long("Series;Time;Value", "{s};{t};{v}"),
    "database dump": long("id,sensor_id,created_at,temperature", "{n},{s},{t},{v}"),
    "ids in a column named id": long("ID,Timestamp,Reading", "{s},{t},{v}"),
    "unknown names": long("Aika,Anturi,Arvo", "{t},{s},{v}"),
    "no header": long("", "{t} {s} {v}"),
    "ids first and no header": long("", "{s},{t},{v}"),
    "positions and radio": long("device,lat,lon,rssi,time,temp", "{s},48.1,2.2,-7{n},{t},{v}"),
    "a make and a unit": long("time,sensor,type,value,unit", "{t},{s},DS{s},{v},°C"),
    "estimates": long("time,sensor,reading,estimate,sd,status", "{t},{s},{v},{w},0.1,ok"),
    "thingspeak": f"created_at,entry_id,a,b,f3\n{T0},1,1.5,4.5,\n{T1},2,2.5,5.5,\n{T2},3,3.5,6.5",
    "campbell": '"TOA5","plot","CR1000","42"\n"TIMESTAMP","RECORD","a","b"\n'
    '"TS","RN","Deg C","Deg C"\n"","","Avg","Avg"\n'
    f'"{T0}",0,1.5,4.5\n"{T1}",1,2.5,5.5\n"{T2}",2,3.5,6.5\n',
    "a column of remarks": WIDE.replace("b\n", "b,weather\n").replace("5\n", "5,dry\n"),
    "a logger's channels": long("time,channel,value", "{t},{s},{v}"),
    "a radio's channel": long("time,id,channel,temp", "{t},{s},ch{s},{v}"),
    "rows numbered under any name": long("Fridge,time,sensor,NO2", "{n},{t},{s},{v}"),
    "a file a sensor": {f"{s}.csv": single("time,value", "{t},{v}", s) for s in "ab"},
    "a bare log a sensor": {f"{s}.log": single("", "{t} {v}", s) for s in "ab"},
    "a logger a sensor": {
        f"{s}.csv": single(
            f'Plot\n"#","Date Time","Temp, °C (S/N {s})","Stopped"', "{n},{t},{v},", s
        )
        for s in "ab"
    },
    "an unknown quantity a sensor": {f"{s}.csv": single("time,NO2", "{t},{v}", s) for s in "ab"},
    "a named column a file": {
        f"{n}.csv": single(f"time,{s}", "{t},{v}", s) for n, s in enumerate("ab")
    },
    "dates in file names": {f"{s}_2024-03-14.csv": single("time,temp", "{t},{v}", s) for s in "ab"},
    "a folder a sensor": {f"{s}/2024-03-14.csv": single("time,temp", "{t},{v}", s) for s in "ab"},
    "a wide file a period": {
        "early.csv": WIDE.rsplit(T2)[0],
        "late.csv": f"time,b,a\n{T2},6.5,3.5\n",
        ".DS_Store": b"\0\0\0\1Bud1",
    },
}


@pytest.mark.parametrize("sensors", [None, ["a", "b"]])
@pytest.mark.parametrize("content", EXPORTS.values(), ids=EXPORTS)
def test_exports(files, content, sensors):
    readings = files.read(content, sensors, channels=sensors and ["warmth"])
    assert columns(readings) == VALUES
    assert len(readings.channels) == 1
    assert files.warnings == []


BOTH = ["temperature", "humidity"]
TEN_TIMES = {sensor: [10 * value for value in values] for sensor, values in VALUES.items()}
CHANNELS = {
    "a column a channel": long("time,sensor,Humidity (%),Temperature", "{t},{s},{w},{v}"),
    "a channel column": long(
        "time,sensor,channel,value", "{t},{s},humidity,{w}\n{t},{s},temperature,{v}"
    ),
    "influxdb fields": long(
        "_time,_value,_field,host", "{t},{v},temperature,{s}\n{t},{w},humidity,{s}"
    ),
    "entities": long(
        "entity_id,state,last_changed",
        "sensor.{s}_temperature,{v},{t}\nsensor.{s}_humidity,{w},{t}",
    ),
    "a column a sensor and channel": "time,a_temperature,b_temperature,humidity a,humidity b\n"
    f"{T0},1.5,4.5,15,45\n{T1},2.5,5.5,25,55\n{T2},3.5,6.5,35,65\n",
    "a file a sensor": {
        f"{s}.csv": single("time,humidity,temperature,volts", "{t},{w},{v},3.3", s) for s in "ab"
    },
    "a file a channel": {
        "temperature.csv": WIDE,
        "humidity.csv": long("time,id,value", "{t},{s},{w}"),
    },
}


@pytest.mark.parametrize("content", CHANNELS.values(), ids=CHANNELS)
def test_channels_come_in_the_networks_order(files, content):
    readings = files.read(content, ["a", "b"], BOTH)
    assert readings.channels == tuple(BOTH)
    assert (columns(readings, 0), columns(readings, 1)) == (VALUES, TEN_TIMES)
    assert columns(files.read(content, ["a", "b"], ["humidity"])) == TEN_TIMES
    assert files.warnings == []


def test_which_column_holds_the_value_is_asked(files):
    content = long("sensor_id;location;timestamp;P1;durP1;P2", "{s};31;{t};{w};;{v}")
    with pytest.raises(DjamError, match=r"could be in 'P1' \(such as 15.0\), 'P2'.*--value-column"):
        files.read(content)
    assert columns(files.read(content, value_columns=("p2",))) == VALUES
    assert files.read(content, value_columns=("P2", "4")).channels == ("P2", "P1")
    by_position = files.read(content, channels=["fine", "coarse"], value_columns=("P2", "P1"))
    assert (columns(by_position, 0), columns(by_position, 1)) == (VALUES, TEN_TIMES)
    with pytest.raises(DjamError, match=r"no column 'timestmp' for --time-column. Did you mean"):
        files.read(content, time_columns=("timestmp",))


def test_a_folder_of_sensors_with_several_quantities_is_not_taken_as_wide(files):
    with pytest.raises(DjamError, match="--value-column"):
        files.read({f"{s}.csv": single("time,NO2,O3", "{t},{v},{w}", s) for s in "ab"})


def test_channels_that_do_not_match(files):
    with pytest.raises(DjamError, match=r"holds 'humidity', 'temperature'.*channels are 'co2'"):
        files.read(CHANNELS["a channel column"], channels=["co2"])
    readings = files.read(CHANNELS["a channel column"], channels=["co2", "humidity"])
    assert columns(readings, 0)["a"] == [None] * 3
    assert files.warned("no readings of the channel 'co2'")


def test_numbered_motes_without_a_header_and_with_cells_left_out(files):
    rows = [
        f"2004-02-28 15:0{step}:{mote:02}.25 {1700 + step} {mote} {mote}.{step}1 32.4 2.7\n"
        for mote in (1, 2, 3)
        for step in range(6)
    ]
    rows[8] = rows[8].replace("2.21", "")
    with pytest.raises(DjamError, match=r"--value-column.*ids seem to be in column 4"):
        files.read("".join(rows))
    readings = files.read("".join(rows), value_columns=("5",))
    assert columns(readings)["2"] == [2.01, 2.11, None, 2.31, 2.41, 2.51]


def test_a_hole_between_aligned_columns_is_not_closed_up(files):
    content = f"time    a    b\n{T0}  1.5  4.5\n{T1}       5.5\n{T2}  3.5  6.5\n"
    assert columns(files.read(content, step_s=600)) == {
        "a": [1.5, None, 3.5],
        "b": [4.5, None, 6.5],
    }
    assert files.warned("line 3", "too few cells")


def test_whole_readings_are_not_taken_for_ids(files):
    content = f"time,room,site\n{T1},21,3\n{T0},20,3\n{T2},20,4\n{T2},20,4\n"
    assert columns(files.read(content)) == {"room": [20, 21, 20], "site": [3, 3, 4]}


def test_numbered_ids_under_an_unknown_name(files):
    content = long("time,Anturi,Arvo", "{t},{s},{v}", {"01": [1, 2, 3], "02": [4, 5, 6]})
    assert columns(files.read(content)) == {"01": [1, 2, 3], "02": [4, 5, 6]}


def test_two_columns_that_could_hold_ids(files):
    rows = [f"2024-03-14 10:{n:02},{'pq'[n % 2]},{'xyz'[n % 3]},{n}.5\n" for n in range(12)]
    content = "time,bay,shelf,value\n" + "".join(rows)
    with pytest.raises(DjamError, match=r"'bay', 'shelf'. Choose with --sensor-column"):
        files.read(content)
    assert files.read(content, sensor_column="shelf").sensors == ("x", "y", "z")


def test_a_rows_own_id_is_not_a_sensors(files):
    content = single("id,value,feed_id,created_at", "0EA{n},{v},123,{t}", "a")
    assert columns(files.read(content)) == {"log": VALUES["a"]}


def test_a_column_that_might_hold_ids_is_pointed_out(files):
    rows = [f"2024-03-14 10:0{n},{'ab'[n // 2]},1.5\n" for n in range(4)]
    assert files.read("time,where,value\n" + "".join(rows)).sensors == ("log",)
    assert files.warned("'where' is not used", "--sensor-column")


def test_units_that_differ_between_rows_are_pointed_out(files):
    files.read(f"time,sensor,value,unit\n{T0},a,20,°C\n{T0},b,68,°F\n")
    assert files.warned("'°C', '°F'")


def test_a_time_column_for_each_sensor_is_not_taken_for_one(files):
    with pytest.raises(DjamError, match="several columns of times"):
        files.read(f"time,a,time,b\n{T0},1,{T1},2\n{T1},1,{T2},2\n")


def test_t_is_a_temperature_beside_a_date_and_an_hour(files):
    content = "# STN,YYYYMMDD,HH,T\n260,20240101,23,71\n260,20240101,24,70\n270,20240101,23,60\n"
    readings = files.read(content)
    assert columns(readings) == {"260": [71, 70], "270": [60, None]}
    assert str(readings.times[1]) == "2024-01-02 00:00:00+00:00"


def test_sensors_come_in_the_order_asked_and_mismatches_are_listed(files):
    readings = files.read(WIDE, sensors=["c", "b"])
    assert columns(readings) == {"c": [None] * 3, "b": VALUES["b"]}
    assert files.warned("ignored the readings of 'a'")
    assert files.warned("no readings of 'c'")
    with pytest.raises(DjamError, match=r"no id matches.*'a', 'b'.*'x', 'y'"):
        files.read(WIDE, sensors=["x", "y"])


@pytest.mark.parametrize(
    ("header", "ids"),
    [("NORTH,South", ["north", "south"]), ("7,8.0", ["007", "008"]), ("a (°C),b [°C]", ["a", "b"])],
)
def test_ids_that_a_spreadsheet_or_a_typist_changed(files, header, ids):
    readings = files.read(WIDE.replace("a,b", header), sensors=ids)
    assert list(columns(readings).values()) == list(VALUES.values())
    assert files.warned("took", f"to be {ids[0]!r}")


@pytest.mark.parametrize(
    "ids", [["7", "007"], ["a", "A"], ["time_1", "lat"], ["#1", "null"], ["t", "id"]]
)
@pytest.mark.parametrize("shape", ["wide", "long"])
def test_awkward_ids_stay_apart(files, ids, shape):
    values = dict(zip(ids, VALUES.values(), strict=True))
    content = long("sensor,time,value", "{s},{t},{v}", values)
    if shape == "wide":
        content = WIDE.replace("a,b", ",".join(ids))
    assert columns(files.read(content, sensors=ids)) == values


def test_one_row_in_capitals(files):
    content = long("time,sensor,value", "{t},{s},{v}").replace(",a,", ",A,", 1)
    assert columns(files.read(content)) == VALUES


def test_other_files_in_a_folder_are_passed_over_aloud(files):
    folder = {"readings.csv": WIDE, "sensors.csv": "id,x,y\na,0,0\n", "README": "Taken in March.\n"}
    assert columns(files.read(folder)) == VALUES
    assert files.warned("sensors.csv", "passed over")
    assert files.warned("README", "passed over")


def test_a_station_called_val_is_one_among_the_others(tmp_path):
    rows = "".join(f"{time},1.5,2.5,3.5,{n}.5,4.5\n" for n, time in enumerate((T0, T1, T2)))
    (tmp_path / "wind.csv").write_text(f"time,BEL,BIR,CLA,VAL,DUB\n{rows}")
    assert set(dj.read(tmp_path / "wind.csv")) == {"BEL", "BIR", "CLA", "VAL", "DUB"}
