"""Damaging good readings in the ways that cheap sensors fail.

Readings are shaped (steps, sensors). Sizes are in scales: a sensor's usual distance from its
neighbours' median.
"""

import itertools
import math
from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from djam_edge._estimation.planning.robust import Floats

Planted = tuple[Floats, NDArray[np.uint8]]
"""A damaged copy of the readings, and the Damage done to each."""


class Damage(IntEnum):
    NONE = 0
    GAP = 1
    SPIKE = 2
    OFFSET = 3
    DRIFT = 4
    STUCK = 5
    LASTING_OFFSET = 6
    CREEP = 7
    FROZEN = 8
    GAIN = 9
    NOISE = 10


SHORT_FAULTS = Damage.SPIKE, Damage.OFFSET, Damage.DRIFT, Damage.STUCK
LASTING_FAULTS = Damage.LASTING_OFFSET, Damage.CREEP, Damage.FROZEN, Damage.GAIN, Damage.NOISE
SHORT_SCALES, LASTING_SCALES = (6, 20), (3, 8)
_GAIN_ERRORS = 0.3, 0.6

_SHARE_OF_EACH_KIND = 0.025
_SPIKE_SHARE = 0.003
_SHORTEST_STEPS, _LONGEST_STEPS = 10, 50
_ATTEMPTS_A_READING = 0.2

_SENSORS_TO_EACH_BROKEN = 10
_EXAMPLES_OF_EACH_KIND, _MOST_LASTING_RUNS = 2, 5
_ONSET_SHARES = 0.1, 0.4


def _damaged(kind: Damage, values: Floats, scale: float, random: np.random.Generator) -> Floats:
    """`values` begins with a reading."""
    sign = float(random.choice([-1, 1]))
    size = sign * scale * random.uniform(*SHORT_SCALES if kind in SHORT_FAULTS else LASTING_SCALES)
    match kind:
        case Damage.GAP:
            return values + np.nan
        case Damage.STUCK | Damage.FROZEN:
            return np.where(np.isnan(values), np.nan, values[0])
        case Damage.DRIFT | Damage.CREEP:
            return values + size * np.linspace(0, 1, len(values) + 1)[1:]
        case Damage.GAIN:
            # About a low reading, because zero means nothing in °C and is far away in hPa.
            pivot = float(np.nanquantile(values, 0.05))
            return values + sign * random.uniform(*_GAIN_ERRORS) * (values - pivot)
        case Damage.NOISE:
            return values + size * random.normal(size=len(values))
        case _:
            return values + size


def plant_short(values: Floats, scale: float, random: np.random.Generator) -> Planted:
    """Gaps and short faults, spread over all sensors."""
    steps, sensors = values.shape
    damaged, kinds = values.copy(), np.zeros(values.shape, dtype=np.uint8)
    present = int(np.sum(~np.isnan(values)))
    for kind in Damage.GAP, *SHORT_FAULTS:
        wanted = present * (_SPIKE_SHARE if kind == Damage.SPIKE else _SHARE_OF_EACH_KIND)
        for _ in range(10 + int(_ATTEMPTS_A_READING * values.size)):
            if wanted <= 0:
                break
            length = min(int(random.integers(_SHORTEST_STEPS, _LONGEST_STEPS + 1)), steps // 3)
            length = 1 if kind == Damage.SPIKE else length
            start, sensor = random.integers(steps - length + 1), random.integers(sensors)
            spell = slice(start, start + length), sensor
            if kinds[spell].any() or np.isnan(values[start, sensor]):
                continue
            damaged[spell], kinds[spell] = _damaged(kind, values[spell], scale, random), kind
            wanted -= np.sum(~np.isnan(values[spell]))
    return damaged, kinds


def _broken_at_once(sensors: int) -> int:
    return max(1, sensors // _SENSORS_TO_EACH_BROKEN)


def lasting_runs(sensors: int) -> int:
    """A small network cannot bear every kind at once, so it takes them in several runs."""
    examples = _EXAMPLES_OF_EACH_KIND * len(LASTING_FAULTS)
    return min(_MOST_LASTING_RUNS, math.ceil(examples / _broken_at_once(sensors)))


def plant_lasting(values: Floats, scale: float, random: np.random.Generator) -> Iterator[Planted]:
    """For each run: one sensor in ten breaks early on, and nobody mends it."""
    counts = np.sum(~np.isnan(values), axis=0)
    well_read = np.flatnonzero(counts >= max(1, counts.max() / 2))
    count = _broken_at_once(int(np.sum(counts > 0)))
    next_kinds = itertools.cycle(LASTING_FAULTS)
    for _ in range(lasting_runs(len(counts))):
        damaged, kinds = values.copy(), np.zeros(values.shape, dtype=np.uint8)
        for sensor in random.permutation(well_read)[:count]:
            present, kind = np.flatnonzero(~np.isnan(values[:, sensor])), next(next_kinds)
            spell = slice(present[int(random.uniform(*_ONSET_SHARES) * len(present))], None), sensor
            damaged[spell], kinds[spell] = _damaged(kind, values[spell], scale, random), kind
        yield damaged, kinds
