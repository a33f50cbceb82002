"""Choosing each edge's reflection, so that wave needs no parameter from the user."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from djam_edge._estimation.solvers.checks import Floats
from djam_edge._estimation.solvers.graph import Graph, read_graph

SMOOTHING_ROUNDS = 16
LEAST_SHARE_OF_MEAN = 0.25
IMPEDANCE_SHARE = 0.9
"""Messages are damped, which makes too high an impedance cost more than one too low."""
TREE_MARGIN = 1.4
"""1 would match a branch exactly, but damps too little where its curvature is misjudged."""
MOST_REFLECTION = 1 - 1e-6


def edge_reflections(graph: Graph, curvature: Floats) -> Floats:
    """W / (W + Z) for an impedance Z near sqrt(W c), c being the curvature for each link nearby.

    `curvature` is the typical second derivative of each node's loss.
    """
    weights = graph.weights
    if not len(weights):
        return weights
    degrees = np.maximum(graph.degrees, 1)
    first, second = graph.ends.T

    # The slowest errors span many nodes and feel their mean curvature. A node that is stiffer
    # than its edges only pins them, however stiff it is.
    nearby = np.minimum(curvature, graph.node_sums(weights)) / degrees
    mean = np.average(nearby, weights=graph.degrees)
    adjacency = graph.matrix(np.ones_like(weights))
    for _ in range(SMOOTHING_ROUNDS):
        nearby = (nearby + adjacency @ nearby / degrees) / 2
    shared = np.maximum((nearby[first] + nearby[second]) / 2, LEAST_SHARE_OF_MEAN * mean)

    # Between two stiff nodes DJAM is best, and this takes the reflection towards its 0.
    own = curvature / degrees
    shared = np.maximum(shared, np.minimum(own[first], own[second]))
    matched = np.minimum(np.sqrt(shared * weights), _most_impedance(graph, adjacency, curvature))
    impedance = IMPEDANCE_SHARE * matched
    reflection: Floats = np.minimum(weights / (weights + impedance), MOST_REFLECTION)
    return reflection


def _most_impedance(graph: Graph, adjacency: sparse.csr_array, curvature: Floats) -> Floats:
    """Only errors that circle a loop need an impedance that grows with the weights for ever.

    In a tree, an edge meets no more resistance than the curvature on its lighter side.
    """
    _, parts = connected_components(adjacency, directed=False)
    sizes = np.bincount(parts)
    is_tree = np.bincount(parts, graph.degrees) < 2 * sizes
    first, second = graph.ends.T
    in_tree = is_tree[parts[first]]
    if not in_tree.any():
        return np.full(len(first), np.inf)

    roots = np.unique(parts, return_index=True)[1][is_tree]
    depths, parents, _ = dijkstra(adjacency, indices=roots, return_predecessors=True, min_only=True)
    totals = np.bincount(parts, curvature)
    # Half is spread evenly, so that a branch with no readings is not left with none.
    behind = (curvature + (totals / sizes)[parts]) / 2
    children = np.flatnonzero(parents >= 0)
    for child in children[np.argsort(-depths[children])]:
        behind[parents[child]] += behind[child]
    branch = np.minimum(behind[first], behind[second])
    lighter = np.minimum(branch, totals[parts[first]] - branch)
    return np.where(in_tree, TREE_MARGIN * lighter, np.inf)


def reflections(weights: Any, curvature: Floats) -> sparse.csr_array:
    """The same for a symmetric sparse matrix of weights, as a matrix with the same entries."""
    graph = read_graph(weights)
    return graph.matrix(edge_reflections(graph, curvature))
