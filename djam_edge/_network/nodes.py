"""From a network to the configuration of each C node."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from djam_edge._base.errors import DjamError
from djam_edge._core.config import LinkConfig, NodeConfig, link_tag
from djam_edge._network.model import Network, for_channel

_LONGEST_STEP_MS = 2**31 - 1


def edge_ends(network: Network) -> NDArray[np.intp]:
    """A row for each edge: the numbers of its two sensors."""
    number = {name: index for index, name in enumerate(network.sensors)}
    pairs = [[number[end] for end in edge.between] for edge in network.edges]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _sensor_config(network: Network, sensor: str, channel: str) -> dict[str, float]:
    shared = network.channels[channel]
    valid_min, valid_max = network.valid_range(sensor, channel)
    return {
        "offset": network.offset(sensor, channel),
        "noise_sd": network.noise_sd(sensor, channel),
        "change_sd": shared.change_sd,
        "persistence": shared.persistence,
        "threshold": shared.threshold,
        "valid_min": valid_min,
        "valid_max": valid_max,
    }


def _reflections(network: Network, channel: str, weights: NDArray[np.float64]) -> list[float]:
    if network.method == "djam" or not network.edges:
        return [0.0] * len(weights)
    from djam_edge._learning.wave import reflections

    first, second = edge_ends(network).T
    one_way = sparse.csr_array((weights, (first, second)), shape=(len(network.sensors),) * 2)
    curvature = np.array([network.noise_sd(sensor, channel) ** -2 for sensor in network.sensors])
    # Few digits, so that a change far away leaves this edge's tag as it was.
    values = reflections(one_way + one_way.T, curvature)[first, second]
    return [1 - float(f"{1 - value:.2g}") for value in np.ravel(values)]


def node_configs(
    network: Network, *, step_s: float | None = None, host_driven: bool = False
) -> dict[str, NodeConfig]:
    """`step_s` overrides the network's. Host-driven nodes begin a step only when told to."""
    step_ms = 0 if host_driven else round(1000 * (step_s or network.step_s))
    if step_ms > _LONGEST_STEP_MS:
        raise DjamError("A node's own clock takes steps of up to 24 days. Shorten step_s.")
    channels = list(network.channels)
    configs = {
        sensor: NodeConfig(
            step_ms=step_ms,
            heartbeat_ms=round(1000 * network.heartbeat_s),
            tolerance=[channel.tolerance for channel in network.channels.values()],
            links=[],
            channels=[_sensor_config(network, sensor, channel) for channel in channels],
        )
        for sensor in network.sensors
    }
    weights = np.array(
        [[for_channel(edge.weight, name, 0.0) for edge in network.edges] for name in channels]
    )
    reflected = np.array([_reflections(network, *pair) for pair in zip(channels, weights, strict=True)])

    for edge, weight, reflection in zip(
        network.edges, weights.T.tolist(), reflected.T.tolist(), strict=True
    ):
        # A level means something only under its sensor's offset, so that is part of the tag.
        ends = [(end, [network.offset(end, name) for name in channels]) for end in edge.between]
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
