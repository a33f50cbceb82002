"""The central pipelines that accuracy.py compares with: one of 15 checks, then one of 2 fills.

They see every sensor at once, and a history without its known faults.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from accuracy_faults import Flags, Floats

# A threshold in standard deviations, and how many times the step's median misfit may widen it.
CONSISTENCY_SETTINGS = (4, 1.5), (6, 1.5), (3, 0), (4, 0), (6, 0), (9, 0), (14, 0)
# A radius in distances to the fifth neighbour, a threshold, and the least sd in scales.
BUDDY_SETTINGS = tuple(itertools.product((1, 2), (3, 4), (0.5, 1)))
_FEWEST_BUDDIES = 3
_BUDDY_ITERATIONS = 3


def buddy_check(
    anomalies: Floats, places_m: Floats, radius_m: float, threshold: float, least_sd: float
) -> Flags:
    import titanlib

    flags = np.zeros(anomalies.shape, bool)
    for step, row in enumerate(anomalies):
        seen = ~np.isnan(row)
        count = int(seen.sum())
        if count <= _FEWEST_BUDDIES:
            continue
        (east, north), flat = places_m[seen].T, np.zeros(count)
        points = titanlib.Points(north, east, flat, flat, titanlib.Cartesian)
        any_elevation, no_lapse_rate = -1, 0
        verdicts = titanlib.buddy_check(
            points,
            row[seen],
            [radius_m],
            [_FEWEST_BUDDIES] * count,
            threshold,
            any_elevation,
            no_lapse_rate,
            least_sd,
            _BUDDY_ITERATIONS,
        )
        flags[step, seen] = np.array(verdicts) == 1
    return flags


def spatial_consistency_test(
    anomalies: Floats, covariance: Floats, threshold: float, widening: float
) -> Flags:
    """Drop the reading that the others predict worst, and repeat."""
    flags = np.zeros(anomalies.shape, bool)
    for step, row in enumerate(anomalies):
        kept = np.flatnonzero(~np.isnan(row))
        precision = np.linalg.inv(covariance[np.ix_(kept, kept)])
        while len(kept) > 2:
            misfit = np.abs(precision @ row[kept]) / np.sqrt(np.diag(precision))
            worst = misfit.argmax()
            if misfit[worst] < threshold * max(1, widening * np.median(misfit)):
                break
            flags[step, kept[worst]] = True
            # The Schur complement is the precision of the rest, with no new inverse.
            precision -= np.outer(precision[worst], precision[worst]) / precision[worst, worst]
            precision = np.delete(np.delete(precision, worst, 0), worst, 1)
            kept = np.delete(kept, worst)
    return flags


def gaussian_process_fill(
    anomalies: Floats, trusted: Flags, covariance: Floats, noise_sd: float
) -> Floats:
    """It also takes the noise out of the trusted readings."""
    filled = np.where(trusted, anomalies, 0)
    for step, good in enumerate(trusted):
        if good.any():
            weights = np.linalg.solve(covariance[np.ix_(good, good)], anomalies[step, good])
            filled[step, ~good] = covariance[np.ix_(~good, good)] @ weights
            filled[step, good] -= noise_sd**2 * weights
    return filled


def inverse_distance_fill(anomalies: Floats, trusted: Flags, distances_m: Floats) -> Floats:
    filled = np.where(trusted, anomalies, 0)
    closeness = 1 / (distances_m + 1e-3 * distances_m.mean()) ** 2
    for step, good in enumerate(trusted):
        if good.any():
            weights = closeness[np.ix_(~good, good)]
            filled[step, ~good] = weights @ anomalies[step, good] / weights.sum(axis=1)
    return filled


def _fit(history: Floats, noise_sd: float) -> tuple[Floats, Floats]:
    """Each sensor's usual level, and the covariance of the anomalies from it."""
    from sklearn.covariance import ledoit_wolf

    offsets = np.nanmean(history - np.nanmean(history, axis=1, keepdims=True), axis=0)
    usual = np.nan_to_num(offsets) + np.nanmean(history)
    rows = (history - usual)[np.isnan(history).mean(axis=1) < 0.5]
    rows = np.where(np.isnan(rows), np.nanmean(rows, axis=1, keepdims=True), rows)
    covariance = ledoit_wolf(rows)[0]
    if noise_sd:
        variances, axes = np.linalg.eigh(covariance)
        covariance = axes * np.maximum(variances, noise_sd**2) @ axes.T
    return usual, covariance


def best_errors(
    history: Floats,
    readings: Floats,
    faulty: Flags,
    places_m: Floats,
    scale: float,
    noise_sd: float,
    error_of: Callable[[Floats], float],
) -> tuple[float, float]:
    """The error of the best pipeline, chosen on the answers, and of one that is told the faults."""
    distances_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
    spacing_m = np.median(np.sort(distances_m)[:, 5])
    usual, covariance = _fit(history, noise_sd)
    anomalies = readings - usual

    def checks() -> Iterator[Flags]:
        for threshold, widening in CONSISTENCY_SETTINGS:
            yield spatial_consistency_test(anomalies, covariance, threshold, widening)
        for reach, threshold, floor in BUDDY_SETTINGS:
            yield buddy_check(anomalies, places_m, reach * spacing_m, threshold, floor * scale)

    def error_without(flags: Flags) -> float:
        trusted = ~np.isnan(readings) & ~flags
        return min(
            error_of(usual + gaussian_process_fill(anomalies, trusted, covariance, noise_sd)),
            error_of(usual + inverse_distance_fill(anomalies, trusted, distances_m)),
        )

    return min(map(error_without, checks())), error_without(faulty)
