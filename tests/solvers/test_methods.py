"""Each method against the reference round by round, and against the central optimum."""

import networkx as nx
import numpy as np
import pytest

import djam_edge as dj
from djam_edge._estimation.solvers.wave import reflections
from support import reference
from support.reference import LOSS_KINDS, random_case, random_edges, relative_error

CONVERGENT = ["djam", "djam-exchange", "wave", "cl-admm", "jacobi", "coordinate-descent"]


def reference_wave(case, edges, start):
    chosen = reflections(case.weights, case.problem._loss._curvature(case.problem._graph))
    return reference.wave(case, edges, start, chosen.toarray())


@pytest.mark.parametrize("kind", LOSS_KINDS)
@pytest.mark.parametrize(
    ("method", "expected", "options"),
    [
        ("djam", reference.djam, {}),
        ("djam-exchange", reference.djam, {}),
        ("wave", reference_wave, {}),
        ("cl-admm", reference.cl_admm, {"rho": 0.7}),
        ("jacobi", reference.jacobi, {}),
        ("coordinate-descent", reference.coordinate_descent, {}),
    ],
)
def test_iterates_match_the_reference(kind, method, expected, options):
    case, random = random_case(kind), np.random.default_rng(1)
    edges, start = random_edges(random, case.weights, 25), random.normal(size=case.zeros.shape)
    run = dj.simulate(case.problem, method, schedule=edges, start=start.squeeze(), **options)
    assert relative_error(run.models, expected(case, edges, start, **options)) < 1e-11
    assert relative_error(run.models, dj.solve(case.problem)) > 1e-4  # so the path was compared


@pytest.mark.parametrize("kind", LOSS_KINDS)
@pytest.mark.parametrize("method", CONVERGENT)
@pytest.mark.parametrize("schedule", ["edges", "nodes"])
def test_reaches_the_central_optimum(kind, method, schedule):
    problem = random_case(kind, nodes=12).problem
    run = dj.simulate(problem, method, 40_000, schedule=schedule)
    assert run.models.shape == dj.solve(problem).shape
    assert relative_error(run.models, dj.solve(problem)) < 1e-13


@pytest.mark.parametrize("method", [*CONVERGENT, "mpa", "heuristic"])
def test_a_node_with_no_edge_keeps_its_solitary_model(method):
    for graph in nx.empty_graph(3), nx.disjoint_union(nx.path_graph(2), nx.empty_graph(1)):
        run = dj.simulate(dj.Problem(graph, dj.Quadratic([1, 1, 7])), method, schedule="nodes")
        assert run.models == pytest.approx([1, 1, 7])


@pytest.mark.parametrize("method", ["djam", "wave"])
def test_the_loop_for_large_graphs_reaches_the_optimum(method):
    y = np.random.default_rng(0).standard_t(2, 8000)
    problem = dj.Problem(nx.circulant_graph(8000, [1, 7, 300]), dj.Huber(y, prior_precision=1))
    assert dj.simulate(problem, method, 10**7, tolerance=1e-13).converged


def test_heuristic_agents_hover_about_the_optimum():
    problem = random_case("quadratic").problem
    run = dj.simulate(problem, "heuristic", 2_000_000, trace_every=50, trace_models=True)
    assert 0.02 < run.trace.errors[100:].min() < run.trace.errors[100:].max() < 1
    assert relative_error(run.trace.models.mean(axis=0), dj.solve(problem)) < 0.005


@pytest.mark.parametrize("start", [0.0, 1e15])
def test_running_sums_cost_no_accuracy(start):
    problem = random_case("huber", nodes=30, coupling=30).problem
    run = dj.simulate(problem, "djam", 20_000_000, start=start)
    assert relative_error(run.models, dj.solve(problem)) < 1e-13


def field(seed, coupling, missing, unevenness):
    random = np.random.default_rng(seed)
    y = np.where(random.random(30) < missing, np.nan, 20 + random.standard_t(3, 30))
    noise_sd = np.exp(random.normal(0, unevenness, 30))
    loss = dj.Huber(y, noise_sd=noise_sd * np.sqrt(np.mean(noise_sd**-2)))
    return dj.Problem(reference.random_weights(random, 30, coupling), loss)


def exchanges_to_1e_8(problem, method, most, **options):
    return dj.simulate(problem, method, most, tolerance=1e-8, trials=3, **options).exchanges.mean()


@pytest.mark.parametrize("coupling", [20, 300])
@pytest.mark.parametrize(("missing", "unevenness"), [(0, 0), (0.5, 0), (0, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_wave_beats_djam_and_tuned_admm_on_strong_coupling(seed, coupling, missing, unevenness):
    problem = field(seed, coupling, missing, unevenness)
    wave = exchanges_to_1e_8(problem, "wave", 10**6)
    most = int(6 * wave)
    assert 5 * wave < exchanges_to_1e_8(problem, "djam", most)
    for rho in np.geomspace(0.1, 10, 15):
        assert wave < exchanges_to_1e_8(problem, "cl-admm", most // 4, rho=rho)


@pytest.mark.parametrize(("level", "delta"), [(3, 0.1), (200, 1)])
def test_wave_beats_tuned_admm_where_most_readings_are_outliers(level, delta):
    random = np.random.default_rng(0)
    loss = dj.Huber(level + random.normal(size=30), delta)
    problem = dj.Problem(reference.random_weights(random, 30, 100), loss)
    wave = exchanges_to_1e_8(problem, "wave", 10**6)
    for rho in np.geomspace(0.03, 3, 15):
        assert wave < exchanges_to_1e_8(problem, "cl-admm", int(1.5 * wave), rho=rho)


@pytest.mark.parametrize("tree", [nx.path_graph(30), nx.balanced_tree(2, 4)])
def test_wave_on_trees_does_not_slow_with_the_weight(tree):
    forest = nx.to_scipy_sparse_array(nx.disjoint_union_all([tree, nx.empty_graph(1), tree]))
    loss = dj.Huber(3 + np.random.default_rng(0).normal(size=forest.shape[0]))
    costs = [exchanges_to_1e_8(dj.Problem(w * forest, loss), "wave", 10**7) for w in (1e3, 1e5)]
    assert costs[1] < 1.5 * costs[0]


@pytest.mark.parametrize("confidence", [1e-3, 1, 1e12])
def test_wave_serves_a_network_with_two_readings(confidence):
    y = [1.0, *[np.nan] * 98, 2.0]
    problem = dj.Problem(nx.path_graph(100), dj.Quadratic(y, confidence))
    wave = exchanges_to_1e_8(problem, "wave", 10**7)
    assert 5 * wave < exchanges_to_1e_8(problem, "djam", int(6 * wave))
