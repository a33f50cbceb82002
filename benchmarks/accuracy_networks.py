"""A folder of real readings as accuracy.py uses it, and the `djam` command run on it."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from accuracy_faults import Floats, broken_count, well_read_sensors
from numpy.typing import NDArray

METRES_PER_DEGREE = 111e3
NEIGHBOURS = 5
FEWEST_STEPS = 120
SHORT_RUN_STEPS, LONG_RUN_STEPS = 600, 1800


class CannotScore(Exception):
    """Its message names the file and the mend."""


class Verdicts(NamedTuple):
    """Each is shaped like the readings."""

    estimate: Floats
    sd: Floats
    status: NDArray[np.object_]


def _read_csv(path: Path, columns: list[str], **options: object) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, **options)
    except OSError as error:
        raise CannotScore(
            f"{path}: {error.strerror}. Give folders that hold sensors.csv and readings.csv."
        ) from error
    except ValueError as error:
        raise CannotScore(f"{path}: {str(error).strip()}. Make it a plain CSV file.") from error
    if absent := [name for name in columns if name not in table]:
        raise CannotScore(f"{path}: has no column {absent[0]!r}. Add it to the header.")
    return table


def _numbers(path: Path, table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~np.isfinite(numbers) & table.notna())[:1]:
        raise CannotScore(
            f"{path}, line {row + 2}, column {table.columns[column]!r}: "
            f"'{table.iloc[row, column]}' is no number. Mend it, or leave the cell empty."
        )
    return numbers


def _times(path: Path, texts: pd.Index | pd.Series) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce"))
    for row in np.flatnonzero(times.isna())[:1]:
        raise CannotScore(f"{path}, line {row + 2}: write the time like 2024-03-01T12:00:00Z.")
    return times


def _read_places_m(path: Path) -> pd.DataFrame:
    sensors = _read_csv(path, ["id"], dtype={"id": str}).set_index("id")
    axes = ["lon", "lat"] if "lat" in sensors else ["x", "y"]
    places = _numbers(path, sensors.reindex(columns=axes))
    if places.isna().any(axis=None) or len(places) <= NEIGHBOURS or not places.index.is_unique:
        raise CannotScore(
            f"{path}: give at least {NEIGHBOURS + 1} sensors, each once, with lat,lon or x,y."
        )
    if "lat" in places:
        places["lon"] *= np.cos(np.radians(places["lat"].mean()))
        places *= METRES_PER_DEGREE
    return places


def _without_known_faults(path: Path, readings: pd.DataFrame) -> pd.DataFrame:
    truth = readings.copy()
    if path.exists():
        known = _read_csv(path, ["sensor", "from"], dtype=str)
        for sensor, start in zip(known["sensor"], _times(path, known["from"]), strict=True):
            if sensor not in truth:
                raise CannotScore(f"{path}: {sensor!r} is not in sensors.csv. Make the ids agree.")
            truth.loc[truth.index >= start, sensor] = np.nan
    return truth


class Network:
    """The first half of the readings is the history. Known faults are NaN in the `true_` arrays."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder, folder.resolve().name
        places_m, path = _read_places_m(folder / "sensors.csv"), folder / "readings.csv"
        ids = list(places_m.index)
        readings = _numbers(path, _read_csv(path, ids, index_col=0)[ids])
        readings.index = _times(path, readings.index)
        truth = _without_known_faults(folder / "known_faults.csv", readings).to_numpy()
        half = len(readings) // 2
        self.history, self.later = readings[:half], readings[half:]
        self.true_history, self.true_later = truth[:half], truth[half:]
        self._check_size(path)
        self.places_m = places_m.to_numpy()
        distances_m = np.linalg.norm(self.places_m[:, None] - self.places_m, axis=2)
        nearest = np.argsort(distances_m)[:, 1 : NEIGHBOURS + 1]
        around = np.nanmedian(self.true_history[:, nearest], axis=2)
        self.scale = float(np.nanstd(self.true_history - around))

    def _check_size(self, path: Path) -> None:
        wanted = broken_count(self.later.shape[1])
        halves = self.true_history, self.true_later[:LONG_RUN_STEPS]
        if len(self.history) + len(self.later) < FEWEST_STEPS or any(
            len(well_read_sensors(half)) < wanted for half in halves
        ):
            raise CannotScore(
                f"{path}: give at least {FEWEST_STEPS} steps, and in each half {wanted} sensors "
                "that have over 70% of their readings."
            )


def run_djam(
    djam: str, network: Network, history: Floats | None, readings: Floats, noise_sd: float = 0
) -> Verdicts:
    """`djam plan` and then `djam simulate`, as a user runs them."""
    times, ids = network.later.index[: len(readings)], network.later.columns
    with tempfile.TemporaryDirectory() as scratch_name:
        scratch = Path(scratch_name)

        def call(*words: str) -> str:
            done = subprocess.run(
                [djam, *words], cwd=scratch, capture_output=True, text=True, check=False
            )
            if done.returncode:
                said = done.stderr.strip()[-300:]
                raise CannotScore(f"{network.folder}: djam {words[0]} failed. {said}")
            return done.stdout

        pd.DataFrame(readings, times, ids).to_csv(scratch / "readings.csv")
        plan = ["plan", str((network.folder / "sensors.csv").resolve()), "-o", "network.toml"]
        if history is not None:
            pd.DataFrame(history, network.history.index, ids).to_csv(scratch / "history.csv")
            plan += ["--history", "history.csv"]
        if noise_sd and "--noise-sd" in call("plan", "--help"):
            call(*plan, "--noise-sd", str(noise_sd))
        else:
            call(*plan)
            if noise_sd:  # release 1 is told the noise in its file
                planned = scratch / "network.toml"
                text = planned.read_text(encoding="utf-8")
                text = re.sub(r"(?m)^noise_sd = .*", f"noise_sd = {noise_sd}", text)
                planned.write_text(text, encoding="utf-8")
        call("simulate", "network.toml", "readings.csv", "-o", "estimates.csv")
        rows = pd.read_csv(scratch / "estimates.csv", dtype={"sensor": str})
    rows["time"] = pd.to_datetime(rows["time"], utc=True)
    table = rows.pivot(index="time", columns="sensor")
    estimate, sd, status = (
        table[name].reindex(index=times, columns=ids).to_numpy() for name in Verdicts._fields
    )
    return Verdicts(estimate.astype(float), sd.astype(float), status)
