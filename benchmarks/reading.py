"""Time and memory to read a readings file and write its estimates, as the file grows.

    python benchmarks/reading.py

The baseline is pandas, told the layout and the formats. Each figure comes from a fresh process:
CPU seconds, and the growth of its peak resident memory.
"""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from djam_edge._files.tables.estimates import write_estimates
from djam_edge._files.tables.readings import read_readings
from djam_edge._files.tables.types import Estimates, Readings

SENSORS, STEPS = 52, 1744  # twelve days of the Intel lab's network
SCALES = (1, 3, 10)


def generate(steps: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(20, 3, (steps, SENSORS)).round(2)
    times = pd.date_range("2024-01-01", periods=steps, freq="10min", tz="UTC", name="time")
    return pd.DataFrame(values, times, pd.Index(map(str, range(SENSORS)), name="sensor"))


def write_inputs(folder: Path, steps: int) -> None:
    wide = generate(steps)
    wide.to_csv(folder / "wide.csv")
    long = wide.stack().rename("value").reset_index()
    late = np.random.default_rng(1).integers(0, 30_000, len(long)).astype("timedelta64[ms]")
    moments = (long.time.dt.tz_convert(None).to_numpy() + late).astype("datetime64[ms]")
    long.assign(time=np.datetime_as_string(moments)).to_csv(folder / "long.csv", index=False)


def read_wide_with_pandas(path: Path) -> None:
    pd.read_csv(path, index_col="time", parse_dates=True)


def read_long_with_pandas(path: Path) -> None:
    rows = pd.read_csv(path, parse_dates=["time"], dtype={"sensor": str})
    rows.groupby([rows.time.dt.floor("10min"), "sensor"]).value.median().unstack()


def read_with_djam(path: Path) -> None:
    assert not np.isnan(read_readings(path, warn=print).values).any()


def estimates_of(steps: int) -> Estimates:
    wide = generate(steps)
    values = wide.to_numpy()[..., None]
    readings = Readings(pd.DatetimeIndex(wide.index), 600, tuple(wide.columns), ("value",), values)
    sd = np.random.default_rng(2).uniform(0.04, 0.06, values.shape)
    codes = np.zeros(values.shape, np.uint8)
    bias = np.random.default_rng(3).normal(0, 0.01, values.shape)
    return Estimates(readings, values + sd, sd, codes, codes, bias)


def write_with_pandas(path: Path, estimates: Estimates) -> None:
    readings = estimates.readings
    arrays = {"reading": readings.values, "estimate": estimates.estimate, "sd": estimates.sd}
    index = pd.MultiIndex.from_product([readings.times.astype(str), readings.sensors])
    rows = pd.DataFrame({name: array.ravel() for name, array in arrays.items()}, index)
    rows = rows.assign(status="ok", reason="", bias=estimates.bias.ravel())
    rows.to_csv(path, float_format="%.6g")


def cost(job: Callable[..., None], path: Path, steps: int | None) -> tuple[float, float]:
    arguments = [path] if steps is None else [path, estimates_of(steps)]
    before_kib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    began_s = time.process_time()
    job(*arguments)
    took_s = time.process_time() - began_s
    return took_s, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kib) / 1024


def main() -> None:
    print(f"{'':24}{'values':>10}{'s':>8}{'µs/value':>10}{'MiB':>7}{'time ÷ pandas':>15}")
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as fresh,
    ):
        folder = Path(scratch)
        for steps in (STEPS * scale for scale in SCALES):
            fresh.apply(write_inputs, (folder, steps))
            cases = {
                "read wide": (read_with_djam, read_wide_with_pandas, "wide.csv", None),
                "read long, unsynchronised": (
                    read_with_djam,
                    read_long_with_pandas,
                    "long.csv",
                    None,
                ),
                "write estimates": (write_estimates, write_with_pandas, "out.csv", steps),
            }
            for name, (ours, theirs, file, size) in cases.items():
                (took_s, mib), (baseline_s, _) = (
                    fresh.apply(cost, (job, folder / file, size)) for job in (ours, theirs)
                )
                values = steps * SENSORS
                print(
                    f"{name:25}{values:9,}{took_s:8.2f}{took_s / values * 1e6:10.2f}{mib:7.0f}"
                    f"{took_s / baseline_s:15.1f}"
                )


if __name__ == "__main__":
    main()
