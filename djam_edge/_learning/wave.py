"""Choosing each edge's reflection, so that wave needs no parameter from the user."""

from typing import Any

import numpy as np
from scipy import sparse

from djam_edge._learning.checks import Floats
from djam_edge._learning.graph import Graph, read_graph

SMOOTHING_ROUNDS = 16
LEAST_SHARE_OF_MEAN = 0.25
MOST_REFLECTION = 1 - 1e-6


def edge_reflections(graph: Graph, curvature: Floats) -> Floats:
    """W / (W + Z) for the impedance Z = sqrt(W c), where c is the curvature for each link nearby.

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
    reflection: Floats = np.minimum(1 / (1 + np.sqrt(shared / weights)), MOST_REFLECTION)
    return reflection


def reflections(weights: Any, curvature: Floats) -> sparse.csr_array:
    """The same for a symmetric sparse matrix of weights, as a matrix with the same entries."""
    graph = read_graph(weights)
    return graph.matrix(edge_reflections(graph, curvature))
