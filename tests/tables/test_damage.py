"""A damaged file is read or refused. Nothing else is ever raised."""

import random
from contextlib import suppress

import pytest

from djam_edge import DjamError
from djam_edge._files.tables.edges import read_edges
from djam_edge._files.tables.positions import read_positions
from djam_edge._files.tables.readings import read_readings

SAMPLES = [
    "Title\ntime,a,b\n2024-03-14T10:00Z,1.5,2\n2024-03-14T10:10Z,2.5,3\n2024-03-14T10:20Z,,4\n",
    "id;date;hour;value\na;13.03.24;10;1,5\nb;13.03.24;10;2\na;13.03.24;11;1\nb;13.03.24;11;3\n",
    "1710000000 1 20.5\n1710000000 2 21.5\n1710000060 1 20.5\n1710000060 2 21.5\n",
    "id,lat,lon,noise_sd\na,48°51'18N,3.5,1\nb,48.2,3.6,\n",
    "from,to,weight\na,b,1.5\nb,c,2\n",
]
SCRAPS = [*',;\t \n\n"#-.:/0199e°', "", "time", "NaN", "1e308", "\0", "9" * 30]


def damaged(text, dice):
    for _ in range(dice.choice([1, 2, 4, 8])):
        start = dice.randrange(len(text) + 1)
        text = text[:start] + dice.choice(SCRAPS) + text[start + dice.choice([0, 1, 1, 5, 25]) :]
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_damage(files, seed):
    dice, warn, read = random.Random(seed), files.warnings.append, 0
    for _ in range(120):
        path = files.write(damaged(SAMPLES[seed % len(SAMPLES)], dice))
        for reader in (
            lambda path: read_readings(path, warn=warn),
            read_positions,
            lambda path: read_edges(path, "abc"),
        ):
            with suppress(DjamError):
                read += bool(reader(path))
    assert read > 5
