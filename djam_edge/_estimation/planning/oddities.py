"""Sensors that look wrong throughout their history, and the likeliest reason for each."""

import numpy as np
import pandas as pd

from djam_edge._base.durations import format_duration
from djam_edge._estimation.planning.robust import (
    Flags,
    Floats,
    Indices,
    mean,
    median,
    peer_medians,
    sds,
    typical,
)
from djam_edge._estimation.planning.screening import CleanHistory

_UNRELATED, _RELATED, _ALIKE = 0.35, 0.6, 0.85
"""Correlations."""
_APART_SDS = 6
_ODD_RATIO, _DAMPED_SWING = 1.7, 0.5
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


def _best_correlation(own: Floats, others: Floats) -> float:
    """With any row of `others`, over the steps that both have."""
    both = ~np.isnan(own + others)
    first, second = (np.where(both, each, 0) for each in (own, others))
    for each in first, second:
        each -= both * (each.sum(axis=1) / np.maximum(both.sum(axis=1), 1))[:, None]
    power = np.sum(first**2, axis=1) * np.sum(second**2, axis=1)
    return float(np.max(np.sum(first * second, axis=1) / np.sqrt(power + 1e-12), initial=0))


def find_unpredicted(history: CleanHistory, candidates: list[Indices], noise_sds: Floats) -> Flags:
    """Those that move with no other, where others do or where it reads something else entirely.

    Sensors in one still room share nothing but their level, and can check each other well.
    """
    ranks, offsets = pd.DataFrame(history.events).rank(axis=1).to_numpy(), history.offsets
    likeness, nearest_level = np.array(
        [
            (_best_correlation(ranks[own], ranks[row]), np.abs(offsets[row] - offsets[own]).min())
            for own, row in enumerate(candidates)
        ]
    ).T
    swings = sds(history.events) * history.gains
    read = history.known.any(axis=1)
    stands_out = (typical(likeness[read]) > _RELATED) | (nearest_level > _APART_SDS * swings)
    return np.asarray(read & (likeness < _UNRELATED) & stands_out & ~(noise_sds > swings / 2))


def _pinned_shares(history: CleanHistory) -> Floats:
    readings = history.readings
    return mean(np.where(np.isnan(readings), np.nan, history.scale.pinned(readings)), axis=1)


def mostly_pinned(history: CleanHistory) -> Flags:
    return _pinned_shares(history) > 0.5


def _lag_steps(own: Floats, field: Floats, step_s: float) -> int:
    """How far `own` runs behind `field`, or 0 if no shift in time explains it much better."""
    shortest, longest = (max(round(limit_s / step_s), 1) for limit_s in _LAG_RANGE_S)
    longest = min(longest, len(own) // 4)
    lags, padded = np.arange(-longest, longest + 1), 1 << (len(own) + longest).bit_length()
    overlaps = 1 - np.abs(lags) / len(own)
    # scipy.signal has this correlation, but takes a second to import.
    products = np.fft.irfft(np.fft.rfft(own, padded) * np.fft.rfft(field, padded).conj())[lags]
    mismatch = np.maximum(1 - products / overlaps, 0.01)
    lag = int(np.argmin(mismatch)) - longest
    explains = _LAG_GAIN * mismatch.min() < min(mismatch[longest], 1)
    return lag if explains and abs(lag) >= shortest else 0


def describe_oddities(history: CleanHistory, peers: Indices, unpredicted: Flags) -> dict[int, str]:
    """By sensor, the rest of a sentence that begins with its id."""
    readings = history.readings
    usual = median(readings, axis=1)
    # The peers' median reading, at the steps that the sensor itself has.
    field = peer_medians(readings - usual[:, None], peers) + median(usual[peers], axis=1)[:, None]
    field[np.isnan(readings)] = np.nan
    around = median(field, axis=1)
    swings = sds(readings - usual[:, None]) / np.fmax(sds(field - around[:, None]), 1e-100)
    own_shapes, field_shapes = standardised(readings), standardised(field)
    # Where many sensors swing unlike their peers, as rooms do, that marks none of them out.
    log_swings = np.abs(np.log(np.clip(swings, 1e-3, 1e3)))
    odd_swings = log_swings > max(np.log(_ODD_RATIO), 5 * typical(log_swings))

    pinned = _pinned_shares(history)

    found = {}
    for sensor in np.flatnonzero(history.known.any(axis=1)).tolist():
        swing, gap = float(swings[sensor]), float(usual[sensor] - around[sensor])
        ratio = usual[sensor] / around[sensor] if around[sensor] else np.inf
        level = f"reads {abs(gap):.3g} {'above' if gap > 0 else 'below'}"
        swings_oddly = f"swings {swing:.2g} times as far as its neighbours, and {level} them."
        rescaled = odd_swings[sensor] and own_shapes[sensor] @ field_shapes[sensor] > _ALIKE
        if lag := _lag_steps(own_shapes[sensor], field_shapes[sensor], history.step_s):
            found[sensor] = (
                f"runs {format_duration(abs(lag) * history.step_s)} "
                f"{'behind' if lag > 0 else 'ahead of'} its neighbours. Check its clock and "
                "time zone."
            )
        elif unpredicted[sensor]:
            found[sensor] = "moves with no other sensor. Nothing predicts it: it stays unchecked."
        elif pinned[sensor] > typical(pinned) + 0.5:
            found[sensor] = (
                f"rests on a limit of its range {pinned[sensor]:.0%} of the time, and most "
                f"sensors {typical(pinned):.0%}. Check it."
            )
        elif rescaled and 0.8 * swing < ratio < 1.25 * swing:
            found[sensor] = f"reads {ratio:.2g} times what its neighbours do. Check its scale."
        elif rescaled and swing > 1:
            found[sensor] = f"{swings_oddly} Check its unit, and where it is."
        elif odd_swings[sensor] and swing < _DAMPED_SWING:
            found[sensor] = f"{swings_oddly} Is it indoors, among outdoor ones?"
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
