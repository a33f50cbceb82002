"""Finding each sensor's usual level, and the faults in a history, before anything is fitted to it.

Least squares believes every number, and a few readings of 122 °C are enough to ruin it. So all of
this rests on medians.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._planning.graph import Pairs

Floats = NDArray[np.float64]

_WILD_SDS = 6.0
_STUCK_STEPS = 12
_UNLIKE_THE_REST = 6.0


@dataclass(frozen=True)
class CleanHistory:
    """Series are rows: (sensors, steps)."""

    usual: Floats
    """Each sensor's usual reading."""
    anomalies: Floats
    """Readings less `usual`. Gaps and faults hold what the neighbours showed."""
    known: NDArray[np.bool_]
    """Where `anomalies` is the sensor's own."""
    left_out: int


def median(values: Floats, axis: int) -> Floats:
    """Of what is not NaN. NumPy's own is slower, and warns where there is nothing."""
    ordered = np.sort(values, axis=axis)
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, np.maximum(at, 0) // 2, axis) for at in (count - 1, count)
    )
    return np.asarray(np.squeeze(low + high, axis) / 2)


def _sd(residuals: Floats) -> Floats:
    """For each row. The 80th percentile also sees through readings rounded to whole numbers."""
    return np.asarray(pd.DataFrame(np.abs(residuals).T).quantile(0.8) / 1.28)


def _usual(series: Floats) -> Floats:
    """Median polish, so that a sensor that was on only at night does not seem cold."""
    usual = median(series, axis=1)
    for _ in range(2):
        common = median(series - usual[:, None], axis=0)
        usual = median(series - common, axis=1)
    return usual


def _around(anomalies: Floats, near: Pairs) -> tuple[Floats, Floats]:
    """At each step, the median of a sensor's neighbours, and how far they lie from it."""
    centre, scatter = np.empty_like(anomalies), np.empty_like(anomalies)
    for sensor, neighbours in enumerate(near):
        block = np.ascontiguousarray(anomalies[neighbours].T)
        centre[sensor] = median(block, axis=1)
        scatter[sensor] = 1.48 * median(np.abs(block - centre[sensor, :, None]), axis=1)
    everywhere = median(anomalies, axis=0)
    return np.where(np.isnan(centre), everywhere, centre), np.nan_to_num(scatter)


def _stuck(series: Floats, centre: Floats, sd: float) -> NDArray[np.bool_]:
    """Long runs of one value, during which the neighbours moved."""
    present = np.flatnonzero(~np.isnan(series))
    stuck = np.zeros(len(series), dtype=bool)
    if len(present):
        starts = np.flatnonzero(np.diff(series[present], prepend=np.nan) != 0)
        lengths = np.diff(starts, append=len(present))
        around = centre[present]
        moved = np.maximum.reduceat(around, starts) - np.minimum.reduceat(around, starts)
        stuck[present] = np.repeat((lengths >= _STUCK_STEPS) & (moved > _WILD_SDS * sd), lengths)
    return stuck


def _typical(sds: Floats) -> float:
    return float(np.nan_to_num(median(sds, axis=0)))


def clean(series: Floats, near: Pairs, resolution: float) -> CleanHistory:
    """`series` holds at least one reading. `near` lists each sensor's nearest others."""
    anomalies = series - _usual(series)[:, None]
    centre, scatter = _around(anomalies, near)
    sd = max(_typical(_sd(anomalies - centre)), resolution)
    kept = np.where(
        [_stuck(*rows, sd) for rows in zip(series, centre, strict=True)], np.nan, series
    )

    residuals = kept - _usual(kept)[:, None] - centre
    own_sd = _sd(residuals)[:, None]
    allowed = _WILD_SDS * np.hypot(np.clip(own_sd, sd, 2 * sd), scatter)
    hopeless = own_sd > _UNLIKE_THE_REST * np.hypot(sd, _sd(scatter)[:, None])
    kept[(np.abs(residuals) > allowed) | hopeless] = np.nan
    if np.isnan(kept).all():
        kept = series

    # Means centre the fit, and are safe now. Each is taken against the neighbours, for the gaps.
    usual = _usual(kept)
    centre = np.nan_to_num(_around(kept - usual[:, None], near)[0])
    known = ~np.isnan(kept)
    live = known.any(axis=0)
    shift = np.where(known, kept - usual[:, None] - centre, 0).sum(axis=1)
    shift /= np.maximum(known.sum(axis=1), 1)
    drift = centre[:, live].mean(axis=1)
    usual += shift + drift
    usual = np.where(np.isnan(usual), median(usual[near], axis=1), usual)
    usual = np.where(np.isnan(usual), median(usual, axis=0), usual)
    anomalies = np.where(known, kept - usual[:, None], centre - drift[:, None])
    return CleanHistory(usual, anomalies, known, int(np.sum(~np.isnan(series) & ~known)))
