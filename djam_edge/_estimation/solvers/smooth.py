"""Losses that the user writes in Python."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from djam_edge._base.errors import DjamError
from djam_edge._estimation.solvers.checks import Floats, by_node, numbers, whole
from djam_edge._estimation.solvers.line_search import step_length
from djam_edge._estimation.solvers.losses import Loss

Derivative = Callable[[Any], ArrayLike]

NEWTON_STEPS = 200
DIFFERENCE_STEP = 1e-6
LAST_STEP = 1e-10
"""Relative to the model. The step after it would be lost in rounding."""


class Smooth(Loss):
    """Any smooth, strongly convex losses, given as a gradient function for each node.

    A function takes and returns a float, or with `dimension=p` an array shaped (p,). `hessians`
    saves taking differences. Only coordinate descent needs `lipschitz`, a bound on the curvature.
    """

    def __init__(
        self,
        gradients: Sequence[Derivative],
        dimension: int | None = None,
        hessians: Sequence[Derivative] | None = None,
        lipschitz: ArrayLike | None = None,
    ) -> None:
        self._gradients = _read_functions("gradients", gradients)
        self._hessians = None if hessians is None else _read_functions("hessians", hessians)
        nodes = len(self._gradients)
        if self._hessians and len(self._hessians) != nodes:
            raise DjamError(f"There are {nodes} gradients but {len(self._hessians)} hessians.")
        self.shape = (nodes,) if dimension is None else (nodes, whole("dimension", dimension, 1))
        self._bounds = (
            None if lipschitz is None else by_node("lipschitz", lipschitz, (nodes,), "positive")
        )

    def _call(self, name: str, node: int, function: Derivative, x: Floats, order: int) -> Floats:
        result = numbers(
            f"The {name} of node {node}", function(x.copy() if self.shape[1:] else x[0])
        )
        if result.shape != self.shape[1:] * order and not result.size == len(x) == 1:
            raise DjamError(
                f"The {name} of node {node} has shape {result.shape}, but must have "
                f"{self.shape[1:] * order}. Is `dimension` right?"
            )
        return result.reshape(x.shape * order)

    def _node_gradient(self, node: int, x: Floats) -> Floats:
        """It may overflow, for a line search tries far points."""
        return self._call("gradient", node, self._gradients[node], x, order=1)

    def _finite_gradient(self, node: int, x: Floats) -> Floats:
        gradient = self._node_gradient(node, x)
        if not np.isfinite(gradient).all():
            raise DjamError(
                f"The gradient of node {node} at {x} is {gradient}, but must be finite."
            )
        return gradient

    def _node_hessian(self, node: int, x: Floats) -> Floats:
        here = self._finite_gradient(node, x)
        if self._hessians:
            hessian = self._call("hessian", node, self._hessians[node], x, order=2)
        else:
            # A step that is lost in the rounding of a large gradient is taken again, wider.
            width = DIFFERENCE_STEP * (np.abs(x).max() or 1.0)
            for _ in range(4):
                changes = [
                    self._finite_gradient(node, x + h) - here for h in width * np.eye(len(x))
                ]
                hessian = np.array(changes) / width
                if np.diag(changes).min() > 1e-9 * max(np.abs(here).max(), 1e-3):
                    break
                width *= 1e3
        hessian = (hessian + hessian.T) / 2
        if not (np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0):
            raise DjamError(
                f"The loss of node {node} is not strongly convex at {x}, so the problem may have "
                "no unique optimum. Check the gradient's sign, or add a small quadratic term. If "
                "it is convex but very badly scaled, give `hessians`."
            )
        return hessian

    def _resolve(self, node: int, a: float, b: Floats, x: Floats) -> Floats:
        """argmin f(x) + a/2 ‖x‖² - b·x, by Newton's method from the previous model."""

        def gradient(at: Floats) -> Floats:
            return self._node_gradient(node, at) + a * at - b

        for _ in range(NEWTON_STEPS):
            hessian = self._node_hessian(node, x) + a * np.eye(len(x))
            step = np.linalg.solve(hessian, -gradient(x)).astype(np.float64)
            if np.abs(step).max() <= LAST_STEP * np.abs(x).max():
                return x + step
            moved = x + step_length(gradient, x, step) * step
            if np.array_equal(moved, x):
                break
            x = moved
        return x

    def _gradient(self, models: Floats) -> Floats:
        return np.array([self._node_gradient(node, x) for node, x in enumerate(models)])

    def _hessian(self, models: Floats, caution: float = 0.0) -> Floats:
        return np.array([self._node_hessian(node, x) for node, x in enumerate(models)])

    def _lipschitz(self) -> Floats:
        if self._bounds is None:
            raise DjamError("Coordinate descent needs a step size: give Smooth(..., lipschitz=).")
        return self._bounds.flatten()


def _read_functions(name: str, given: Sequence[Derivative]) -> list[Derivative]:
    functions = list(given) if np.iterable(given) else []
    if not functions or not all(map(callable, functions)):
        raise DjamError(f"{name} must be a list with a function for each node.")
    return functions
