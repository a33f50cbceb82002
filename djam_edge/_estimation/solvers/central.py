"""The central optimum, by Newton's method on sparse matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from djam_edge._base.errors import DjamError
from djam_edge._estimation.solvers.checks import Floats
from djam_edge._estimation.solvers.graph import Graph
from djam_edge._estimation.solvers.line_search import step_length
from djam_edge._estimation.solvers.losses import Loss

NEWTON_STEPS = 500
CONJUGATE_GRADIENT_STEPS = 1000
LEAST_CAUTION = 1e-12
ROUNDING = float(np.finfo(np.float64).eps)
NOISE = 64 * ROUNDING
STALLS = 5
"""Steps that fail to halve, with the gradient down to noise, before there is no more to gain."""


class _NewtonSystem:
    """Solves (Laplacian + the losses' Hessians) step = -gradient.

    Conjugate gradients need no more memory than the graph. They are slow only on long, thin
    graphs, and those are the ones that factor with little fill.
    """

    def __init__(self, graph: Graph, dimension: int) -> None:
        laplacian = sparse.diags_array(graph.node_sums(graph.weights)) - graph.matrix(graph.weights)
        if dimension > 1:
            laplacian = sparse.kron(laplacian, sparse.eye_array(dimension), format="csr")
        self.laplacian = sparse.csr_array(laplacian)
        self.iterative = True

    def step(self, hessians: Floats, gradient: Floats, accuracy: float) -> Floats:
        if hessians.ndim == 2:
            hessians = hessians.reshape(-1, 1, 1)
        blocks = np.arange(len(hessians) + 1, dtype=np.int32)
        matrix = self.laplacian + sparse.bsr_array((hessians, blocks[:-1], blocks)).tocsr()
        diagonal = matrix.diagonal()
        size = np.abs(gradient).max()
        downhill = -gradient.ravel() / size
        if self.iterative:
            scaling = sparse.diags_array(1 / diagonal)
            with np.errstate(all="ignore"):
                step, failure = linalg.cg(
                    matrix, downhill, rtol=accuracy, maxiter=CONJUGATE_GRADIENT_STEPS, M=scaling
                )
            self.iterative = not failure
        if not self.iterative:
            # The shift keeps the last pivot from vanishing when the losses are nearly flat.
            shifted = matrix + sparse.diags_array(4 * ROUNDING * diagonal)
            step = linalg.splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(
                downhill
            )
        return np.reshape(size * step, gradient.shape).astype(np.float64, copy=False)


def minimise(graph: Graph, loss: Loss) -> Floats:
    """The models, shaped (nodes, p), at which the gradient is lost in rounding."""
    first, second = graph.ends.T

    def gradient_at(models: Floats) -> Floats:
        # Differences first: the Laplacian times the models would cancel away the last digits.
        flows = (graph.weights * (column[first] - column[second]) for column in models.T)
        tension = np.column_stack([graph.node_sums(flow, second_sign=-1.0) for flow in flows])
        return tension + loss._gradient(models)

    models = loss._zeros()
    system = _NewtonSystem(graph, loss._dimension)
    stiffness, pulls_at_zero = (
        graph.node_sums(graph.weights)[:, None],
        np.abs(loss._gradient(models)),
    )
    caution, last_move, stalls = 1.0, np.inf, 0
    for _ in range(NEWTON_STEPS):
        hessians, pulls = loss._hessian(models, caution), loss._gradient(models)
        gradient = gradient_at(models)
        if not gradient.any():
            return models

        size = np.abs(models).max()
        curvature = hessians if hessians.ndim == 2 else np.abs(hessians).sum(axis=2)
        noise = NOISE * (curvature * size + np.abs(pulls) + pulls_at_zero)
        near = np.all(np.abs(gradient) <= noise + NOISE * stiffness * size)
        # Stiff edges can hide a pull at every node, but they cancel out of the sum.
        balanced = np.all(np.abs(pulls.sum(axis=0)) <= noise.sum(axis=0))

        step = system.step(hessians, gradient, 1e-13 if near and not balanced else 1e-6)
        move = np.abs(step).max()
        if near and balanced:
            stalls += move > last_move / 2
            if move <= 4 * ROUNDING * size or stalls == STALLS:
                return models

        too_short_to_judge = near and move <= np.sqrt(ROUNDING) * size
        length = 1.0 if too_short_to_judge else step_length(gradient_at, models, step)
        models, last_move = models + length * step, move
        # A step that had to be cut short ran past a reading, where the loss curves again.
        overshot = 0 < length < 0.5
        caution = min(caution * 4, 1.0) if overshot else max(caution / 10, LEAST_CAUTION)
    worst = graph.nodes[int(np.abs(gradient_at(models)).max(axis=1).argmax())]
    raise DjamError(
        f"No optimum was found in {NEWTON_STEPS} Newton steps; node {worst!r} is furthest from "
        "it. Each loss must be smooth, and curved enough to register beside the weights: give a "
        "stronger prior or regularisation, or smaller weights."
    )
