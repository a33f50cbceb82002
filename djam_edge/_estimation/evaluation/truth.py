"""Which readings are too plainly faulty to be scored against.

A reading that is merely far from its neighbours stays in the truth. It may be a real event, and
leaving it out would hide that the network erases such events.
"""

from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._estimation.evaluation.neighbours import Flags, Neighbourhood
from djam_edge._estimation.planning.robust import Floats

_HOUR_S = 3600
_FEWEST_READINGS = 12

# A span is the width of the range in which a typical sensor has 98% of its readings.
_UNUSUAL_SPANS, _FAR_SPANS = 0.25, 2
# Real events go up by more than they go down: smoke, a crowded room, a cloudburst.
_ABSURD_SPANS_BELOW, _ABSURD_SPANS_ABOVE = 5, 50
_LONGEST_EVENT_S, _FAR_SHARE_OF_AN_EXCURSION = 12 * _HOUR_S, 0.25
_ERROR_CODE_REPEATS, _ERROR_CODE_SHARE = 3, 0.25

_FROZEN_S, _FROZEN_AT_A_LIMIT_S = 3 * _HOUR_S, 7 * 24 * _HOUR_S
_JITTER_SCALES, _MOVED_SCALES = 0.001, 4
_SHARE_OF_SENSORS_AT_A_LIMIT = 0.25


class PlainFault(IntEnum):
    NONE = 0
    OUT_OF_RANGE = 1
    ABSURD = 2
    FROZEN = 3


def plain_faults(values: Floats, valid_ranges: Floats, step_s: float) -> NDArray[np.uint8]:
    """The PlainFault of each of (steps, sensors). `valid_ranges` is (sensors, 2)."""
    faults = np.zeros(values.shape, np.uint8)
    faults[(values < valid_ranges[:, 0]) | (values > valid_ranges[:, 1])] = PlainFault.OUT_OF_RANGE
    for fault, find in (PlainFault.ABSURD, _absurd), (PlainFault.FROZEN, _frozen):
        remaining = np.where(faults, np.nan, values)
        if not np.isnan(remaining).all():
            faults[find(remaining, step_s)] = fault
    return faults


def _readings_in(length_s: float, step_s: float, steps: int) -> float:
    """In a short record, a quarter of it is a long time."""
    return max(_FEWEST_READINGS, min(length_s / step_s, steps / 4))


def _error_codes(far_values: Floats) -> Floats:
    """Each far value that keeps coming back, such as a DS18B20's 85 °C."""
    codes, counts = np.unique(far_values, return_counts=True)
    return codes[counts >= max(_ERROR_CODE_REPEATS, _ERROR_CODE_SHARE * len(far_values))]


def _absurd(values: Floats, step_s: float) -> Flags:
    """Whole excursions, so that a dying battery's climb goes with the 122 °C that it ends on."""
    absurd = np.zeros(values.shape, bool)
    low, high = pd.DataFrame(values).quantile([0.01, 0.99]).median(axis=1)
    if low == high:
        return absurd
    below, above = (low - values) / (high - low), (values - high) / (high - low)
    spans_outside = np.maximum(below, above)
    # A sensor that is never near the others, as in a freezer, measures something else.
    comparable = (spans_outside <= _UNUSUAL_SPANS).any(axis=0)
    far = (spans_outside > _FAR_SPANS) & comparable
    no_event = (below > _ABSURD_SPANS_BELOW) | (above > _ABSURD_SPANS_ABOVE)
    for code in _error_codes(values[far]):
        no_event |= np.abs(values - code) < _UNUSUAL_SPANS * (high - low)
    too_long = _readings_in(_LONGEST_EVENT_S, step_s, len(values))
    for sensor in np.flatnonzero(far.any(axis=0)):
        present = np.flatnonzero(~np.isnan(values[:, sensor]))
        unusual = spans_outside[present, sensor] > _UNUSUAL_SPANS
        excursion = np.cumsum(~unusual)
        lengths, far_counts = (
            np.bincount(excursion, flags) for flags in (unusual, far[present, sensor])
        )
        faulty = (lengths >= too_long) & (far_counts >= _FAR_SHARE_OF_AN_EXCURSION * lengths)
        faulty |= np.bincount(excursion, no_event[present, sensor]) > 0
        absurd[present, sensor] = unusual & faulty[excursion]
    return absurd


def _physical_limits(values: Floats) -> list[float]:
    """The lowest or highest reading, where many sensors reach it: dry, dark or saturated."""
    return [
        float(extreme)
        for extreme in (np.nanmin(values), np.nanmax(values))
        if (values == extreme).any(axis=0).sum()
        >= max(2, _SHARE_OF_SENSORS_AT_A_LIMIT * values.shape[1])
    ]


def _frozen(values: Floats, step_s: float) -> Flags:
    """Long runs of one value, during which the neighbours moved."""
    neighbourhood = Neighbourhood.fitted_to(values)
    expected, scale = neighbourhood.expected(values), neighbourhood.scale(values)
    limits, frozen = _physical_limits(values), np.zeros(values.shape, bool)
    shortest = _readings_in(_FROZEN_S, step_s, len(values))
    for sensor, neighbours in enumerate(neighbourhood.neighbours):
        present = np.flatnonzero(~np.isnan(values[:, sensor]))
        changes = np.abs(np.diff(values[present, sensor])) > _JITTER_SCALES * scale
        edges = np.r_[0, np.flatnonzero(changes) + 1, len(present)]
        for index in np.flatnonzero(np.diff(edges) >= shortest):
            run = present[edges[index] : edges[index + 1]]
            level, around = values[run[0], sensor], expected[run, sensor]
            if level in limits:
                others = values[np.ix_(run, neighbours)]
                alone = np.sum(others == level) < np.sum(~np.isnan(others)) / 2
                if not alone or len(run) * step_s < _FROZEN_AT_A_LIMIT_S:
                    continue
            moved = np.fmax.reduce(around) - np.fmin.reduce(around)
            frozen[run, sensor] = moved > _MOVED_SCALES * scale
    return frozen
