"""dj.clean, on fields whose truth is known, and on tables of every shape."""

import matplotlib
import numpy as np
import pandas as pd
import pytest

import djam_edge as dj
from djam_edge._core.config import Reason, Status
from djam_edge._estimation.simulation import simulate
from support import tools
from support.fields import Field, as_readings, ids, rms

matplotlib.use("Agg")
DRIFT, OFFSET, GAP = (slice(50, 200), 3), (slice(220, 260), 5), (slice(100, 124), 7)


def table(values, zone="Europe/Paris"):
    """It runs across the start of summer time."""
    times = pd.date_range("2025-03-29", periods=len(values), freq="10min", tz=zone, name="time")
    return pd.DataFrame(values, times, list(ids(values.shape[1])))


@pytest.fixture(scope="module")
def field():
    field = Field(sensors=16, steps=1200)
    field.network = dj.plan(table(field.history))
    values = field.today.copy()
    values[DRIFT] += np.linspace(0, 4, 150)
    values[OFFSET] -= 5
    values[GAP] = values[300:306] = np.nan
    field.readings = table(values)
    return field


def test_without_hindsight_it_says_what_the_simulated_boards_do(field):
    result = dj.clean(field.readings, network=field.network, hindsight=False)
    boards = simulate(field.network._model, as_readings(field.readings.to_numpy()))
    for found, codes, names in (
        (result.status, boards.status, Status),
        (result.reason, boards.reason, Reason),
    ):
        words = np.array([each.name.lower().replace("none", "") for each in names])
        np.testing.assert_array_equal(found.to_numpy(str), words[codes[..., 0]])
    tolerance = field.network._model.channels["value"].tolerance
    np.testing.assert_allclose(result.estimate, boards.estimate[..., 0], atol=2 * tolerance)
    np.testing.assert_allclose(result.sd, boards.sd[..., 0], rtol=0.01)


def test_hindsight_corrects_a_drift_from_its_start_and_bridges_gaps(field):
    live, later = (
        dj.clean(field.readings, network=field.network, hindsight=h) for h in (False, True)
    )
    errors = [each.estimate.to_numpy() - field.today for each in (live, later)]
    assert rms(errors[1]) < 0.8 * rms(errors[0])
    for spell in DRIFT, slice(300, 306):
        assert rms(errors[1][spell]) < 0.75 * rms(errors[0][spell])
    damaged = field.readings.to_numpy() != field.today
    assert np.mean((abs(errors[1]) < 1.96 * later.sd.to_numpy())[damaged]) > 0.92
    assert later.alarms.start[0] < live.alarms.start[0]
    assert later.alarms[["sensor", "reason"]].to_numpy().tolist() == [
        ["s3", "drift"],
        ["s5", "offset"],
    ]
    assert later.alarms.iloc[1][["start", "end"]].tolist() == list(field.readings.index[[220, 259]])
    assert later.alarms.mean_error[1] == pytest.approx(-5, abs=0.3)


def test_with_no_network_it_fits_on_the_faulty_readings_and_changes_none_of_them(field):
    before, positions = field.readings.copy(), pd.DataFrame(field.points, ids(16), ["x", "y"])
    result = dj.clean(field.readings, positions[::-1])
    pd.testing.assert_frame_equal(field.readings, before)
    assert set(result.alarms.sensor) == {"s3", "s5"}
    assert rms((result.estimate.to_numpy() - field.today)[OFFSET]) < 0.5
    for frame in result.estimate, result.sd, result.status, result.reason, result.bias:
        assert frame.index.identical(before.index)
        assert frame.columns.identical(before.columns)


def long_with(field, **options):
    long = field.readings.rename_axis(columns="sensor").stack(future_stack=True).rename("value")
    return long.reset_index().sample(frac=1, random_state=0).assign(**options)


SHAPES = {
    "shuffled": lambda f: f.readings.sample(frac=1, random_state=0).iloc[:, ::-1],
    "naive times": lambda f: f.readings.tz_convert(None),
    "times in a column": lambda f: f.readings.reset_index(),
    "nullable": lambda f: f.readings.astype("Float64"),
    "long": long_with,
    "long, with remarks": lambda f: long_with(f, remark="fine"),
    "long, with a channel": lambda f: long_with(f, channel="temperature"),
    "long, in the index": lambda f: long_with(f).set_index(["time", "sensor"]),
    "two levels": lambda f: pd.concat({"temperature": f.readings}, axis=1).swaplevel(axis=1),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_reading_gets_the_same_estimate_in_any_shape_of_table(field, shape):
    wide = dj.clean(field.readings, network=field.network).estimate
    estimate_of = dict(zip(field.readings.to_numpy().ravel(), wide.to_numpy().ravel(), strict=True))
    given = SHAPES[shape](field)
    result = dj.clean(given, network=field.network)
    numbers = given.select_dtypes("number").columns
    read, found = (
        each[numbers].to_numpy(float, na_value=np.nan) for each in (given, result.estimate)
    )
    present = ~np.isnan(read)
    np.testing.assert_array_equal(found[present], [estimate_of[each] for each in read[present]])
    assert not np.isnan(found).any()
    pd.testing.assert_frame_equal(result.status.drop(columns=numbers), given.drop(columns=numbers))


def test_months_and_numbered_sensors_keep_their_labels(field):
    months = pd.DataFrame(field.history[:240], pd.date_range("2000", periods=240, freq="MS"))
    months.iloc[100:120, 4] += 20
    (alarm,) = dj.clean(months).alarms.itertuples()
    assert (alarm.sensor, alarm.start, alarm.end) == (4, months.index[100], months.index[119])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.reset_index(drop=True), "pd.to_datetime"),
        (lambda t: t.astype({"s2": str}), "'s2' holds no numbers"),
        (lambda t: t.rename(columns={"s2": "s1"}), "more than one column"),
        (lambda t: t.rename(columns={"s2": "shed"}), "no sensor 'shed'"),
        (lambda t: pd.concat([t, t]), "several rows for each time"),
        (lambda t: t.rename(index={t.index[0]: pd.Timestamp(0, tz=t.index.tz)}), "stray times"),
        (lambda t: t[:0], "empty"),
        (lambda t: t.to_numpy(), "a DataFrame or a path"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(field, change, words):
    with pytest.raises(dj.DjamError, match=words):
        dj.clean(change(field.readings), network=field.network)


def test_files_functions_and_the_command_agree(field, tmp_path):
    field.readings.to_csv(tmp_path / "readings.csv")
    field.network.save(tmp_path / "network.toml")
    np.testing.assert_allclose(
        dj.read(tmp_path / "readings.csv")[field.readings.columns], field.readings
    )
    assert len(dj.read(tmp_path / "readings.csv", step="20min")) == 200
    result = dj.clean(tmp_path / "readings.csv", network=dj.load_network(tmp_path / "network.toml"))
    words = "--network", tmp_path / "network.toml", "--report", tmp_path / "report.html"
    tools.djam("clean", tmp_path / "readings.csv", "-o", tmp_path / "out.csv", *words)
    rows = pd.read_csv(tmp_path / "out.csv").pivot(index="time", columns="sensor")
    np.testing.assert_allclose(
        rows["estimate"][result.estimate.columns], result.estimate, atol=0.001
    )
    assert "s5" in (tmp_path / "report.html").read_text("utf-8")


def test_a_result_shows_itself_with_names_as_text(field):
    result = dj.clean(field.readings.rename(columns={"s5": "<b>$x^$"}))
    assert "&lt;b&gt;" in result._repr_html_()
    assert repr(result).startswith("400 steps of 16 sensors: 9")
    axes = result.plot("<b>$x^$")
    axes.figure.canvas.draw()
    assert len(axes.get_lines()[2].get_xdata()) == 40
