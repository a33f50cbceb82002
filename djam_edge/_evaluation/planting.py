"""Damaging good readings in the ways that cheap sensors fail."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from djam_edge._planning.cleaning import Floats

SMALLEST_SDS, LARGEST_SDS = 6, 20
_SHARE_OF_EACH_KIND = 0.025
_SPIKE_SHARE = 0.003
_SHORTEST_STEPS, _LONGEST_STEPS = 10, 50
_ATTEMPTS_A_READING = 0.2


class Damage(IntEnum):
    NONE = 0
    GAP = 1
    SPIKE = 2
    OFFSET = 3
    DRIFT = 4
    STUCK = 5


def _damaged(kind: Damage, values: Floats, size: float) -> Floats:
    if kind == Damage.GAP:
        return values + np.nan
    if kind == Damage.STUCK:
        return np.where(np.isnan(values), np.nan, values[0])
    if kind == Damage.DRIFT:
        return values + size * np.linspace(0, 1, len(values) + 1)[1:]
    return values + size


def plant(
    values: Floats, sd: float, random: np.random.Generator
) -> tuple[Floats, NDArray[np.uint8]]:
    """Return a damaged copy of (steps, sensors), and the Damage done to each reading."""
    steps, sensors = values.shape
    damaged, kinds = values.copy(), np.zeros(values.shape, dtype=np.uint8)
    present = int(np.sum(~np.isnan(values)))
    for kind in list(Damage)[1:]:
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
            size = random.choice([-1, 1]) * random.uniform(SMALLEST_SDS, LARGEST_SDS) * sd
            damaged[spell], kinds[spell] = _damaged(kind, values[spell], size), kind
            wanted -= np.sum(~np.isnan(values[spell]))
    return damaged, kinds
