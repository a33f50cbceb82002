import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import djam_edge as dj
from support import reference
from support.reference import LOSS_KINDS, random_case, random_weights, relative_error


@pytest.mark.parametrize("kind", LOSS_KINDS)
def test_agrees_with_an_outside_solver(kind):
    case = random_case(kind)
    best = dj.solve(case.problem).reshape(case.zeros.shape)
    assert relative_error(best, reference.optimum_from_values(case)) < 1e-6
    assert np.abs(reference.whole_gradient(case, best)).max() < 1e-13


@pytest.mark.parametrize("seed", range(40))
def test_copes_with_any_scale_and_mostly_outliers(seed):
    random = np.random.default_rng(seed)
    coupling, delta, prior, spread = 10.0 ** random.uniform([-4, -4, -8, -2], [6, 2, 1, 4])
    weights = random_weights(random, 60, coupling)
    y = spread * random.standard_cauchy(60)
    best = dj.solve(dj.Problem(weights, dj.Huber(y, delta, prior)))
    tension = (weights * (best[:, None] - best)).sum(axis=1)
    pulls = np.clip(best - y, -delta, delta) + prior * best
    size = np.abs(best).max()
    assert np.abs(tension + pulls).max() < 1e-13 * ((weights.sum(axis=1).max() + 1) * size + delta)
    assert abs(pulls.sum()) < 1e-12 * (size + delta)  # the slow direction, which edges do not feel


@pytest.mark.parametrize("seed", range(10))
def test_very_stiff_edges_give_the_consensus(seed):
    random = np.random.default_rng(seed)
    weights, y = random_weights(random, 9, mean=1e8), random.normal(1000, 50, 9)
    assert dj.solve(dj.Problem(weights, dj.Quadratic(y, 1e-4))) == pytest.approx(
        y.mean(), rel=1e-12
    )
    median = dj.solve(dj.Problem(weights / 1e4, dj.Huber(y, 1e-3, prior_precision=0)))
    assert median == pytest.approx(np.median(y), abs=1e-5)


def test_a_long_chain_held_at_its_ends_is_a_straight_line():
    nodes = 9000  # too long for conjugate gradients
    y = np.full(nodes, np.nan)
    y[[0, -1]] = 0, nodes + 1
    chain = sparse.diags_array([np.ones(nodes - 1)] * 2, offsets=[-1, 1])
    assert (
        relative_error(dj.solve(dj.Problem(chain, dj.Quadratic(y))), np.arange(nodes) + 1) < 1e-13
    )


def test_logistic_with_raw_features_and_separable_classes():
    features = np.random.default_rng(0).normal(size=(6, 20, 2)) * [1e3, 1e-1]
    loss = dj.Logistic(features, features[:, :, 0] > 0, regularisation=1e-2)
    problem = dj.Problem(nx.cycle_graph(6), loss)
    assert dj.simulate(problem, "djam", 100_000, start=-50.0, tolerance=1e-10).converged


def test_rows_follow_the_graphs_node_order():
    graph = nx.Graph([("z", "a", {"weight": 2}), ("a", ("m", 1))])
    problem = dj.Problem(graph, dj.Quadratic([0, np.nan, 7]))
    assert problem.nodes == ("z", "a", ("m", 1))
    assert dj.solve(problem) == pytest.approx([2, 3, 5])


@pytest.mark.parametrize(
    "graph",
    [
        nx.Graph([(0, 1, {"weight": 2}), (1, 1), (1, 2, {"weight": 0})]),
        nx.MultiGraph([(0, 1), (1, 0), (2, 2)]),
        nx.DiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 2}), (2, 2)]),
        sparse.coo_matrix(([1, 1, 2], ([0, 0, 1], [1, 1, 0])), shape=(3, 3)),
        sparse.csr_array(([1.0, 1.0, 2.0], [1, 1, 0], [0, 2, 3, 3]), shape=(3, 3)),
        sparse.csc_array(np.array([[0, 2, 0], [2 + 4e-16, 0, 0], [0, 0, 5]])),
        np.array([[0, 2, 0], [2, 0, 0], [0, 0, 0]], dtype=np.uint8),
    ],
)
def test_every_spelling_of_one_graph(graph):
    assert dj.solve(dj.Problem(graph, dj.Quadratic([0, 5, 9]))) == pytest.approx([2, 3, 9])


def test_masked_readings_are_missing():
    y = np.ma.array([4, 99], mask=[False, True])
    assert dj.solve(dj.Problem(nx.path_graph(2), dj.Quadratic(y))) == pytest.approx([4, 4])


def test_a_problem_does_not_change_with_the_arrays_that_went_in_or_came_out():
    y, weights = np.array([0.0, 3.0]), sparse.csr_array([[0, 1.0], [1.0, 0]])
    problem = dj.Problem(weights, dj.Quadratic(y))
    y[:] = weights.data[:] = dj.solve(problem)[:] = np.inf
    assert dj.solve(problem) == pytest.approx([1, 2])
    assert dj.simulate(problem).models == pytest.approx([1, 2])


def test_a_parameter_may_have_a_value_for_each_column():
    graph, y = nx.path_graph(3), np.array([[20.0, 60.0], [21.0, np.nan], [85.0, 64.0]])
    both = dj.solve(dj.Problem(graph, dj.Huber(y, prior_mean=[[20, 60]], noise_sd=[[0.5, 3]])))
    humidity = dj.solve(dj.Problem(graph, dj.Huber(y[:, 1], prior_mean=60, noise_sd=3)))
    assert np.allclose(both[:, 1], humidity, rtol=1e-12)
