"""The library's loop against the node that boards run."""

import json

import networkx as nx
import numpy as np
import pytest

import djam_edge as dj
from djam_edge._core.config import LinkState
from djam_edge._core.loss import Loss
from djam_edge._core.node import Node
from djam_edge._estimation.solvers.nodes import node_configs
from support.reference import LOSS_KINDS, random_case, random_edges, random_weights, relative_error


class Wires:
    """Real nodes with the clock stopped. Each link holds only its latest frame, until delivered."""

    def __init__(self, configs):
        self.configs = json.loads(json.dumps(configs, allow_nan=False))
        self.nodes = [Node(config, row + 1, 0) for row, config in enumerate(self.configs)]
        self.neighbours = [[int(link["neighbour"]) for link in c["links"]] for c in self.configs]
        self.frames = {}
        self.poll(range(len(configs)))

    def poll(self, rows):
        for row in rows:
            for link, frame in self.nodes[row].poll(0):
                self.frames[row, self.neighbours[row][link]] = frame

    def deliver(self, *directions):
        for sender, receiver in directions:
            if frame := self.frames.pop((sender, receiver), None):
                self.nodes[receiver].receive(self.neighbours[receiver].index(sender), frame, 0)
        self.poll({receiver for _, receiver in directions})

    def greet(self):
        """Pass frames in lockstep until every node has heard each neighbour's solitary model."""
        while any(state != LinkState.UP for node in self.nodes for state, *_ in node.links()):
            assert self.frames
            self.deliver(*self.frames)

    def models(self):
        return np.array([[value for _, value, *_ in node.estimates()] for node in self.nodes])


@pytest.mark.parametrize("kind", LOSS_KINDS)
@pytest.mark.parametrize("method", ["djam", "wave"])
def test_real_nodes_follow_the_same_path_to_the_optimum(kind, method):
    case = random_case(kind)
    wires = Wires(node_configs(case.problem, method, tolerance=0))
    solitary = wires.models().squeeze()
    wires.greet()
    edges = random_edges(np.random.default_rng(0), case.weights, 6000)
    options = {"schedule": edges, "start": solitary, "trace_every": 1, "trace_models": True}
    path = dj.simulate(case.problem, method, **options).trace.models
    for (i, j), models in zip(edges.tolist(), path, strict=False):
        assert relative_error(wires.models(), models) < 1e-12
        for end in i, j:  # a node whose frames go unanswered holds its news back
            wires.nodes[end].reconnected()
        wires.poll((i, j))
        wires.deliver((i, j), (j, i))
    assert relative_error(wires.models(), dj.solve(case.problem)) < 1e-12


@pytest.mark.parametrize("seed", range(12))
def test_wave_settles_when_links_keep_a_steady_rhythm(seed):
    """Random delays hide a resonance that a time-slotted radio or a busy broker would pump."""
    random = np.random.default_rng(seed)
    y = random.normal(20, 2, 6)
    y[0] = np.nan
    problem = dj.Problem(random_weights(random, 6, 1000), dj.Huber(y, delta=100))
    wires = Wires(node_configs(problem, "wave", tolerance=1e-9))
    wires.greet()
    if seed % 2:  # one node takes turns with its neighbours, while the rest send at every tick
        beats = {(i, j): (1 if i and j else 2, i == 0) for i in range(6) for j in range(6)}
    else:
        beats = {(i, j): random.integers(1, 4, 2) for i in range(6) for j in range(6)}
    for tick in range(20_000):
        wires.deliver(*(way for way in wires.frames if (tick + beats[way][1]) % beats[way][0] == 0))
        if not wires.frames:
            break
    assert not wires.frames
    assert relative_error(wires.models().squeeze(), dj.solve(problem)) < 1e-6


@pytest.mark.parametrize(
    ("graph", "loss", "method", "message"),
    [
        (nx.path_graph(2), dj.Huber([1, 2]), "cl-admm", "run 'djam' or 'wave'"),
        (nx.path_graph(2), dj.Smooth([np.sinh] * 2), "djam", "cannot call Python"),
        (nx.path_graph(2), dj.Huber(np.ones((2, 17))), "djam", "17 numbers"),
        (nx.star_graph(65), dj.Huber(np.ones(66)), "djam", "Node 0 has 65 neighbours"),
    ],
)
def test_what_a_real_node_cannot_hold_is_refused(graph, loss, method, message):
    with pytest.raises(dj.DjamError, match=message):
        node_configs(dj.Problem(graph, loss), method, tolerance=0)


@pytest.mark.parametrize(
    ("kind", "table", "regularisation"),
    [
        ("lasso", [[1]], 1),
        ("logistic", [], 1),
        ("logistic", [[]], 1),
        ("logistic", [[1, 2], [1]], 1),
        ("logistic", [[1] * 17], 1),
        ("logistic", [[np.inf]], 1),
        ("logistic", [[None]], 1),
        ("logistic", [[1]], 0),
        ("ridge", [[1, 2, 3]], 1),
        ("huber", [[1, 1, 1, 0]], 0),
        ("huber", [[1, -1, 1, 0, 0]], 0),
    ],
)
def test_a_damaged_loss_is_refused(kind, table, regularisation):
    with pytest.raises(ValueError, match="loss"):
        Loss({"kind": kind, "table": table, "regularisation": regularisation})
