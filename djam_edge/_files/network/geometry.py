"""Positions as metres."""

import numpy as np
from numpy.typing import NDArray

from djam_edge._files.network.model import Network

EARTH_RADIUS_M = 6_371_000.0
_MOST_SPRUNG = 500


def _directions(lat_lon: NDArray[np.float64]) -> NDArray[np.float64]:
    lat, lon = np.radians(lat_lon).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def project(lat_lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """Metres east and north of the middle, azimuthal equidistant: it has no seam at 180°."""
    directions = _directions(lat_lon)
    x, y, z = directions.sum(axis=0)
    lat, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    east, north, up = _directions(np.array([[0, lon + 90], [lat + 90, lon], [lat, lon]]))
    flat = np.column_stack([directions @ east, directions @ north])
    sine = np.linalg.norm(flat, axis=1)
    stretch = np.arctan2(sine, directions @ up) / np.maximum(sine, 1e-300)
    return np.asarray(EARTH_RADIUS_M * flat * stretch[:, None])


def _layout(network: Network) -> NDArray[np.float64]:
    """Springs for edges. Their cost is quadratic, so a large network gets a spectral layout."""
    import networkx as nx  # slow to import, and only for a network with no positions

    graph: nx.Graph[str] = nx.Graph([(edge.between[0], edge.between[1]) for edge in network.edges])
    lay_out = nx.kamada_kawai_layout if len(graph) <= _MOST_SPRUNG else nx.spectral_layout
    places = dict(lay_out(graph)) if graph else {}
    loners = [name for name in network.sensors if name not in places]
    for row, name in enumerate(loners):
        places[name] = np.array([1.4, 1 - 2 * (row + 0.5) / len(loners)])
    return np.array([places[name] for name in network.sensors], dtype=float)


def metres(network: Network) -> NDArray[np.float64]:
    """A row of (east, north) for each sensor. With no positions, a drawing of the edges."""
    sensors = list(network.sensors.values())
    if sensors[0].lat is None and sensors[0].x is None:
        return _layout(network)
    if sensors[0].lat is None:
        return np.array([(sensor.x, sensor.y) for sensor in sensors], dtype=float)
    return project(np.array([(sensor.lat, sensor.lon) for sensor in sensors], dtype=float))
