"""Building nodes and joining their links."""

from collections.abc import Mapping

from djam_edge._core.config import NodeConfig
from djam_edge._core.network import Wiring
from djam_edge._core.node import Node


def far_ends(configs: Mapping[str, NodeConfig]) -> list[list[tuple[int, int]]]:
    """For each board and link, the board and link at the other end."""
    end_of = {
        (name, link["neighbour"]): (board, index)
        for board, (name, config) in enumerate(configs.items())
        for index, link in enumerate(config["links"])
    }
    return [
        [end_of[link["neighbour"], name] for link in config["links"]]
        for name, config in configs.items()
    ]


def wire(configs: Mapping[str, NodeConfig], seed: int = 0) -> tuple[list[Node], Wiring]:
    nodes = [Node(config, 0, 0) for config in configs.values()]
    return nodes, Wiring(nodes, far_ends(configs), seed)
