"""From a network to the configuration of each C node."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from djam_edge._base.errors import DjamError
from djam_edge._core.config import LinkConfig, NodeConfig, link_tag
from djam_edge._learning.wave import reflections
from djam_edge._network.model import AMPLE_HISTORY_STEPS, Network, for_channel

_LONGEST_STEP_MS = 2**31 - 1
# At short steps, what is left of a gap is mostly noise.
_MOST_PERSISTENCE = 0.98


def edge_ends(network: Network) -> NDArray[np.intp]:
    """A row for each edge: the numbers of its two sensors."""
    number = {name: index for index, name in enumerate(network.sensors)}
    pairs = [[number[end] for end in edge.between] for edge in network.edges]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def weight_matrix(network: Network, channel: str) -> sparse.csr_array:
    weights = np.array([for_channel(edge.weight, channel, 0.0) for edge in network.edges])
    return symmetric(edge_ends(network), weights, len(network.sensors))


def symmetric(pairs: NDArray[np.intp], weights: NDArray[np.float64], size: int) -> sparse.csr_array:
    one_way = sparse.csr_array((weights, (pairs[:, 0], pairs[:, 1])), shape=(size, size))
    return sparse.csr_array(one_way + one_way.T)


def _sensor_config(network: Network, sensor: str, channel: str, step_s: float) -> dict[str, float]:
    own, shared = network.sensors[sensor], network.channels[channel]
    valid_min, valid_max = network.valid_range(sensor, channel)
    return {
        "offset": network.offset(sensor, channel),
        "gain": for_channel(own.gain, channel, 1.0),
        "gain_span": shared.gain_span,
        "history_steps": for_channel(
            own.history_steps, channel, 0 if own.offset is None else AMPLE_HISTORY_STEPS
        ),
        "noise_sd": network.noise_sd(sensor, channel),
        "sd": shared.sd,
        "change_sd": float(f"{shared.hourly_change_sd * math.sqrt(step_s / 3600):.4g}"),
        "persistence": round(min(math.exp(-step_s / shared.memory_s), _MOST_PERSISTENCE), 4),
        "threshold": shared.threshold,
        "valid_min": valid_min,
        "valid_max": valid_max,
    }


def _tolerances(network: Network, channel: str) -> list[float]:
    """Where edges outweigh readings, unsent changes add up, so each has to be that much smaller."""
    pull = weight_matrix(network, channel).sum(axis=1) / _precisions(network, channel)
    halvings = np.floor(np.log2(np.maximum(pull, 1)))
    return list(map(float, network.channels[channel].tolerance / 2**halvings))


def _precisions(network: Network, channel: str) -> NDArray[np.float64]:
    return np.array([network.noise_sd(sensor, channel) ** -2 for sensor in network.sensors])


def _meaning(config: NodeConfig) -> list[list[float]]:
    """What a node's levels depend on, and its neighbours must therefore agree with."""
    keys = ("offset", "gain", "gain_span", "persistence")
    return [[channel[key] for key in keys] for channel in config["channels"]]


def _reflections(network: Network, channel: str) -> list[float]:
    if network.method == "djam" or not network.edges:
        return [0.0] * len(network.edges)
    first, second = edge_ends(network).T
    # Few digits, so that a change far away leaves this edge's tag as it was.
    values = reflections(weight_matrix(network, channel), _precisions(network, channel))[
        first, second
    ]
    return [round(1 - float(f"{1 - value:.2g}"), 12) for value in np.ravel(values)]


def node_configs(
    network: Network, *, step_s: float | None = None, host_driven: bool = False
) -> dict[str, NodeConfig]:
    """`step_s` overrides the network's. Host-driven nodes begin a step only when told to."""
    step_s = step_s or network.step_s
    step_ms = 0 if host_driven else round(1000 * step_s)
    if step_ms > _LONGEST_STEP_MS:
        raise DjamError("A node's own clock takes steps of up to 24 days. Shorten step_s.")
    channels = list(network.channels)
    tolerances = zip(*(_tolerances(network, channel) for channel in channels), strict=True)
    configs = {
        sensor: NodeConfig(
            step_ms=step_ms,
            heartbeat_ms=round(1000 * network.heartbeat_s),
            tolerance=list(tolerance),
            links=[],
            channels=[_sensor_config(network, sensor, channel, step_s) for channel in channels],
        )
        for sensor, tolerance in zip(network.sensors, tolerances, strict=True)
    }
    weights = np.array(
        [[for_channel(edge.weight, name, 0.0) for edge in network.edges] for name in channels]
    )
    reflected = np.array([_reflections(network, name) for name in channels])

    for edge, weight, reflection in zip(
        network.edges, weights.T.tolist(), reflected.T.tolist(), strict=True
    ):
        ends = [(end, _meaning(configs[end])) for end in edge.between]
        agreed = (network.name, channels, weight, reflection)
        for own, other in (ends, ends[::-1]):
            configs[own[0]]["links"].append(
                LinkConfig(
                    neighbour=other[0],
                    tag_in=link_tag(agreed, other, own),
                    tag_out=link_tag(agreed, own, other),
                    weight=weight,
                    reflection=reflection,
                )
            )
    return configs
