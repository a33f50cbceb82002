"""What one solver that saw every node's loss would answer, to hold the network against."""

import numpy as np
from numpy.typing import NDArray

from djam_edge._estimation.node_configs import weight_matrix
from djam_edge._estimation.simulation.field import play
from djam_edge._estimation.solvers.losses import Huber
from djam_edge._estimation.solvers.problem import Problem, solve
from djam_edge._files.network.model import Network
from djam_edge._files.tables.types import Readings

_NEVER_CLIPPED = 1e30


def central_optimum(network: Network, readings: Readings) -> NDArray[np.float64]:
    """Shaped like the readings. The verdicts are the nodes' own; the estimates are not."""
    boards = range(len(network.sensors))
    graphs = [weight_matrix(network, channel) for channel in network.channels]
    optimum = np.empty_like(readings.values)
    for step, simulation in enumerate(play(network, readings)):
        for channel, graph in enumerate(graphs):
            losses = [simulation.wiring.loss(board, channel) for board in boards]
            level, precision, max_pull, a, b = (
                np.array([loss[key] for loss in losses])
                for key in ("level", "precision", "max_pull", "a", "b")
            )
            has_level = (precision > 0) & (max_pull > 0)
            noise_sd = np.where(has_level, precision, 1) ** -0.5
            # A node with no edges has no terms at all, and keeps its verdict's level.
            a, b = np.where(a > 0, a, 1), np.where(a > 0, b, level)
            loss = Huber(
                np.where(has_level, level, np.nan),
                delta=np.where(has_level, np.minimum(max_pull * noise_sd, _NEVER_CLIPPED), 1),
                prior_precision=a,
                prior_mean=b / a,
                noise_sd=noise_sd,
            )
            best = solve(Problem(graph, loss))
            optimum[step, :, channel] = [
                simulation.wiring.value(i, channel, best[i]) for i in boards
            ]
    return optimum
