import numpy as np
import pandas as pd
import pytest

from djam_edge import DjamError
from djam_edge._base.durations import format_duration, parse_duration
from support.tables import columns

START_S = 1_710_000_000  # on the hour


def log(**seconds):
    """Each sensor counts its readings from 0."""
    rows = [
        f"{START_S + second:.3f},{sensor},{n}\n"
        for sensor, its_seconds in seconds.items()
        for n, second in enumerate(its_seconds)
    ]
    return "time,sensor,value\n" + "".join(rows)


def seconds(readings):
    return [round(time.timestamp() - START_S, 3) for time in readings.times]


@pytest.mark.parametrize(
    ("first", "step"), [(0, 600), (137, 600), (1800, 3600), (5, 47), (0, 0.25)]
)
def test_regular_times_are_kept(files, first, step):
    own = [first + n * step for n in range(9)]
    readings = files.read(log(a=own, b=own[2:]))
    assert (seconds(readings), readings.step_s) == (own, step)


def test_rows_without_readings_keep_their_steps(files):
    readings = files.read("time,a\n2024-03-13,\n2024-03-14,1\n2024-03-15,2\n2024-03-16,\n")
    assert columns(readings) == {"a": [None, 1, 2, None]}


def test_sparse_regular_rows_are_kept(files):
    rows = [f"2024-03-1{day},{'1,' if day % 2 else ',2'}\n" for day in range(8)]
    assert columns(files.read("time,a,b\n" + "".join(rows))) == {
        "a": [None, 1] * 4,
        "b": [2, None] * 4,
    }


def test_the_step_survives_heavy_loss(files):
    kept = np.flatnonzero(np.random.default_rng(0).random(300) < 0.35)
    assert files.read(log(a=kept * 60)).step_s == 60
    assert (
        files.read(log(a=kept * 60 + np.random.default_rng(1).normal(0, 1, len(kept)))).step_s == 60
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("offsets", "jitter"),
    [
        ((0, 0), (-5, 5)),
        ((0, 0), (0, 200)),
        ((0, 0), (-150, 150)),
        ((0, 560), (0, 10)),
        ((-250, 250), (0, 0)),
    ],
)
def test_unsynchronised_clocks_give_the_synchronised_result(files, seed, offsets, jitter):
    random = np.random.default_rng(seed)
    exact = 600 * np.arange(60)
    clocks = {s: exact + random.uniform(*offsets) + random.uniform(*jitter, 60) for s in "abcdefgh"}
    readings = files.read(log(**clocks))
    assert seconds(readings) == list(exact)
    assert columns(readings) == {sensor: list(range(60)) for sensor in clocks}


def test_a_longer_step_takes_the_median_from_its_time_on(files):
    content = log(a=1800 + 600 * np.arange(12)).replace(",a,2\n", ",a,85\n")
    readings = files.read(content, step_s=3600)
    assert seconds(readings) == [0, 3600, 7200]
    assert columns(readings) == {"a": [1, 5.5, 10]}


def test_a_few_repeats_are_merged_and_many_refused(files):
    assert columns(files.read(log(a=[0, 60, 60, 120]))) == {"a": [0, 1.5, 3]}
    assert files.warned("'a' has different readings at 2024-03-09T16:01:00Z")
    doubled = log(a=np.arange(20) // 2 * 60)
    with pytest.raises(DjamError, match=r"--sensor-column.*--step"):
        files.read(doubled)
    assert columns(files.read(doubled, step_s=60))["a"][:2] == [0.5, 2.5]


@pytest.mark.parametrize(
    "unset_days", [["1970-01-01"], ["1969-12-31"], ["1900-01-01", "1970-01-01", "1970-02-01"]]
)
def test_a_long_time_on_an_unset_clock_is_left_out(files, unset_days):
    stamps = [
        f"{day}T00:{minute:02}" for day in [*unset_days, "2024-03-14"] for minute in range(30)
    ]
    assert len(files.read("time,a\n" + "".join(f"{stamp},1\n" for stamp in stamps)).times) == 30
    assert files.warned(f"left out {30 * len(unset_days)} times")


@pytest.mark.parametrize(
    "spans",
    [
        [("1947", "1996")],
        [("1970-12", "1985")],
        [("1961", "1969"), ("1990", "1995")],
        [("1895", "1930")],
    ],
)
def test_an_old_record_is_no_unset_clock(files, spans):
    sundays = [day for span in spans for day in pd.date_range(*span, freq="W", tz="UTC")]
    readings = files.read("time,a\n" + "".join(f"{day:%Y-%m-%d},1\n" for day in sundays))
    read = ~np.isnan(readings.values.ravel())
    assert list(readings.times[read]) == sundays


def test_two_campaigns_keep_the_gap_between_them(files):
    readings = files.read(log(a=3600 * np.r_[0:24, 2000:2024]))
    assert len(readings.times) == 2024


def test_a_giant_grid_is_refused(files):
    with pytest.raises(DjamError, match=r"steps of 1 s, nearly all of them empty.*--step"):
        files.read(log(a=np.r_[0:50, 10**7 : 10**7 + 50]))
    with pytest.raises(DjamError, match="limit of 100,000,000 values"):
        files.read(log(a=[0, 10**6]), step_s=0.001)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("90", 90), ("1.5h", 5400), ("1h 30m", 5400), ("2 Days", 172800), ("250ms", 0.25)],
)
def test_durations(text, expected):
    assert parse_duration(text) == expected == parse_duration(format_duration(expected))


@pytest.mark.parametrize("text", ["", "soon", "-5s", "1h30", "5 parsecs", "nan"])
def test_not_durations(text):
    with pytest.raises(DjamError, match="not a length of time"):
        parse_duration(text)
