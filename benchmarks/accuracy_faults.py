"""The faults that accuracy.py plants in real readings, which are shaped (steps, sensors).

`scale` is a sensor's usual distance from its neighbours' median. Each function but `mended` returns
the damaged readings, and which of them are faulty. Published figures rest on the order of the
random draws, so a new kind of fault belongs in a new scenario.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Damaged = tuple[Floats, Flags]

FAULTY_SHARE = 0.10
MISSING_SHARE = 0.05
SPIKE_SHARE = 0.02
GAP_STEPS = 24
DECIMALS = 6
_MOST_ATTEMPTS = 100_000


def _with_gaps(damaged: Floats, faulty: Flags, random: Generator) -> Damaged:
    steps, sensors = damaged.shape
    gaps = np.zeros(damaged.shape, bool)
    while gaps.mean() < MISSING_SHARE:
        start = random.integers(steps - GAP_STEPS)
        gaps[start : start + GAP_STEPS, random.integers(sensors)] = True
    damaged[gaps] = np.nan
    return damaged.round(DECIMALS), faulty & ~np.isnan(damaged)


def _spells(
    shape: tuple[int, ...], steps_by_kind: dict[str, tuple[int, int]], random: Generator
) -> Iterator[tuple[str, tuple[slice, int]]]:
    """Kinds and places that do not overlap, until enough readings are faulty."""
    steps, sensors = shape
    taken = np.zeros(shape, bool)
    for _ in range(_MOST_ATTEMPTS):
        if taken.mean() >= FAULTY_SHARE:
            return
        kind = str(random.choice(list(steps_by_kind)))
        shortest, longest = steps_by_kind[kind]
        length = 1 if longest == 1 else random.integers(shortest, longest)
        start = random.integers(steps - length)
        spell = slice(start, start + length), random.integers(sensors)
        if not taken[spell].any():
            taken[spell] = True
            yield kind, spell


def well_read_sensors(readings: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(np.isnan(readings).mean(axis=0) < 0.3)


def broken_count(sensors: int) -> int:
    return max(3, sensors // 10)


def _sensors_to_break(readings: Floats, random: Generator) -> NDArray[np.intp]:
    count = broken_count(readings.shape[1])
    return random.choice(well_read_sensors(readings), count, replace=False)


def _held_at(level: float, values: Floats) -> Floats:
    return np.where(np.isnan(values), np.nan, level)


def gross(clean: Floats, scale: float, random: Generator) -> Damaged:
    """Faults that a person sees at a glance on a plot."""
    damaged, faulty = clean.copy(), np.zeros(clean.shape, bool)
    lengths = {"spike": (1, 1), "offset": (12, 48), "drift": (12, 48), "stuck": (12, 48)}
    for kind, spell in _spells(clean.shape, lengths, random):
        values = clean[spell]
        size = random.choice([-1, 1]) * random.uniform(4, 12) * scale
        if kind == "stuck":
            damaged[spell] = _held_at(np.nanmean(clean) + random.uniform(15, 40) * scale, values)
        elif kind == "drift":
            damaged[spell] += size * np.linspace(0.3, 1.5, len(values))
        else:
            damaged[spell] += size
        faulty[spell] = True
    return _with_gaps(damaged, faulty, random)


def subtle(clean: Floats, scale: float, random: Generator) -> Damaged:
    """The ways in which cheap sensors age: long faults whose readings stay plausible."""
    damaged, faulty = clean.copy(), np.zeros(clean.shape, bool)
    long, short = (len(clean) // 5, len(clean) // 2), (len(clean) // 20, len(clean) // 5)
    lengths = {"creep": long, "shift": long, "gain": long, "frozen": short, "noise": short}
    for kind, spell in _spells(clean.shape, lengths, random):
        values, sign = clean[spell], random.choice([-1, 1])
        seen = values[~np.isnan(values)]
        if not len(seen):
            continue
        if kind == "creep":
            damaged[spell] += sign * random.uniform(4, 10) * scale * np.linspace(0, 1, len(values))
        elif kind == "shift":
            damaged[spell] += sign * random.uniform(2, 5) * scale
        elif kind == "gain":
            damaged[spell] += sign * random.uniform(0.4, 0.8) * (values - np.quantile(seen, 0.05))
        elif kind == "frozen":
            damaged[spell] = _held_at(seen[0], values)
        else:
            damaged[spell] += random.uniform(2, 5) * scale * random.normal(size=len(values))
        faulty[spell] = True
    return _with_gaps(damaged, faulty, random)


def noisy(clean: Floats, scale: float, random: Generator) -> Damaged:
    """The DJAM paper's setting: every sensor is noisy, and a few readings are outliers."""
    damaged = clean + scale * random.normal(size=clean.shape)
    spikes = random.random(clean.shape) < SPIKE_SHARE
    count = spikes.sum()
    damaged[spikes] += scale * random.choice([-1, 1], count) * random.uniform(6, 20, count)
    return _with_gaps(damaged, spikes, random)


def lasting(clean: Floats, scale: float, random: Generator) -> Damaged:
    """One sensor in ten breaks early on, and nobody mends it."""
    damaged, faulty = clean.copy(), np.zeros(clean.shape, bool)
    for number, sensor in enumerate(_sensors_to_break(clean, random)):
        kind = ("shift", "creep", "frozen")[number % 3]
        spell = slice(random.integers(len(clean) // 10, len(clean) // 4), None), sensor
        values, sign = clean[spell], random.choice([-1, 1])
        if kind == "shift":
            damaged[spell] += sign * random.uniform(3, 5) * scale
        elif kind == "creep":
            damaged[spell] += sign * random.uniform(5, 8) * scale * np.linspace(0, 1, len(values))
        else:
            damaged[spell] = _held_at(values[~np.isnan(values)][0], values)
        faulty[spell] = True
    return damaged.round(DECIMALS), faulty


def mended(history: Floats, scale: float, random: Generator) -> tuple[Floats, NDArray[np.intp]]:
    """The history with one sensor in ten far off for most or all of it, and those sensors."""
    damaged, broken = history.copy(), _sensors_to_break(history, random)
    for number, sensor in enumerate(broken):
        start = (number % 2) * len(history) // 3
        damaged[start:, sensor] += random.choice([-1, 1]) * 12 * scale
    return damaged.round(DECIMALS), broken
