"""Readings through a sensor network, step by step."""

from collections.abc import Callable

import numpy as np

from djam_edge._network.model import Network
from djam_edge._network.nodes import node_configs
from djam_edge._simulation.wiring import wire
from djam_edge._tables.types import Estimates, Readings


def simulate(
    network: Network, readings: Readings, progress: Callable[[int], None] = lambda _: None
) -> Estimates:
    """On a perfect network, where each step runs until no node has more to say."""
    nodes, wiring = wire(node_configs(network, step_s=readings.step_s, host_driven=True))
    for board in range(len(nodes)):
        wiring.boot(board, board, False)
    wiring.run(0)
    rows = np.empty((*readings.values.shape, 4))
    for step, values in enumerate(readings.values):
        wiring.show(values)
        wiring.begin_step(step + 1)
        wiring.run(0)
        wiring.estimates(rows[step])
        progress(step + 1)
    return Estimates(readings, rows[..., 1], rows[..., 2], rows[..., 3].astype(np.uint8))
