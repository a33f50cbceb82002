"""Splitting a large site into zones, so that few edges cross between brokers."""

import numpy as np

from djam_edge._base.errors import DjamError
from djam_edge._estimation.node_configs import edge_ends
from djam_edge._estimation.planning.graph import Pairs
from djam_edge._estimation.planning.robust import Floats
from djam_edge._files.network.geometry import metres
from djam_edge._files.network.model import Network, Zone

_DIRECTIONS = [np.array([np.cos(turn), np.sin(turn)]) for turn in np.arange(12) * np.pi / 6]


def _split(places: Floats, pairs: Pairs, members: Pairs, parts: int) -> list[Pairs]:
    """Cut in two by the straight line that crosses fewest edges, and again on each side."""
    if parts == 1:
        return [members]
    pairs = pairs[np.isin(pairs, members).all(axis=1)]
    size = len(members) * (parts // 2) // parts
    orders = [members[np.argsort(places[members] @ way, kind="stable")] for way in _DIRECTIONS]
    best = min(orders, key=lambda order: np.sum(np.isin(pairs, order[:size]).sum(axis=1) == 1))
    return [
        *_split(places, pairs, best[:size], parts // 2),
        *_split(places, pairs, best[size:], parts - parts // 2),
    ]


def assign_zones(network: Network, count: int) -> None:
    """Zones of equal size. Sensors of one board stay together, for a board has one broker."""
    sensors = list(network.sensors.values())
    first_on: dict[object, int] = {}
    leader = np.array([first_on.setdefault(s.board or row, row) for row, s in enumerate(sensors)])
    if count > len(first_on):
        raise DjamError(f"--zones is {count}, but there are only {len(first_on)} boards.")
    parts = _split(metres(network), leader[edge_ends(network)], np.unique(leader), count)
    names = [f"zone{number}" for number in range(1, count + 1)] if count > 1 else []
    zone_of = {row: name for name, part in zip(names, parts, strict=False) for row in part.tolist()}
    network.zones = {name: network.zones.get(name, Zone()) for name in names}
    for sensor, row in zip(sensors, leader.tolist(), strict=True):
        sensor.zone = zone_of.get(row)
