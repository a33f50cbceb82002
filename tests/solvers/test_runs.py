"""Budgets, counts, traces, schedules, trials and interruption."""

import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import djam_edge as dj
from djam_edge._estimation.solvers.methods import METHODS
from support.reference import random_case, relative_error

KITE = nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)])


@pytest.fixture(scope="module")
def problem():
    return random_case("quadratic", coupling=50).problem


@pytest.mark.parametrize(
    ("method", "exchanges", "messages", "vectors"),
    [
        ("djam", 3, 6, 6),
        ("djam-exchange", 3, 6, 6),
        ("wave", 3, 6, 6),
        ("mpa", 3, 6, 6),
        ("cl-admm", 3, 6, 24),
        ("jacobi", 3 + 1 + 2, 6, 6),
        ("coordinate-descent", 3 + 1 + 2, 6, 6),
        ("heuristic", 3, 3, 3),
    ],
)
def test_counts(method, exchanges, messages, vectors):
    problem = dj.Problem(KITE, dj.Quadratic(np.ones((5, 2))))
    run = dj.simulate(problem, method, schedule=[(0, 1), (4, 3), (1, 2)], trace_every=2)
    assert (run.exchanges, run.messages, run.bytes) == (exchanges, messages, vectors * 2 * 8)
    assert (run.trace.messages[-1], run.trace.bytes[-1]) == (run.messages, run.bytes)


def test_a_round_that_would_pass_the_budget_is_not_played():
    problem = dj.Problem(KITE, dj.Quadratic(np.ones(5)))
    run = dj.simulate(problem, "jacobi", 3, schedule=[(4, 3), (0, 1), (4, 3)])
    assert run.exchanges == 1
    assert run.models.tolist() == [0, 0, 0, 0, 0.5]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("schedule", ["edges", "nodes"])
def test_a_trace_shows_what_shorter_runs_give_and_changes_nothing(problem, method, schedule):
    run = dj.simulate(problem, method, 5000, schedule=schedule, trace_every=777, trace_models=True)
    assert run.trace.exchanges.tolist() == [*range(0, 5000, 777), 5000]
    for count, models, error in zip(
        run.trace.exchanges, run.trace.models, run.trace.errors, strict=True
    ):
        assert np.array_equal(models, dj.simulate(problem, method, count, schedule=schedule).models)
        assert error == pytest.approx(relative_error(models, dj.solve(problem)))


def test_each_trial_stops_at_the_tolerance(problem):
    run = dj.simulate(problem, tolerance=1e-6, trace_every=10, trials=5)
    assert run.converged.all() and len(set(run.exchanges)) > 1
    assert run.trace.exchanges[-1] == run.exchanges.max()
    for errors, last in zip(run.trace.errors, run.exchanges // 10, strict=True):
        assert errors[last] <= 1e-6 < errors[last - 1]
        assert np.isnan(errors[last + 1 :]).all()


def test_a_tolerance_that_is_not_reached_is_reported(problem):
    run = dj.simulate(problem, exchanges=1e2, tolerance=1e-6)
    assert (run.exchanges, run.converged) == (100, False)


def test_errors_are_absolute_where_the_optimum_is_zero():
    assert dj.simulate(dj.Problem(KITE, dj.Huber(np.zeros(5))), start=1, tolerance=1e-9).converged


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_alone_decides_the_result(problem, method):
    runs = [dj.simulate(problem, method, 500, 7, trials=9, threads=n).models for n in (1, 2, 5)]
    assert np.array_equal(runs[0], runs[1]) and np.array_equal(runs[0], runs[2])
    assert len(np.unique(runs[0], axis=0)) == 9
    assert np.array_equal(runs[0][0], dj.simulate(problem, method, 500, 7).models)
    assert not np.array_equal(runs[0][0], dj.simulate(problem, method, 500, 8).models)


def test_one_seed_gives_each_method_the_same_edges(problem):
    def woken(method):
        trace = dj.simulate(problem, method, 100, trace_every=1, trace_models=True).trace
        return np.diff(trace.models, axis=0).any(axis=2)

    pairs = woken("wave")
    assert (pairs.sum(axis=1) == 2).all()
    for method in "djam", "mpa", "cl-admm":
        assert not (woken(method) & ~pairs).any() and woken(method).sum() > 150


@pytest.mark.parametrize(
    ("schedule", "shares"),
    [
        ("edges", [1, 1, 1, 1, 1]),
        ("nodes", [1 / 3 + 1 / 2, 1 / 3 + 1 / 2, 1 / 3 + 1 / 2, 1 / 2 + 1 / 2, 1 / 2 + 1]),
        ({(1, 0): 0.5, (0, 2): 0.02, (0, 3): 0.2, (1, 2): 0.18, (4, 3): 0.1}, [50, 2, 20, 18, 10]),
    ],
)
def test_edges_wake_as_often_as_the_schedule_says(schedule, shares):
    problem = dj.Problem(KITE, dj.Quadratic(np.sqrt([2, 3, 5, 7, 11])))
    options = {"trace_every": 1, "trace_models": True, "trials": 1000}
    trace = dj.simulate(problem, "cl-admm", 20, schedule=schedule, **options).trace
    moved = np.diff(trace.models, axis=1) != 0
    counts = [np.sum(moved[..., i] & moved[..., j]) for i, j in KITE.edges]
    assert stats.chisquare(counts, np.multiply(shares, 20_000 / sum(shares))).pvalue > 1e-3


def test_a_sequence_names_nodes_as_the_graph_does():
    for names in (2, 0, 1), ("c", "a", "b"), ((0, 2), (0, 0), (0, 1)):
        problem = dj.Problem(nx.path_graph(names), dj.Quadratic([2, 4, 6]))
        assert dj.simulate(problem, "jacobi", schedule=[names[:2]]).models.tolist() == [1, 0, 0]
    problem = dj.Problem(nx.path_graph([2, 0, 1]), dj.Quadratic([2, 4, 6]))
    assert dj.simulate(problem, "jacobi", schedule=np.array([[1, 0]])).models.tolist() == [0, 0, 3]


ENDLESS = """
import signal, threading, time
import networkx as nx, djam_edge as dj

def announce():
    while threading.active_count() < 3:
        time.sleep(0.01)
    print("running", flush=True)

signal.signal(signal.SIGINT, signal.default_int_handler)
problem = dj.Problem(nx.path_graph(3), dj.Huber([1, 2, 3]))
threading.Thread(target=announce).start()
try:
    dj.simulate(problem, exchanges=10**15, trials=50)
except KeyboardInterrupt:
    print("stopped")
"""


def test_other_threads_run_meanwhile_and_ctrl_c_stops_it():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline() == b"running\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == b"stopped\n"
        finally:
            child.kill()


def test_a_graphs_own_edge_view_is_a_sequence():
    graph = nx.cycle_graph(5)
    problem = dj.Problem(graph, dj.Huber(np.arange(5.0)))
    runs = [dj.simulate(problem, schedule=edges) for edges in (graph.edges, list(graph.edges))]
    assert np.array_equal(runs[0].models, runs[1].models)
