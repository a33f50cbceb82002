import numpy as np
import pytest

import djam_edge as dj
from support import reference
from support.reference import random_edges, random_weights

ROUNDING = 1e-12


def largest_errors(problem, weights, edges, start, method):
    """The paper's V(t): the largest error in any node's copy of any neighbour's model."""
    run = dj.simulate(
        problem, method, schedule=edges, start=start, trace_every=1, trace_models=True
    )
    best = dj.solve(problem)
    in_copies = (weights > 0) * np.linalg.norm(start - best, axis=1)
    largest = [in_copies.max()]
    for (i, j), models in zip(edges, run.trace.models, strict=False):
        in_copies[j, i], in_copies[i, j] = np.linalg.norm(models - best, axis=1)[[i, j]]
        largest.append(in_copies.max())
    return np.array(largest)


def huber_run(seed, method):
    random = np.random.default_rng(seed)
    weights = random_weights(random, 10, mean=10 ** random.uniform(-1, 0.5))
    convexity = random.uniform(0.2, 1, 10)
    # Most readings are far off, which leaves only the prior's curvature: the bound's worst case.
    loss = dj.Huber(30 * random.standard_cauchy((10, 2)), prior_precision=convexity)
    edges, start = random_edges(random, weights, 1500), random.normal(50, 5, (10, 2))
    beta = np.max(weights.sum(axis=1) / (weights.sum(axis=1) + convexity))
    return largest_errors(dj.Problem(weights, loss), weights, edges, start, method), edges, beta


@pytest.mark.parametrize("method", ["djam", "djam-exchange"])
@pytest.mark.parametrize("seed", range(10))
def test_the_largest_error_never_grows_and_shrinks_by_beta_each_sweep(seed, method):
    largest, edges, beta = huber_run(seed, method)
    assert np.diff(largest).max() <= ROUNDING

    edge_count, sweeps, seen = len({frozenset(edge) for edge in edges}), [0], set()
    for now, edge in enumerate(edges, start=1):
        seen.add(frozenset(edge))
        if len(seen) == edge_count:
            assert largest[now] <= beta * largest[sweeps[-1]] + ROUNDING
            sweeps.append(now)
            seen.clear()
    assert len(sweeps) > 10


@pytest.mark.parametrize("alpha", [0.3, 0.95])
def test_djam_is_model_propagation_on_quadratic_losses(alpha):
    random = np.random.default_rng(0)
    weights, solitary = random_weights(random, 12), random.normal(size=(12, 2))
    confidence, degrees = random.uniform(0.1, 1, 12), weights.sum(axis=1)
    problem = dj.Problem(
        weights, dj.Quadratic(solitary, (1 - alpha) / alpha * degrees * confidence)
    )
    edges = random_edges(random, weights, 200)

    djam, mpa = (
        dj.simulate(problem, m, schedule=edges, start=solitary, trace_every=1, trace_models=True)
        for m in ("djam", "mpa")
    )
    assert djam.trace.models == pytest.approx(mpa.trace.models, abs=1e-14)
    theirs = reference.model_propagation(weights, solitary, confidence, alpha, edges)
    assert djam.models == pytest.approx(theirs, abs=1e-14)

    system = np.eye(12) - (1 - alpha) * np.diag(1 - confidence) - alpha * weights / degrees[:, None]
    closed_form = (1 - alpha) * np.linalg.solve(system, confidence[:, None] * solitary)
    assert dj.simulate(problem, "mpa").models == pytest.approx(closed_form, abs=1e-13)
