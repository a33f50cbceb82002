"""A graph and its losses, checked to have one optimum."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from djam_edge._base.errors import DjamError
from djam_edge._estimation.solvers.central import minimise
from djam_edge._estimation.solvers.checks import Floats
from djam_edge._estimation.solvers.graph import read_graph
from djam_edge._estimation.solvers.losses import Huber, Loss, SeparableLoss


class Problem:
    """Minimise ½ Σ W_ij ‖x_i - x_j‖² over the edges, plus Σ f_i(x_i) over the nodes.

    `graph` is a NetworkX graph, whose edges have a "weight" (default 1), or the symmetric SciPy
    sparse matrix W. The rows of the loss, and of every result, are in the graph's node order.
    """

    def __init__(self, graph: Any, loss: Loss) -> None:
        if not isinstance(loss, Loss):
            raise DjamError(
                f"The loss is a {type(loss).__name__}. Call Problem(graph, loss) with a Huber, "
                "Quadratic, Ridge, Logistic or Smooth loss."
            )
        self._graph, self._loss = read_graph(graph), loss
        if loss.shape[0] != len(self.nodes):
            raise DjamError(
                f"The graph has {len(self.nodes)} nodes, but the loss has {loss.shape[0]} rows "
                f"(shape {loss.shape}). Give one row for each node, in the graph's node order."
            )
        self._check_order(loss._labels)
        if isinstance(loss, SeparableLoss) and not loss._prior_precision.all():
            self._check_unique(loss)

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The node of each row."""
        return self._graph.nodes

    def __repr__(self) -> str:
        edges = len(self._graph.weights)
        return (
            f"<Problem: {len(self.nodes)} nodes, {edges} edges, {type(self._loss).__name__} loss>"
        )

    @cached_property
    def _optimum(self) -> Floats:
        return minimise(self._graph, self._loss)

    def _check_order(self, labels: Sequence[Hashable]) -> None:
        """Rows go by position, so a table that names the nodes in another order is a mistake."""
        if labels and set(labels) == set(self.nodes):
            for row, (label, node) in enumerate(zip(labels, self.nodes, strict=True)):
                if label != node:
                    raise DjamError(
                        f"Row {row} of y is labelled {label!r}, but the graph has node {node!r} "
                        "there. Give y.loc[list(graph)], and put other arrays in that order too."
                    )

    def _check_unique(self, loss: SeparableLoss) -> None:
        """Edges do not resist a shift of a whole connected part, so some loss in it must."""
        count, parts = connected_components(self._graph.matrix(self._graph.weights), directed=False)

        def unheld(resists: NDArray[np.bool_]) -> NDArray[np.bool_]:
            held = [np.bincount(parts, column, count)[parts] > 0 for column in resists.T]
            return ~np.column_stack(held)

        def refuse(loose: NDArray[np.bool_], reason: str) -> None:
            if loose.any():
                row, column = np.argwhere(loose)[0]
                place = f" in column {column}" if loose.shape[1] > 1 else ""
                raise DjamError(
                    f"There is no unique optimum{place}: node {self.nodes[row]!r} and all that are "
                    f"connected to it have {reason}."
                )

        prior, reading = loss._prior_precision > 0, loss._precision > 0
        if not isinstance(loss, Huber):
            refuse(unheld(reading), "no y with a positive confidence. Give one, or add an edge")
            return
        mend = "Give a positive prior_precision"
        refuse(unheld(prior | reading), f"no reading and no prior. {mend}, or add an edge")
        if unheld(prior).any():
            slope = loss._pull(self._optimum) / loss._max_pull
            for way in slope, -slope:  # a reading just at delta resists a shift one way only
                curved = reading & (way > -1 - 1e-9) & (way < 1 - 1e-9)
                refuse(unheld(prior | curved), f"no prior, and no reading within delta. {mend}")


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise DjamError(f"Expected a Problem(graph, loss), but got a {type(problem).__name__}.")


def solve(problem: Problem) -> Floats:
    """The central optimum, shaped like the models, with rows in the graph's node order."""
    check_problem(problem)
    return problem._optimum.reshape(problem._loss.shape).copy()
