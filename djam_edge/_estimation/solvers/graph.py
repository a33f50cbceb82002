"""A checked graph as arrays. Link 2e + k is end k of edge e, so link ^ 1 is its other end."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from djam_edge._base.errors import DjamError
from djam_edge._estimation.solvers.checks import Floats, first_fault, numbers

MOST_EDGES = 2**30
ASYMMETRY_FROM_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Graph:
    nodes: Sequence[Hashable]
    ends: NDArray[np.uint32]
    """Shaped (edges, 2), the lower row first, and sorted: one graph has one order of edges."""
    weights: Floats

    @cached_property
    def degrees(self) -> NDArray[np.intp]:
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    def node_sums(self, by_edge: Floats, second_sign: float = 1.0) -> Floats:
        """Add up a value of each edge at both of its nodes."""
        first, second = (np.bincount(end, by_edge, len(self.nodes)) for end in self.ends.T)
        return first + second_sign * second

    def matrix(self, by_edge: Floats) -> sparse.csr_array:
        """The symmetric matrix with a value at each edge."""
        rows, columns = self.ends.view(np.int32).T
        upper = sparse.csr_array((by_edge, (rows, columns)), shape=(len(self.nodes),) * 2)
        return sparse.csr_array(upper + upper.T)

    def edge_name(self, edge: int) -> str:
        return _edge_name(self.nodes, *self.ends[edge])


def read_graph(given: Any) -> Graph:
    """Take a NetworkX graph or a matrix. Loops and zero weights have no effect, and are dropped."""
    networkx = sys.modules.get("networkx")  # slow to import, and already there if it made the graph
    nodes: Sequence[Hashable]
    if networkx and isinstance(given, networkx.Graph):
        nodes = tuple(given)
        matrix = _networkx_matrix(given, nodes)
    elif sparse.issparse(given) or isinstance(given, np.ndarray):
        matrix = _square_matrix(given)
        nodes = range(matrix.shape[0])
    else:
        kind = type(given).__name__
        raise DjamError(f"The graph is a {kind}. Give a NetworkX graph or a SciPy sparse matrix.")
    if max(len(nodes), matrix.nnz // 2) > MOST_EDGES:
        raise DjamError(f"The graph is too large: the limit is {MOST_EDGES:,} nodes or edges.")
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    entries = matrix.tocoo(copy=False)
    _check_weights(nodes, entries.row, entries.col, entries.data)
    _check_symmetry(nodes, matrix)
    kept = (entries.row < entries.col) & (entries.data > 0)
    ends = np.column_stack([entries.row[kept], entries.col[kept]]).astype(np.uint32)
    return Graph(nodes, ends, entries.data[kept])


def _edge_name(nodes: Sequence[Hashable], first: int, second: int) -> str:
    return f"edge ({nodes[first]!r}, {nodes[second]!r})"


def _square_matrix(given: Any) -> sparse.csr_array:
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.dtype.kind not in "biuf":
        raise DjamError(
            f"The weights must be a square matrix of real numbers, but have shape {given.shape} "
            f"and type {given.dtype}."
        )
    return sparse.csr_array(given, dtype=np.float64)


def _networkx_matrix(graph: Any, nodes: Sequence[Hashable]) -> sparse.csr_array:
    row_of = {node: row for row, node in enumerate(nodes)}
    pairs, weights = [], []
    for first, second, weight in graph.edges(data="weight", default=1.0):
        pairs.append((row_of[first], row_of[second]))
        try:
            weights.append(float(weight))
        except (TypeError, ValueError) as error:
            name = _edge_name(nodes, *pairs[-1])
            raise DjamError(f"The weight of {name} is {weight!r}, but must be a number.") from error
    rows, columns = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    values = numbers("The weights", weights)
    _check_weights(nodes, rows, columns, values)  # before parallel edges are added up
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(nodes),) * 2)
    return matrix if graph.is_directed() else sparse.csr_array(matrix + matrix.T)


def _check_weights(
    nodes: Sequence[Hashable], rows: NDArray[Any], columns: NDArray[Any], weights: Floats
) -> None:
    if fault := first_fault(weights, "zero or more"):
        index, reason = fault
        raise DjamError(f"The weight of {_edge_name(nodes, rows[index], columns[index])} {reason}")


def _check_symmetry(nodes: Sequence[Hashable], matrix: Any) -> None:
    rows, columns = (matrix != matrix.T).nonzero()
    if not len(rows):
        return
    there, back = np.ravel(matrix[rows, columns]), np.ravel(matrix[columns, rows])
    unequal = np.abs(there - back) > ASYMMETRY_FROM_ROUNDING * there
    if unequal.any():
        index = np.argmax(unequal)
        raise DjamError(
            f"The weight of {_edge_name(nodes, rows[index], columns[index])} is {there[index]} one "
            f"way and {back[index]} the other. Weights must be symmetric, as (W + W.T) / 2 is."
        )
