"""Putting a network together."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from djam_edge._base.errors import DjamError
from djam_edge._network.checks import check_network, explain
from djam_edge._network.file import usual_heartbeat_s
from djam_edge._network.geometry import project
from djam_edge._network.model import AMPLE_HISTORY_STEPS, Network
from djam_edge._network.nodes import symmetric
from djam_edge._planning.cleaning import Floats
from djam_edge._planning.fitting import ChannelFit, ChannelHistory
from djam_edge._planning.graph import Pairs, connect, nearest, spread_out
from djam_edge._tables.types import DEFAULT_CHANNEL, Positions, Readings

GivenEdges = Sequence[tuple[str, str, float | None]]

DEFAULT_NEIGHBOURS = 8
_DEFAULT_STEP_S = 60.0
# A healthy reading then moves by 1% of its gap to the neighbours.
_NOISE_SHARE = 0.1
_TOLERANCE_SHARE = 0.002


def plan(
    positions: Positions,
    history: Readings | None = None,
    *,
    name: str = "djam",
    channels: Sequence[str] = (DEFAULT_CHANNEL,),
    step_s: float | None = None,
    edges: GivenEdges | None = None,
    neighbours: int = DEFAULT_NEIGHBOURS,
    tell: Callable[[str], None] = lambda _: None,
) -> Network:
    """`history` has the sensors of `positions`, and its channels take the place of `channels`."""
    ids, coordinates = positions.ids, positions.coordinates
    points = spread_out(project(coordinates) if positions.geographic else coordinates)
    step_s = step_s or (history.step_s if history else _DEFAULT_STEP_S)
    noise_sds = np.array([positions.extras.get(each, {}).get("noise_sd", 0) for each in ids], float)
    histories = {
        channel: ChannelHistory(points, _series(positions, history, index), step_s, noise_sds)
        for index, channel in enumerate(history.channels if history else channels)
    }
    if edges is None:
        pairs = _choose_edges(points, list(histories.values()), neighbours)
    else:
        number = {sensor: index for index, sensor in enumerate(ids)}
        pairs = np.array([(number[a], number[b]) for a, b, _ in edges], np.intp).reshape(-1, 2)
    fits = {channel: each.fit(pairs) for channel, each in histories.items()}
    if history:
        for channel, each in histories.items():
            each.describe(ids, f"{channel}: " if len(fits) > 1 else "", tell)

    axes = ("lat", "lon") if positions.geographic else ("x", "y")
    sensors = {
        sensor: dict(zip(axes, place, strict=True)) | positions.extras.get(sensor, {})
        for sensor, place in zip(ids, coordinates.tolist(), strict=True)
    }
    if history:
        offsets = _rows({name: _offsets(fit) for name, fit in fits.items()})
        gains = _rows({name: map(_rounded, fit.gains) for name, fit in fits.items()})
        steps = _rows({name: each.steps.tolist() for name, each in histories.items()})
        fewest = np.min([each.steps for each in histories.values()], axis=0)
        for row, table in enumerate(sensors.values()):
            table.update(offset=offsets[row], gain=gains[row])
            if fewest[row] < AMPLE_HISTORY_STEPS:
                table.update(history_steps=steps[row])
    weights = _rows({name: map(_rounded, fit.weights) for name, fit in fits.items()})
    for index, (_, _, given) in enumerate(edges or ()):
        weights[index] = weights[index] if given is None else given
    return checked(
        {
            "name": name,
            "step_s": float(step_s),
            "heartbeat_s": usual_heartbeat_s(step_s),
            "channels": {channel: _channel_table(fit) for channel, fit in fits.items()},
            "sensors": sensors,
            "edges": [
                {"between": [ids[first], ids[second]], "weight": weight}
                for (first, second), weight in zip(pairs.tolist(), weights, strict=True)
            ],
        }
    )


def checked(document: dict[str, Any]) -> Network:
    try:
        network = Network.model_validate(document)
        check_network(network)
    except ValidationError as error:
        raise DjamError(
            f"These files give no usable network. {explain(error, document)} "
            "If the readings are very large or very small, change their unit."
        ) from error
    return network


def _series(positions: Positions, history: Readings | None, channel: int) -> Floats:
    """One channel as (sensors, steps), without what the sensors' valid ranges rule out."""
    if history is None:
        return np.full((len(positions.ids), 1), np.nan)
    series = history.values[:, :, channel].T.copy()
    for row, sensor in zip(series, positions.ids, strict=True):
        extras = positions.extras.get(sensor, {})
        low, high = float(extras.get("valid_min", -1e12)), float(extras.get("valid_max", 1e12))
        row[(row < low) | (row > high)] = np.nan
    return series


def _choose_edges(points: Floats, histories: list[ChannelHistory], neighbours: int) -> Pairs:
    """Of twice as many near sensors as wanted, keep those that predict best."""
    if len(points) == 1:
        return np.empty((0, 2), dtype=np.intp)
    choices = nearest(points, 2 * neighbours)
    informed = [history for history in histories if history.cleaned]
    if informed:
        pairs = connect(points, choices, 4 * neighbours)
        merit = np.tile(0.05 / np.arange(1, choices.shape[1] + 1), (len(points), 1))
        choosers = np.repeat(np.arange(len(points)), choices.shape[1])
        for history in informed:
            graph = symmetric(pairs, history.fit(pairs).weights, len(points))
            offered = np.reshape(graph[choosers, choices.ravel()], choices.shape)
            merit += offered / offered.sum(axis=1, keepdims=True) / len(informed)
        choices = np.take_along_axis(choices, np.argsort(-merit, axis=1), axis=1)
    return connect(points, choices[:, :neighbours], neighbours + neighbours // 2)


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _offsets(fit: ChannelFit) -> list[float]:
    return [round(float(offset), 2 - math.floor(math.log10(fit.sd))) for offset in fit.offsets]


def _rows(by_channel: dict[str, Iterable[float]]) -> list[Any]:
    """For each sensor or edge: its number, or its table of them if there are several channels."""
    rows = zip(*by_channel.values(), strict=True)
    return [row[0] if len(row) == 1 else dict(zip(by_channel, row, strict=True)) for row in rows]


def _channel_table(fit: ChannelFit) -> dict[str, float]:
    return {
        "noise_sd": _rounded(_NOISE_SHARE * fit.sd, 2),
        "sd": _rounded(fit.sd),
        "hourly_change_sd": _rounded(fit.hourly_change_sd),
        "memory_s": _rounded(fit.memory_s),
        "gain_span": _rounded(fit.gain_span),
        "tolerance": _rounded(_TOLERANCE_SHARE * fit.sd, 1),
    }
