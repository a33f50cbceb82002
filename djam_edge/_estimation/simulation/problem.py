"""A Problem on real nodes, over a bad network."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from djam_edge._base.errors import DjamError
from djam_edge._estimation.simulation.boards import Simulation
from djam_edge._estimation.simulation.faults import Faults
from djam_edge._estimation.solvers.checks import scalar, whole
from djam_edge._estimation.solvers.nodes import node_configs
from djam_edge._estimation.solvers.problem import Problem

_HEARTBEAT_MS = 30_000
_LONGEST_S = 1e9


@dataclass(frozen=True)
class NodeRun:
    """Each array has a row a node."""

    models: NDArray[np.float64]
    messages: NDArray[np.int64]
    """The frames that each node sent, lost ones and heartbeats included."""
    bytes: NDArray[np.int64]


def simulate_nodes(
    problem: Problem,
    faults: Faults | None = None,
    *,
    method: str = "djam",
    duration_s: float = 3600.0,
    heal_after_s: float | None = None,
    tolerance: float = 1e-9,
    seed: int = 0,
) -> NodeRun:
    """Run the nodes that boards run, with their real frames, in simulated time.

    Args:
        method: "djam" or "wave".
        heal_after_s: When all faults end. By default they last.
        tolerance: The change in a message that is worth a frame.
        seed: The same seed replays the run exactly.
    """
    if not isinstance(faults, Faults | None):
        raise DjamError(f"faults is {faults!r}, but must be like Faults(loss=0.3).")
    duration_s = scalar("duration_s", duration_s, "zero or more")
    if duration_s > _LONGEST_S:
        raise DjamError(f"duration_s is {duration_s:g}, but can be {_LONGEST_S:g} at most.")
    configs = node_configs(problem, method, tolerance, _HEARTBEAT_MS)
    by_row = {str(row): config for row, config in enumerate(configs)}
    simulation = Simulation(by_row, faults or Faults(), whole("seed", seed, 0))
    if (
        heal_after_s is not None
        and scalar("heal_after_s", heal_after_s, "zero or more") < duration_s
    ):
        simulation.run(round(1000 * heal_after_s))
        simulation.heal()
    simulation.run(round(1000 * duration_s))
    messages, sizes = np.array(simulation.wiring.traffic()).T
    return NodeRun(
        simulation.estimates()[..., 1].reshape(problem._loss.shape).copy(), messages, sizes
    )
