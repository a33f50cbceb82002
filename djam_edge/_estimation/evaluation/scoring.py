"""Comparing repaired readings with the truth. Arrays are shaped (steps, sensors)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._estimation.evaluation.neighbours import Flags
from djam_edge._estimation.evaluation.planting import Damage
from djam_edge._estimation.planning.robust import Floats

_WEEK_S = 7 * 86400
_QUIET_BETWEEN_ALARMS_S = 3600
_INTERVAL_SDS, _CONFIDENT_SDS = 1.96, 3
_PEAK_QUANTILE = 0.99


@dataclass(frozen=True)
class Repair:
    """What one method made of the readings."""

    estimate: Floats
    suspect: Flags
    sd: Floats
    """NaN for a method that gives no intervals."""


class Tally:
    """One method's totals by Damage, over any number of runs. A mean of nothing is NaN."""

    def __init__(self) -> None:
        self._readings, self._squares, self._suspect, self._covered = np.zeros((4, len(Damage)))

    def add(self, repair: Repair, truth: Floats, kinds: NDArray[np.uint8]) -> None:
        # Where a method has nothing to give, a dashboard goes on showing the last value.
        errors = pd.DataFrame(repair.estimate).ffill().bfill().to_numpy() - truth
        known = ~np.isnan(errors)

        def totals(amounts: Floats | Flags) -> Floats:
            return np.bincount(kinds[known], amounts[known], len(Damage)).astype(float)

        self._readings += totals(known)
        self._squares += totals(errors**2)
        self._suspect += totals(repair.suspect)
        self._covered += totals(np.abs(errors) <= _INTERVAL_SDS * repair.sd)

    def _mean(self, totals: Floats, kinds: Iterable[Damage]) -> float:
        chosen = list(kinds)
        readings = self._readings[chosen].sum()
        return float(totals[chosen].sum() / readings) if readings else math.nan

    def rms_error(self, kinds: Iterable[Damage] = Damage) -> float:
        return math.sqrt(self._mean(self._squares, kinds))

    def suspect_share(self, kinds: Iterable[Damage] = Damage) -> float:
        return self._mean(self._suspect, kinds)

    def coverage(self, kinds: Iterable[Damage]) -> float:
        """The share of readings whose 95% interval holds the truth."""
        return self._mean(self._covered, kinds)


def false_alarms_per_sensor_week(
    suspect: Flags, readings: Floats, truth: Floats, step_s: float
) -> float:
    """An alarm lasts until an hour of readings has passed as good. One on a real fault is true."""
    alarms = 0
    for sensor, present in enumerate(~np.isnan(readings.T)):
        raised = np.flatnonzero(suspect[present, sensor])
        quiet_s = (np.diff(raised, prepend=-np.inf) - 1) * step_s
        episode = np.cumsum(quiet_s >= _QUIET_BETWEEN_ALARMS_S)
        on_a_fault = np.isnan(truth[present, sensor][raised])
        alarms += len(np.setdiff1d(episode, episode[on_a_fault]))
    return alarms * _WEEK_S / (int(np.sum(~np.isnan(truth))) * step_s)


@dataclass(frozen=True)
class ErasedPeak:
    sensor: str
    time: pd.Timestamp
    reading: float
    estimate: float
    sd: float


def peaks_and_erased(repair: Repair, truth: Floats, scale: float) -> tuple[Flags, Flags]:
    """The highest 1% of the readings, and those of them that were replaced with confidence."""
    peaks = (truth >= np.nanquantile(truth, _PEAK_QUANTILE)) & (truth > np.nanmin(truth))
    replaced = np.abs(repair.estimate - truth) > np.maximum(scale, _CONFIDENT_SDS * repair.sd)
    return peaks, peaks & replaced
