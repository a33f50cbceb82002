"""Generated fields, and networks planned on them."""

import numpy as np
import pandas as pd

from djam_edge._estimation.planning import plan
from djam_edge._estimation.simulation import simulate
from djam_edge._files.tables.types import Positions, Readings

STEP_S = 600.0
NOISE_SD = 0.05


def as_readings(values, step_s=STEP_S, channels=("value",)):
    values = np.asarray(values, dtype=float).reshape(len(values), -1, len(channels))
    times = pd.date_range("2025", periods=len(values), freq=f"{step_s:g}s", tz="UTC")
    return Readings(times, step_s, ids(values.shape[1]), tuple(channels), values)


def ids(count):
    return tuple(f"s{number}" for number in range(count))


class Field:
    """A daily swing, weather that is smooth in space and time, offsets and sensor noise."""

    def __init__(self, sensors=25, steps=600, seed=0, scale=1.0, level=20.0, reach_m=100):
        random = np.random.default_rng(seed)
        self.points = random.uniform(0, 10 * np.sqrt(sensors), (sensors, 2))
        self.positions = Positions(ids(sensors), self.points, False)
        distance = np.linalg.norm(self.points[:, None] - self.points, axis=2)
        root = np.linalg.cholesky(np.exp(-distance / reach_m))
        weather = 0.5 * random.normal(size=(steps, sensors)) @ root.T
        for step in range(1, steps):
            weather[step] += 0.8 * weather[step - 1]
        self.offsets = level + scale * random.normal(0, 1, sensors)
        day = 4 * np.sin(2 * np.pi * np.arange(steps) / 144)[:, None]
        noise = random.normal(0, NOISE_SD, weather.shape)
        values = self.offsets + scale * (day + weather + noise)
        self.history, self.today = values[: 2 * steps // 3], values[2 * steps // 3 :]

    def plan(self, history=True, step_s=STEP_S, **options):
        past = self.history if history is True else history
        past = None if past is None else as_readings(past, step_s)
        return plan(self.positions, past, step_s=step_s, **options)

    def write(self, folder):
        """As a user's files: sensors.csv, history.csv and readings.csv."""
        table = pd.DataFrame(self.points, pd.Index(self.positions.ids, name="id"), ["x", "y"])
        table.to_csv(folder / "sensors.csv")
        for name, values in ("history", self.history), ("readings", self.today):
            times = as_readings(values).times.rename("time")
            table = pd.DataFrame(values.round(3), times, self.positions.ids)
            table.to_csv(folder / f"{name}.csv")


def run(network, values):
    """The estimate, sd and status of a one-channel network, each shaped like `values`."""
    found = simulate(network, as_readings(values))
    return found.estimate[..., 0], found.sd[..., 0], found.status[..., 0]


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))
