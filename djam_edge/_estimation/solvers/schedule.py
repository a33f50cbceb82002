"""Who wakes when: from the user's nodes and edges to the simulator's links."""

from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from djam_edge._base.errors import DjamError, suggestion
from djam_edge._estimation.solvers.checks import Floats, first_fault, numbers
from djam_edge._estimation.solvers.graph import Graph

Pair = tuple[Hashable, Hashable]
Schedule = str | Mapping[Any, float] | Iterable[Pair] | NDArray[np.integer]

LEAST_CHANCE = 1e-9
"""As a share of the mean chance. The simulator draws with 32 bits."""


def read_schedule(graph: Graph, given: Schedule) -> tuple[Floats | None, NDArray[np.uint32] | None]:
    """A chance for each link, or a sequence of links, or neither if all links are alike."""
    if isinstance(given, str):
        if given not in ("edges", "nodes"):
            raise DjamError(
                f"There is no schedule {given!r}. {suggestion(given, ['edges', 'nodes'])}"
            )
        return (1 / graph.degrees[graph.ends.ravel()] if given == "nodes" else None), None
    # NetworkX's graph.edges is a mapping too, from edges to their attributes.
    if isinstance(given, Mapping) and not isinstance(given, Set):
        return _link_chances(graph, given), None
    return None, _links(graph, given)


def _link_chances(graph: Graph, probabilities: Mapping[Any, float]) -> Floats:
    edges = _links(graph, probabilities.keys()) // 2
    values = numbers("The schedule's probabilities", list(probabilities.values()))
    if values.ndim != 1:
        raise DjamError("The schedule must give one probability for each edge.")
    if fault := first_fault(values, "positive"):
        raise DjamError(f"The probability of {graph.edge_name(edges[fault[0]])} {fault[1]}")
    chances = np.bincount(edges, values, len(graph.weights))
    if (rare := chances * len(chances) < LEAST_CHANCE * chances.sum()).any() or not values.size:
        raise DjamError(
            f"The schedule would never wake {graph.edge_name(int(rare.argmax()))}, so the optimum "
            f"cannot be reached. Give each edge at least {LEAST_CHANCE:g} of the mean probability."
        )
    return np.repeat(chances, 2)


def _links(graph: Graph, pairs: Iterable[Any]) -> NDArray[np.uint32]:
    """For each pair of nodes, the first one's end of the edge between them."""
    rows = _rows(graph, pairs)
    count = len(graph.nodes)
    keys = np.append(graph.ends[:, 0].astype(np.int64) * count + graph.ends[:, 1], count**2)
    wanted = rows.min(axis=1) * count + rows.max(axis=1)
    edges = np.searchsorted(keys, wanted)
    if (absent := keys[edges] != wanted).any():
        pair = tuple(graph.nodes[row] for row in rows[absent][0])
        raise DjamError(f"The schedule has {pair!r}, which is not an edge of positive weight.")
    links: NDArray[np.uint32] = (2 * edges + (rows[:, 0] > rows[:, 1])).astype(np.uint32)
    return links


def _rows(graph: Graph, pairs: Iterable[Any]) -> NDArray[np.int64]:
    row_of = {node: row for row, node in enumerate(graph.nodes)}
    try:
        if isinstance(pairs, np.ndarray) and pairs.shape[1:] == (2,):  # long ones need no loop
            names, places = np.unique(pairs, return_inverse=True)
            known = np.array([row_of[name] for name in names.tolist()], dtype=np.int64)
            return known[places].reshape(-1, 2)
        rows = [(row_of[first], row_of[second]) for first, second in pairs]
    except KeyError as error:
        raise DjamError(f"The schedule has node {error}, which is not in the graph.") from error
    except (TypeError, ValueError) as error:
        raise DjamError(
            'schedule must be "edges", "nodes", a dict from edges to probabilities, or a sequence '
            "of edges, each a pair of nodes."
        ) from error
    return np.array(rows, dtype=np.int64).reshape(-1, 2)
