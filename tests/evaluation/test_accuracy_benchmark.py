"""benchmarks/accuracy.py, on a generated network and with no download."""

import hashlib
import importlib
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.fields import Field

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
pytestmark = pytest.mark.skipif(not BENCHMARKS.exists(), reason="not in the source distribution")


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "field").mkdir()
    Field(sensors=12, steps=1200).write(tmp_path / "field")
    return tmp_path / "field"


def accuracy_command(*words):
    command = [sys.executable, BENCHMARKS / "accuracy.py", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def test_the_command_drives_djam_and_prints_the_mean_and_the_worst(folder):
    done = accuracy_command(folder, "--only", "untouched", "--csv", folder / "table.csv")
    assert [line.split()[0] for line in done.stdout.splitlines()[1:]] == ["field", "mean", "worst"]
    assert pd.read_csv(folder / "table.csv", index_col="network").alarms["field"] < 0.05


def test_a_model_that_trusts_every_reading_is_scored_as_such(load, folder, monkeypatch):
    accuracy = load("accuracy")
    monkeypatch.setattr(accuracy, "CACHE", folder / "cache")
    monkeypatch.setattr(accuracy.baseline, "best_errors", lambda *_: (0.1, 0.05))

    def trusting(network, history, readings, noise_sd):
        return readings, np.full(readings.shape, noise_sd), np.full(readings.shape, "ok")

    figures = accuracy.score([folder], trusting, [0]).loc["field"]
    assert tuple(figures.index) == accuracy.COLUMNS
    assert figures[["missed", "locked", "alarms", "erased"]].tolist() == [1, 0, 0, 0]
    assert figures["gross"] > figures["subtle"] > 1
    assert figures["cover"] < 0.02
    assert figures["cover_noisy"] == pytest.approx(0.95 * 0.98 * 0.95, abs=0.02)


def test_the_central_pipeline_finds_a_liar_and_fills_it_in(load):
    baseline, field = load("accuracy_baseline"), Field(sensors=12)
    usual, covariance = field.history.mean(axis=0), np.cov(field.history.T)
    anomalies = field.today - usual
    anomalies[:, 3] += 10
    flags = baseline.spatial_consistency_test(anomalies, covariance, 6, 0)
    assert flags.all(axis=0).tolist() == flags.any(axis=0).tolist() == [n == 3 for n in range(12)]
    filled = usual + baseline.gaussian_process_fill(anomalies, ~flags, covariance, 0)
    assert np.abs(filled - field.today).max() < 1.5


def test_the_worst_coverage_is_the_furthest_from_95_percent(load):
    table = pd.DataFrame({"gross": [1, 2], "cover": [0.8, 0.96], "cover_noisy": [0.94, 1]})
    assert load("accuracy").summarised(table).loc["worst"].tolist() == [2, 0.8, 1]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sensors.csv", "id,", "name,", "sensors.csv: has no column 'id'"),
        ("sensors.csv", ",x,", ",east,", "with lat,lon or x,y"),
        ("readings.csv", ",s3,", ",s33,", "readings.csv: has no column 's3'"),
        ("readings.csv", "00:10:00+00:00,", "00:10:00+00:00,x", "line 3, column 's0'"),
        ("readings.csv", "2025-01-01 00:10", "soon", "line 3: write the time like"),
    ],
)
def test_a_bad_folder_is_explained(folder, name, old, new, message):
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    done = accuracy_command(folder)
    assert done.returncode == 1
    assert message in done.stderr


def test_the_cut_keeps_the_last_steps_of_the_fullest_sensors(load):
    readings = pd.DataFrame(1.0, range(3000), range(45))
    readings.loc[:599, 0], readings.loc[2990:, 1:5] = np.nan, np.nan
    kept = load("accuracy_data").cut(readings)
    assert (kept.index[0], list(kept)) == (600, [0, *range(6, 45)])


def test_a_package_that_is_not_the_pinned_one_is_refused(load, tmp_path):
    data, wheel = load("accuracy_data"), tmp_path / "some.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("a.csv", "1")
    sha256 = hashlib.sha256(wheel.read_bytes()).hexdigest()
    package = data.PythonPackage("some", "1", wheel.name, sha256)
    assert package.read("a.csv", tmp_path) == b"1"
    wheel.write_bytes(wheel.read_bytes() + b" ")
    with pytest.raises(data.Unavailable, match="not what was pinned"):
        package.read("a.csv", tmp_path)
