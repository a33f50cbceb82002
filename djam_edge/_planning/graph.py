"""Choosing edges: near neighbours, a bounded degree, and one piece."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

Pairs = NDArray[np.intp]


def spread_out(metres: NDArray[np.float64]) -> NDArray[np.float64]:
    """Positions in units of the usual spacing, nudged so that none coincide or line up."""
    places = np.unique(metres, axis=0)
    gaps = np.asarray(KDTree(places).query(places, k=[2])[0])
    spacing = np.median(gaps) if len(places) > 1 else 1.0
    nudge = np.random.default_rng(0).normal(scale=1e-3, size=metres.shape)
    return np.asarray((metres - metres.mean(axis=0)) / spacing + nudge)


def lengths(points: NDArray[np.float64], pairs: Pairs) -> NDArray[np.float64]:
    return np.asarray(np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1))


def _unique(pairs: Pairs) -> Pairs:
    """Each pair once, in order of first appearance."""
    pairs = np.sort(pairs, axis=1)
    return pairs[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]


def nearest(points: NDArray[np.float64], count: int) -> Pairs:
    """A row for each sensor: up to `count` others, nearest first."""
    ranks = list(range(2, min(count, len(points) - 1) + 2))
    return np.asarray(KDTree(points).query(points, k=ranks)[1], dtype=np.intp)


def _spanning_tree(points: NDArray[np.float64]) -> Pairs:
    """The shortest tree lies within the Delaunay triangulation, and has degree 6 at most."""
    if len(points) < 5:
        pairs = np.column_stack(np.triu_indices(len(points), 1))
    else:
        corners = Delaunay(points, qhull_options="QJ").simplices
        pairs = _unique(np.vstack([corners[:, [0, 1]], corners[:, [1, 2]], corners[:, [0, 2]]]))
    ends = pairs.T.astype(np.int32)  # older SciPy takes no wider indices here
    graph = sparse.coo_array((lengths(points, pairs), ends), shape=(len(points),) * 2)
    return np.column_stack(minimum_spanning_tree(graph).nonzero()).astype(np.intp)


def connect(points: NDArray[np.float64], choices: Pairs, max_degree: int) -> Pairs:
    """A spanning tree, then all first choices, all second ones and so on, while there is room."""
    tree = _spanning_tree(points)
    choosers = np.tile(np.arange(len(points)), choices.shape[1])
    offers = _unique(np.vstack([tree, np.column_stack([choosers, choices.T.ravel()])]))
    degree = [0] * len(points)
    kept = []
    for number, (first, second) in enumerate(offers.tolist()):
        if number < len(tree) or max(degree[first], degree[second]) < max_degree:
            kept.append((first, second))
            degree[first] += 1
            degree[second] += 1
    return np.array(sorted(kept), dtype=np.intp)
