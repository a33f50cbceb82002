"""The demo's greenhouse: a temperature field, and thirty sensors of which two will fail."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._files.tables.types import Positions, Readings

ROWS, COLUMNS = 5, 6
STEPS = 36
LIAR, LIES_FROM_STEP, LIE_C = 8, 6, 9.0
DEAD, DIES_AT_STEP = 21, 12

_SPACING_M = 4.0
_STEP_S = 600.0
_STEPS_A_DAY = 144
_HISTORY_STEPS = 7 * _STEPS_A_DAY + 48  # the demo then begins at eight in the morning
_NOISE_C = 0.05


@dataclass(frozen=True)
class Greenhouse:
    positions: Positions
    history: Readings
    readings: Readings
    truth: NDArray[np.float64]
    """Shaped like `readings.values`."""


def greenhouse(seed: int = 0) -> Greenhouse:
    random = np.random.default_rng(seed)
    row, column = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    ids = tuple(f"{'ABCDE'[r]}{c + 1}" for r, c in zip(row, column, strict=True))
    points = _SPACING_M * np.column_stack([column, ROWS - 1 - row]).astype(float)
    points = (points + random.uniform(-0.6, 0.6, points.shape)).round(1)

    truth = _temperatures(points, _HISTORY_STEPS + STEPS, random)[..., None]
    values = (truth + random.normal(0, _NOISE_C, truth.shape)).round(2)
    today = values[_HISTORY_STEPS:]
    today[LIES_FROM_STEP:, LIAR] += LIE_C
    today[DIES_AT_STEP:, DEAD] = np.nan

    times = pd.date_range("2025-05-01", periods=len(values), freq=f"{_STEP_S:.0f}s", tz="UTC")
    history, readings = (
        Readings(times[part], _STEP_S, ids, ("temperature",), values[part])
        for part in (slice(_HISTORY_STEPS), slice(_HISTORY_STEPS, None))
    )
    return Greenhouse(Positions(ids, points, False), history, readings, truth[_HISTORY_STEPS:])


def _temperatures(
    points: NDArray[np.float64], steps: int, random: np.random.Generator
) -> NDArray[np.float64]:
    """A daily swing that is widest on the south side, a cool end, and wandering draughts."""
    east, north = (points / points.max(axis=0)).T
    sun = -np.cos(2 * np.pi * (np.arange(steps) / _STEPS_A_DAY - 1 / 12))[:, None]
    steady = 20 - 2.5 * east + sun * (5 - 1.5 * north)

    distance_m = np.linalg.norm(points[:, None] - points, axis=2)
    alike = np.exp(-0.5 * (distance_m / (2.5 * _SPACING_M)) ** 2) + 1e-6 * np.eye(len(points))
    draughts = 0.15 * random.normal(size=(steps, len(points))) @ np.linalg.cholesky(alike).T
    for step in range(1, steps):
        draughts[step] += 0.95 * draughts[step - 1]
    return np.asarray(steady + draughts)
