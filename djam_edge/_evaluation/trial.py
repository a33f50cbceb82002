"""Fit on the first half of the readings, damage the second, and score the repairs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._base.errors import DjamError
from djam_edge._core.config import Status
from djam_edge._evaluation.planting import Damage, plant
from djam_edge._network.geometry import metres
from djam_edge._planning import plan
from djam_edge._planning.cleaning import Floats, clean, median
from djam_edge._planning.graph import Pairs, nearest, spread_out
from djam_edge._simulation.field import run_field
from djam_edge._tables.types import Positions, Readings

Flags = NDArray[np.bool_]

_FEWEST_STEPS, _FEWEST_SENSORS = 60, 4
_MOST_TESTED_STEPS = 5000
_MEDIAN_NEIGHBOURS, _MEDIAN_LIMIT_SDS = 6, 4


@dataclass(frozen=True)
class Score:
    """A figure is NaN where there is nothing to take it from."""

    error: float
    """Root mean square, against the readings as they were before the damage."""
    error_by_damage: dict[Damage, float]
    flagged_by_damage: dict[Damage, float]
    """The share of readings called suspect. For Damage.NONE, these are false alarms."""


@dataclass(frozen=True)
class Outcome:
    channel: str
    sd: float
    fitted_steps: int
    tested_steps: int
    already_faulty: int
    raw: Score
    neighbour_median: Score
    djam: Score
    coverage: float
    """The share of filled-in gaps whose 95% interval holds the reading that was removed."""


def _mean(values: Floats | Flags) -> float:
    return float(np.mean(values)) if values.size else np.nan


def _score(repaired: Floats, flagged: Flags, truth: Floats, kinds: NDArray[np.uint8]) -> Score:
    squares = (repaired - truth) ** 2
    known = ~np.isnan(squares)
    return Score(
        _mean(squares[known]) ** 0.5,
        {kind: _mean(squares[known & (kinds == kind)]) ** 0.5 for kind in Damage},
        {kind: _mean(flagged[known & (kinds == kind)]) for kind in Damage},
    )


def _held(values: Floats) -> Floats:
    """Gaps filled with the last reading, as a dashboard would draw them."""
    return pd.DataFrame(values).ffill().bfill().to_numpy()


def _neighbour_median(damaged: Floats, offsets: Floats, near: Pairs) -> tuple[Floats, Flags]:
    """The simple rival: replace a reading that is far from its neighbours' median."""
    anomalies = damaged - offsets
    around = np.column_stack([median(anomalies[:, row], axis=1) for row in near]) + offsets
    gaps = np.abs(damaged - around)
    flagged = gaps > _MEDIAN_LIMIT_SDS * 1.48 * median(gaps.ravel(), axis=0)
    return _held(np.where(flagged | np.isnan(damaged), around, damaged)), flagged


def _part(readings: Readings, steps: slice) -> Readings:
    return replace(readings, times=readings.times[steps], values=readings.values[steps])


def _check_size(readings: Readings, half: int) -> None:
    present = ~np.isnan(readings.values)
    sensors = int(present[half : half + _MOST_TESTED_STEPS].any(axis=0).sum(axis=0).min())
    if len(readings.times) < _FEWEST_STEPS or sensors < _FEWEST_SENSORS:
        raise DjamError(
            f"An evaluation needs {_FEWEST_STEPS} steps, and {_FEWEST_SENSORS} sensors with "
            f"readings in the second half. These readings have {len(readings.times)} and "
            f"{sensors}. Give more, or a shorter --step."
        )


def evaluate(
    positions: Positions, readings: Readings, seed: int, progress: Callable[[float], None]
) -> list[Outcome]:
    """`progress` is told the share that is done."""
    half = len(readings.times) // 2
    _check_size(readings, half)
    network = plan(positions, _part(readings, slice(half)))
    test = _part(readings, slice(half, half + _MOST_TESTED_STEPS))
    sds = [channel.sd for channel in network.channels.values()]
    random = np.random.default_rng(seed)
    planted = [plant(test.values[..., index], sd, random) for index, sd in enumerate(sds)]
    damaged_test = replace(test, values=np.stack([damaged for damaged, _ in planted], axis=2))
    steps = len(test.times)
    found = run_field(network, damaged_test, progress=lambda step: progress(step / steps)).estimates

    near = nearest(spread_out(metres(network)), _MEDIAN_NEIGHBOURS)
    outcomes = []
    for index, (channel, (damaged, kinds)) in enumerate(zip(test.channels, planted, strict=True)):
        # Real faults are no truth to score against. They are found by medians, not by the nodes.
        cleaned = clean(test.values[..., index].T, near, sds[index])
        truth = np.where(cleaned.known.T, test.values[..., index], np.nan)
        offsets = np.array([network.offset(sensor, channel) for sensor in test.sensors])
        estimate, suspect = found.estimate[..., index], found.status[..., index] == Status.SUSPECT
        inside = np.abs(estimate - truth) <= 1.96 * found.sd[..., index]
        outcomes.append(
            Outcome(
                channel,
                sds[index],
                fitted_steps=half,
                tested_steps=steps,
                already_faulty=cleaned.left_out,
                raw=_score(_held(damaged), np.zeros_like(suspect), truth, kinds),
                neighbour_median=_score(*_neighbour_median(damaged, offsets, near), truth, kinds),
                djam=_score(estimate, suspect, truth, kinds),
                coverage=_mean(inside[(kinds == Damage.GAP) & ~np.isnan(truth)]),
            )
        )
    return outcomes
