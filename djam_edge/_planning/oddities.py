"""Sensors that look wrong throughout their history, and the likeliest reason for each."""

import numpy as np
from scipy.signal import correlate

from djam_edge._base.durations import format_duration
from djam_edge._planning.cleaning import CleanHistory
from djam_edge._planning.robust import Flags, Floats, Indices, median, peer_medians, sds, typical

_UNRELATED, _RELATED = 0.35, 0.6
"""Correlations."""
_APART_SDS = 6
_ODD_SWING = 1.7
_LAG_RANGE_S = (1800, 14 * 3600)
_LAG_GAIN = 3
"""A shift in time has to cut the mismatch by this factor."""
_ISOLATED_SPACINGS = 30


def standardised(series: Floats) -> Floats:
    """Rows of unit length, with gaps at zero and peaks cut, whose products are correlations."""
    apart = series - median(series, axis=1)[:, None]
    limits = 2 * sds(apart)[:, None]
    cut = np.nan_to_num(np.where(limits > 0, np.clip(apart, -limits, limits), np.sign(apart)))
    cut -= cut.mean(axis=1, keepdims=True)
    return np.asarray(cut / np.maximum(np.linalg.norm(cut, axis=1, keepdims=True), 1e-300))


def _likeness(series: Floats, shapes: Floats, sensor: int, others: Indices) -> float:
    """The best correlation with one of `others`, allowing for the steps that either has missed."""
    own, present = shapes[sensor], ~np.isnan(series[sensor])
    both = present & ~np.isnan(series[others])
    power = np.sum(both * own**2, axis=1) * np.sum(both * shapes[others] ** 2, axis=1)
    return float(np.max((both * shapes[others]) @ own / np.sqrt(power + 1e-12), initial=0))


def find_unpredicted(history: CleanHistory, candidates: list[Indices], noise_sds: Floats) -> Flags:
    """Those that move with no other, where others do or where it reads something else entirely.

    Sensors in one still room share nothing but their level, and can check each other well.
    """
    shapes = standardised(history.events)
    likeness = np.array(
        [_likeness(history.events, shapes, *each) for each in enumerate(candidates)]
    )
    swings = sds(history.events) * history.gains
    nearest_level = np.array(
        [
            np.min(np.abs(history.offsets[row] - own))
            for own, row in zip(history.offsets, candidates, strict=True)
        ]
    )
    read = history.known.any(axis=1)
    stands_out = (typical(likeness[read]) > _RELATED) | (nearest_level > _APART_SDS * swings)
    return np.asarray(read & (likeness < _UNRELATED) & stands_out & ~(noise_sds > swings / 2))


def _lag_steps(own: Floats, field: Floats, step_s: float) -> int:
    """How far `own` runs behind `field`, or 0 if no shift in time explains it much better."""
    shortest, longest = (max(round(limit_s / step_s), 1) for limit_s in _LAG_RANGE_S)
    longest = min(longest, len(own) // 4)
    overlaps = 1 - np.abs(np.arange(-longest, longest + 1)) / len(own)
    products = correlate(own, field, method="fft")[len(own) - 1 - longest : len(own) + longest]
    mismatch = np.maximum(1 - products / overlaps, 0.01)
    lag = int(np.argmin(mismatch)) - longest
    explains = _LAG_GAIN * mismatch.min() < min(mismatch[longest], 1)
    return lag if explains and abs(lag) >= shortest else 0


def describe_oddities(history: CleanHistory, peers: Indices, unpredicted: Flags) -> dict[int, str]:
    """By sensor, the rest of a sentence that begins with its id."""
    readings = history.readings
    usual = median(readings, axis=1)
    around = median(usual[peers], axis=1)
    centre = peer_medians(readings - usual[:, None], peers)
    centre[np.isnan(readings)] = np.nan
    swings = sds(readings - usual[:, None]) / np.fmax(sds(centre), 1e-300)
    own_shapes, field_shapes = standardised(readings), standardised(centre)
    # Where many sensors swing unlike their peers, as rooms do, that marks none of them out.
    odd_swing = max(np.log(_ODD_SWING), 5 * typical(np.abs(np.log(np.fmax(swings, 1e-3)))))

    found = {}
    for sensor in np.flatnonzero(history.known.any(axis=1)).tolist():
        swing, gap = float(swings[sensor]), float(usual[sensor] - around[sensor])
        ratio = usual[sensor] / around[sensor] if around[sensor] else np.inf
        level = f"reads {abs(gap):.3g} {'above' if gap > 0 else 'below'}"
        swings_oddly = 0 < swing < 1e6 and abs(np.log(swing)) > odd_swing
        if lag := _lag_steps(own_shapes[sensor], field_shapes[sensor], history.step_s):
            found[sensor] = (
                f"runs {format_duration(abs(lag) * history.step_s)} "
                f"{'behind' if lag > 0 else 'ahead of'} its neighbours. Check its clock and "
                "time zone."
            )
        elif unpredicted[sensor]:
            found[sensor] = (
                "moves with no other sensor. Nothing predicts it, so it stays unchecked."
            )
        elif swings_oddly and 0.7 < ratio / swing < 1.4:
            found[sensor] = f"reads {ratio:.2g} times what its neighbours do. Check its scale."
        elif swings_oddly:
            advice = "Is it indoors, among outdoor ones?" if swing < 1 else "Check its unit."
            found[sensor] = (
                f"swings {swing:.2g} times as far as its neighbours, and {level} them. {advice}"
            )
        elif history.peer_gaps[sensor]:
            found[sensor] = (
                f"{level} its neighbours throughout, far from all others. That is taken to be "
                "true until it comes back to their level."
            )
    return found


def find_isolated(points: Floats, peers: Indices) -> Indices:
    """`points` are in units of the usual spacing."""
    distances = np.linalg.norm(points[peers[:, 0]] - points, axis=1)
    return np.flatnonzero(distances > _ISOLATED_SPACINGS * max(typical(distances), 1))
