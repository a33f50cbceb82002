"""A problem as configurations of the real C node, to run over a faulty network or over MQTT."""

import numpy as np

from djam_edge._base.errors import DjamError
from djam_edge._core.config import MAX_DIMENSION, MAX_LINKS, LinkConfig, NodeConfig, link_tag
from djam_edge._estimation.solvers.checks import scalar
from djam_edge._estimation.solvers.losses import TableLoss
from djam_edge._estimation.solvers.problem import Problem, check_problem
from djam_edge._estimation.solvers.wave import edge_reflections


def node_configs(
    problem: Problem, method: str, tolerance: float, heartbeat_ms: int = 30_000
) -> list[NodeConfig]:
    """A node for each row. `tolerance` is the change in a message that is worth a frame."""
    check_problem(problem)
    graph, loss = problem._graph, problem._loss
    dimension = loss._dimension
    if method not in ("djam", "wave"):
        raise DjamError(f"Real nodes run 'djam' or 'wave', not {method!r}.")
    if not isinstance(loss, TableLoss):
        raise DjamError("Real nodes cannot call Python. Use Huber, Quadratic, Ridge or Logistic.")
    if dimension > MAX_DIMENSION:
        raise DjamError(f"Models have {dimension} numbers, but a real node holds {MAX_DIMENSION}.")
    busiest = int(graph.degrees.argmax())
    if graph.degrees[busiest] > MAX_LINKS:
        raise DjamError(
            f"Node {graph.nodes[busiest]!r} has {graph.degrees[busiest]} neighbours, "
            f"but a real node holds {MAX_LINKS}."
        )
    tolerances = [scalar("tolerance", tolerance, "zero or more")] * dimension
    reflections = np.zeros_like(graph.weights)
    if method == "wave":
        reflections = edge_reflections(graph, loss._curvature(graph))

    links: list[list[LinkConfig]] = [[] for _ in graph.nodes]
    for ends, weight, reflection in zip(
        graph.ends.tolist(), graph.weights.tolist(), reflections.tolist(), strict=True
    ):
        for own, other in ends, ends[::-1]:
            links[own].append(
                LinkConfig(
                    neighbour=str(other),
                    tag_in=link_tag(other, own, dimension, weight, reflection),
                    tag_out=link_tag(own, other, dimension, weight, reflection),
                    weight=[weight] * dimension,
                    reflection=[reflection] * dimension,
                )
            )
    return [
        NodeConfig(
            step_ms=0,
            heartbeat_ms=heartbeat_ms,
            tolerance=tolerances,
            links=own_links,
            loss=loss._tables.spec(row),
        )
        for row, own_links in enumerate(links)
    ]
