"""Each mistake gets an error that says where it is."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import djam_edge as dj

NAN, INF = np.nan, np.inf
PATH = nx.path_graph("abc")
LOSS = dj.Huber([1, 2, 3])
POINTS = [np.ones((2, 2))] * 3


def refused(message):
    return pytest.raises(dj.DjamError, match=re.escape(message))


def weighted(weight, kind=nx.Graph):
    return kind([("a", "b", {"weight": 5}), ("b", "c", {"weight": weight})])


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (weighted(-1), "edge ('b', 'c') is -1, but must be zero or more"),
        (weighted(INF), "edge ('b', 'c') is inf, but must be finite"),
        (weighted(NAN), "edge ('b', 'c') is nan"),
        (weighted("near"), "edge ('b', 'c') is 'near'"),
        (weighted(1, nx.DiGraph), "edge ('a', 'b') is 5.0 one way and 0.0 the other"),
        (nx.MultiGraph([(0, 1), (1, 2), (1, 2, {"weight": -0.5})]), "edge (1, 2) is -0.5"),
        (sparse.csr_array([[0, 1, 0], [1, 0, 2], [0, 3, 0]]), "edge (1, 2) is 2.0 one way and 3.0"),
        (sparse.csr_array([[0, 0, 0], [0, 0, 0], [4, 0, 0]]), "edge (0, 2) is 0.0 one way and 4.0"),
        (nx.laplacian_matrix(PATH), "edge (0, 1) is -1"),
        (sparse.csr_array((3, 2)), "shape (3, 2)"),
        (np.eye(3) * 1j, "type complex128"),
        ([(0, 1), (1, 2)], "The graph is a list"),
        (nx.path_graph(4), "4 nodes, but the loss has 3 rows"),
        (nx.Graph(), "0 nodes, but the loss has 3 rows"),
    ],
)
def test_bad_graphs(graph, message):
    with refused(message):
        dj.Problem(graph, LOSS)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dj.Huber([[1, 1], [1, 1], [1, -INF]]), "y of node 2 is -inf"),
        (lambda: dj.Huber([]), "y has shape (0,)"),
        (lambda: dj.Huber(np.ones((3, 1, 1))), "y has shape (3, 1, 1)"),
        (lambda: dj.Huber([[1], [1, 2]]), "y must be real numbers"),
        (lambda: dj.Huber([1j]), "they are complex"),
        (lambda: dj.Huber([1, 2], delta=[1, 0]), "delta of node 1 is 0, but must be positive"),
        (lambda: dj.Huber([1, 2], noise_sd=-1), "noise_sd is -1"),
        (lambda: dj.Huber([1, 2], noise_sd=1e-200), "between 1e-50 and 1e+50"),
        (lambda: dj.Huber([1, 2], prior_mean=[NAN, 0]), "prior_mean of node 0 is nan"),
        (lambda: dj.Huber([1, 2], prior_precision=[1, 2, 3]), "prior_precision has shape (3,)"),
        (lambda: dj.Quadratic([1, 2], [1, -2]), "confidence of node 1 is -2"),
        (lambda: dj.Ridge(POINTS, [[1, 2], [1], [1, 2]]), "Node 1 has features shaped (2, 2)"),
        (lambda: dj.Ridge(POINTS, [[1, 2]]), "lists that each hold an array a node"),
        (lambda: dj.Ridge(POINTS, [[1, 2], [1, 2], [1, NAN]]), "targets of node 2 is nan"),
        (lambda: dj.Ridge(POINTS, [[1, 2]] * 3, 0), "regularisation is 0"),
        (lambda: dj.Ridge([np.ones((1, 17))], [[1]]), "For a larger p, use Smooth"),
        (lambda: dj.Logistic(POINTS, [[0, 1], [1, 2], [0, 0]]), "labels of node 1 include 2"),
        (lambda: dj.Logistic(POINTS, [[-1, 1], [1, 1], [1, 0]]), "labels of node 2 include 0"),
        (lambda: dj.Smooth(np.sinh), "a function for each node"),
        (lambda: dj.Smooth([np.sinh], hessians=[np.cosh] * 2), "1 gradients but 2 hessians"),
        (lambda: dj.Problem(LOSS, PATH), "Call Problem(graph, loss)"),
        (lambda: dj.solve(PATH), "got a Graph"),
    ],
)
def test_bad_losses(make, message):
    with refused(message):
        make()


@pytest.mark.parametrize(
    ("gradient", "message"),
    [
        (lambda x: -x, "node 1 is not strongly convex"),
        (lambda x: 1.0, "node 1 is not strongly convex"),
        (lambda x: NAN, "gradient of node 1 at [0.] is [nan]"),
        (lambda x: [x, x], "gradient of node 1 has shape (2,)"),
        (lambda x: None, "gradient of node 1 must be real numbers"),
    ],
)
@pytest.mark.parametrize("run", [dj.solve, dj.simulate])
def test_bad_functions(run, gradient, message):
    with refused(message):
        run(dj.Problem(nx.path_graph(2), dj.Smooth([np.sinh, gradient])))


@pytest.mark.parametrize(
    ("graph", "loss", "message"),
    [
        (weighted(0), dj.Huber([1, 2, NAN], prior_precision=0), ": node 'c' and all"),
        (PATH, dj.Quadratic([[1, NAN]] * 3), " in column 1: node 'a'"),
        (PATH, dj.Quadratic([1, 2, 3], confidence=0), ": node 'a'"),
        # Both readings pull with their whole strength anywhere between them.
        (PATH, dj.Huber([0, NAN, 100], prior_precision=0), ": node 'a'"),
        (PATH, dj.Huber([0, 90, 100], [2, 1, 1], prior_precision=0), ": node 'a'"),
    ],
)
def test_no_unique_optimum(graph, loss, message):
    with refused(f"no unique optimum{message}"):
        dj.Problem(graph, loss)


@pytest.mark.parametrize(
    ("y", "expected"),
    [([0, 50, 100], [49, 50, 51]), ([0, NAN, 4], [1, 2, 3]), ([NAN, 7, NAN], [7, 7, 7])],
)
def test_no_prior_is_fine_where_the_readings_decide(y, expected):
    problem = dj.Problem(PATH, dj.Huber(y, prior_precision=0))
    assert dj.solve(problem) == pytest.approx(expected)
    assert dj.simulate(problem).models == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "DJAM"}, "Did you mean 'djam'?"),
        ({"method": "admm"}, "Did you mean 'cl-admm'?"),
        ({"method": "mpa"}, "Quadratic losses alone"),
        ({"rho": 1}, "rho belongs to 'cl-admm'"),
        ({"method": "cl-admm", "rho": 0}, "rho is 0"),
        ({"exchanges": -1}, "exchanges is -1"),
        ({"exchanges": 2.5}, "exchanges is 2.5"),
        ({"exchanges": 10**30}, "must be a whole number"),
        ({"seed": None}, "seed is None"),
        ({"trials": 0}, "trials is 0"),
        ({"threads": 0}, "threads is 0"),
        ({"tolerance": NAN}, "tolerance is nan"),
        ({"start": [0, INF, 0]}, "start of node 1 is inf"),
        ({"trace_models": True}, "needs trace_every"),
        ({"trace_every": 1, "exchanges": 10**12}, "more than 4 GiB"),
        ({"schedule": "node"}, "Did you mean 'nodes'?"),
        ({"schedule": [0.5, 0.5]}, "a sequence of edges"),
        ({"schedule": [("a", "c")]}, "('a', 'c'), which is not an edge"),
        ({"schedule": [("a", "x")]}, "node 'x', which is not in the graph"),
        ({"schedule": [("a", "b")], "exchanges": 2}, "holds only 1"),
        ({"schedule": {("a", "b"): 1}}, "never wake edge ('b', 'c')"),
        ({"schedule": {("a", "b"): 1, ("c", "b"): -1}}, "edge ('b', 'c') is -1"),
    ],
)
def test_bad_options(options, message):
    with refused(message):
        dj.simulate(dj.Problem(PATH, LOSS), **options)


def test_a_table_that_names_the_nodes_in_another_order_is_refused():
    y = pd.Series([3.0, 1.0, 2.0], index=list("cab"))
    with refused("Row 0 of y is labelled 'c', but the graph has node 'a' there"):
        dj.Problem(PATH, dj.Huber(y))
    mended = dj.Problem(PATH, dj.Huber(y.loc[list(PATH)]))
    assert np.array_equal(dj.solve(mended), dj.solve(dj.Problem(PATH, LOSS)))
