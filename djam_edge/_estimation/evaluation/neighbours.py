"""What a sensor's neighbours say that it should read, by medians and without the planner.

An evaluation must not take its yardstick from the model that it judges. Readings are shaped
(steps, sensors), and NaN where missing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._estimation.planning.robust import Floats, median

Flags = NDArray[np.bool_]

_NEIGHBOURS = 6
_FEWEST_SHARED_STEPS = 10
_SENSORS_AT_ONCE = 256
_REJECTED_SDS = 4
# Of a normal variable's size, in standard deviations.
_MEDIAN_SIZE, _EIGHTIETH_PERCENTILE_SIZE = 0.674, 1.28


@dataclass(frozen=True)
class Neighbourhood:
    offsets: Floats
    neighbours: NDArray[np.intp]
    """A row a sensor."""

    @classmethod
    def fitted_to(cls, values: Floats) -> "Neighbourhood":
        common = median(values - median(values, axis=0), axis=1)
        offsets = median(values - common[:, None], axis=0)
        offsets = np.where(np.isnan(offsets), median(offsets, axis=0), offsets)
        return cls(offsets, _most_alike(values - offsets - common[:, None]))

    def expected(self, values: Floats) -> Floats:
        anomalies = values - self.offsets
        around = [median(anomalies[:, row], axis=1) for row in self.neighbours]
        return np.asarray(np.column_stack(around) + self.offsets)

    def repair(self, values: Floats) -> tuple[Floats, Flags]:
        """The simple rival: replace what is missing, or far from the neighbours' median."""
        expected = self.expected(values)
        distances = np.abs(values - expected)
        rejected = distances > _REJECTED_SDS * median(distances.ravel(), axis=0) / _MEDIAN_SIZE
        return np.where(rejected | np.isnan(values), expected, values), rejected

    def scale(self, values: Floats) -> float:
        """A sensor's usual distance from its neighbours' median, as a standard deviation."""
        distances = np.abs(values - self.expected(values))
        distances = distances[~np.isnan(distances)]
        if not distances.size:
            return resolution(values)
        robust = np.quantile(distances, 0.8) / _EIGHTIETH_PERCENTILE_SIZE
        # Rain gauges agree exactly for most of the time.
        return max(float(robust or np.sqrt(np.mean(distances**2))), resolution(values))


def resolution(values: Floats) -> float:
    """The smallest change that a typical sensor shows, or 0 if none changes."""
    changes = pd.DataFrame(values).ffill().diff().abs()
    smallest = changes.where(changes > 0).min().to_numpy()
    return float(np.nan_to_num(median(smallest, axis=0)))


def _most_alike(anomalies: Floats) -> NDArray[np.intp]:
    """For each sensor, those with the least mean squared difference from it."""
    present, sensors = ~np.isnan(anomalies), anomalies.shape[1]
    # Clipped, so that a few wild readings do not choose the neighbours.
    limit = np.quantile(np.abs(anomalies[present]), 0.99) if present.any() else 0
    clipped, seen = np.nan_to_num(anomalies.clip(-limit, limit)), present.astype(float)
    squares, chosen = clipped**2, []
    for start in range(0, sensors, _SENSORS_AT_ONCE):
        own = slice(start, start + _SENSORS_AT_ONCE)
        shared = seen[:, own].T @ seen
        total = squares[:, own].T @ seen + seen[:, own].T @ squares
        total -= 2 * clipped[:, own].T @ clipped
        unlikeness = np.where(shared < _FEWEST_SHARED_STEPS, np.inf, total / np.maximum(shared, 1))
        # Of sensors that cannot be compared, those with most readings. NaN sorts last of all.
        np.fill_diagonal(unlikeness[:, own], np.nan)
        fewer_readings = np.broadcast_to(-present.sum(axis=0), unlikeness.shape)
        chosen.append(np.lexsort((fewer_readings, unlikeness))[:, : min(_NEIGHBOURS, sensors - 1)])
    return np.concatenate(chosen)
