from functools import partial

import networkx as nx
import numpy as np
import pytest

import djam_edge as dj
from support.reference import random_case, relative_error


@pytest.mark.parametrize("kind", ["huber-2d", "logistic"])
@pytest.mark.parametrize("method", ["djam", "cl-admm", "jacobi", "coordinate-descent"])
def test_functions_give_the_iterates_of_the_compiled_loss(kind, method):
    case = random_case(kind)
    gradients = [partial(case.gradient, node) for node in range(len(case.weights))]
    loss = dj.Smooth(gradients, case.dimension, lipschitz=case.lipschitz)
    problem = dj.Problem(case.weights, loss)
    ours, compiled = (dj.simulate(each, method, 40).models for each in (problem, case.problem))
    assert relative_error(ours, compiled) < 1e-11
    assert relative_error(dj.solve(problem), dj.solve(case.problem)) < 1e-13


@pytest.mark.parametrize("with_hessians", [False, True])
def test_scalar_functions_on_which_a_plain_newton_step_overshoots(with_hessians):
    centres = [30.0, 34.0, 41.0]
    loss = dj.Smooth(
        [lambda x, c=c: np.arctan(x - c) + 0.01 * (x - c) for c in centres],
        hessians=[lambda x, c=c: 1 / (1 + (x - c) ** 2) + 0.01 for c in centres]
        if with_hessians
        else None,
    )
    problem = dj.Problem(nx.path_graph(3), loss)
    best = dj.solve(problem)
    slopes = np.arctan(best - centres) + 0.01 * (best - centres)
    assert nx.laplacian_matrix(nx.path_graph(3)) @ best == pytest.approx(-slopes, abs=1e-13)
    for method in "djam", "wave":
        assert dj.simulate(problem, method, 3000, tolerance=1e-12).converged


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_any_dimension_and_any_scale(scale):
    targets = scale * np.random.default_rng(0).normal(size=(2, 20))
    problem = dj.Problem(nx.path_graph(2), dj.Smooth([lambda x, t=t: x - t for t in targets], 20))
    expected = (2 * targets + targets[::-1]) / 3
    assert relative_error(dj.solve(problem), expected) < 1e-14
    assert relative_error(dj.simulate(problem, exchanges=60).models, expected) < 1e-14


def test_an_exception_in_a_function_ends_the_run():
    def fails_late(x):
        if x > 3:
            raise ZeroDivisionError("mine")
        return x

    problem = dj.Problem(nx.path_graph(2), dj.Smooth([fails_late, lambda x: x - 20]))
    with pytest.raises(ZeroDivisionError, match="mine"):
        dj.simulate(problem, exchanges=10**15, trials=4, threads=2)
