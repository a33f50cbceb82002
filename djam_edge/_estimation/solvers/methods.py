"""The methods by name: what each one sends, and what it needs from the problem."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from djam_edge._base.errors import DjamError, suggestion
from djam_edge._core.methods import Simulator
from djam_edge._estimation.solvers.checks import by_node, scalar
from djam_edge._estimation.solvers.losses import Quadratic, TableLoss
from djam_edge._estimation.solvers.problem import Problem
from djam_edge._estimation.solvers.smooth import Smooth
from djam_edge._estimation.solvers.wave import edge_reflections


class Traffic(NamedTuple):
    messages_an_exchange: int
    vectors_a_message: int = 1
    reaches_all: bool = False
    """A round costs an exchange with each neighbour of the node that wakes."""


METHODS = {
    "djam": Traffic(2),
    "djam-exchange": Traffic(2),
    "wave": Traffic(2),
    "mpa": Traffic(2),
    "cl-admm": Traffic(2, vectors_a_message=4),
    "jacobi": Traffic(1, reaches_all=True),
    "coordinate-descent": Traffic(1, reaches_all=True),
    "heuristic": Traffic(1),
}
DEFAULT_RHO = 1.0


def simulator_for(problem: Problem, method: str, rho: float | None, start: ArrayLike) -> Simulator:
    graph, loss = problem._graph, problem._loss
    if not isinstance(method, str) or method not in METHODS:
        raise DjamError(
            f"There is no method {method!r}. {suggestion(str(method).lower(), METHODS)}"
        )
    if rho is not None and method != "cl-admm":
        raise DjamError(f"rho belongs to 'cl-admm'. {method!r} has no parameter: leave it out.")
    if method == "mpa" and not isinstance(loss, Quadratic):
        raise DjamError("'mpa' is defined for Quadratic losses alone. 'djam' extends it to others.")
    simulator = Simulator(
        method,
        len(graph.nodes),
        graph.ends.ravel(),
        graph.weights,
        by_node("start", start, loss.shape, "finite").flatten(),
        reflections=edge_reflections(graph, loss._curvature(graph)) if method == "wave" else None,
        lipschitz=loss._lipschitz() if method == "coordinate-descent" else None,
        rho=DEFAULT_RHO if rho is None else scalar("rho", rho, "positive"),
    )
    if isinstance(loss, Smooth):
        simulator.use_functions(
            lambda node, a, b, x: loss._resolve(node, a, np.array(b), np.array(x)),
            lambda node, x: loss._finite_gradient(node, np.array(x)),
        )
    else:
        assert isinstance(loss, TableLoss)
        simulator.use_tables(*loss._tables)
    return simulator
