"""The central optimum, by Newton's method on sparse matrices."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from djam_edge._base.errors import DjamError
from djam_edge._learning.checks import Floats
from djam_edge._learning.graph import Graph
from djam_edge._learning.line_search import step_length
from djam_edge._learning.losses import Loss

NEWTON_STEPS = 500
CONJUGATE_GRADIENT_STEPS = 1000
LEAST_CAUTION = 1e-9
ROUNDING = float(np.finfo(np.float64).eps)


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

    def step(self, hessians: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """The step, and the diagonal of the matrix, both shaped like the gradient."""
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
                    matrix, downhill, rtol=1e-6, maxiter=CONJUGATE_GRADIENT_STEPS, M=scaling
                )
            self.iterative = not failure
        if not self.iterative:
            # The shift keeps the last pivot from vanishing when the losses are nearly flat.
            shifted = matrix + sparse.diags_array(4 * ROUNDING * diagonal)
            step = linalg.splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(
                downhill
            )
        return size * step.reshape(gradient.shape), diagonal.reshape(gradient.shape)


def minimise(graph: Graph, loss: Loss) -> Floats:
    """The models, shaped (nodes, p), at which the gradient is lost in rounding."""
    first, second = graph.ends.T

    def gradient_at(models: Floats) -> Floats:
        # Differences first: the Laplacian times the models would cancel away the last digits.
        flows = (graph.weights * (column[first] - column[second]) for column in models.T)
        tension = np.column_stack([graph.node_sums(flow, second_sign=-1.0) for flow in flows])
        return tension + loss._gradient(models)

    models = loss._zeros()
    system = _NewtonSystem(graph, models.shape[1])
    first_pulls = np.abs(loss._gradient(models)).max()
    caution, last_move, stalls = 1.0, np.inf, 0
    for _ in range(NEWTON_STEPS):
        hessians = loss._hessian(models, caution)
        gradient = gradient_at(models)
        if not gradient.any():
            return models
        step, diagonal = system.step(hessians, gradient)
        move, size = np.abs(step).max(), np.abs(models).max()
        if move <= 4 * ROUNDING * size and caution < 0.01:
            return models + step
        at_floor = np.all(np.abs(gradient) <= 64 * ROUNDING * (diagonal * size + first_pulls))
        stalls += bool(at_floor and move > last_move / 2)
        if stalls == 5:
            return models
        length = step_length(gradient_at, models, step)
        models, last_move = models + length * step, move
        caution = (
            max(caution / 10, LEAST_CAUTION) if length > 0.5 or at_floor else min(caution * 4, 1)
        )
    worst = graph.nodes[int(np.abs(gradient_at(models)).max(axis=1).argmax())]
    raise DjamError(
        f"No optimum was found in {NEWTON_STEPS} Newton steps; node {worst!r} is furthest from "
        "it. Check that its loss is smooth and strongly convex."
    )
