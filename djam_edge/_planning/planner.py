import numpy as np

from djam_edge._network.geometry import project
from djam_edge._network.model import Channel, Edge, Network, Sensor
from djam_edge._planning.graph import connect, lengths, nearest, spread_out
from djam_edge._tables.types import DEFAULT_CHANNEL, Positions, Readings


def plan(positions: Positions, history: Readings | None = None, *, name: str = "djam") -> Network:
    points = spread_out(project(positions.coordinates) if positions.geographic else positions.coordinates)
    near = nearest(points, 8)
    pairs = connect(points, near, 12)
    names = history.channels if history else (DEFAULT_CHANNEL,)
    base = 1 / (0.5 + lengths(points, pairs))
    base /= 2 * base.sum() / len(points)
    offsets, scales = {}, {}
    for k, channel in enumerate(names):
        offsets[channel], scales[channel] = np.zeros(len(points)), 1.0
        if history:
            v = history.values[:, :, k]
            common = np.nanmedian(v, axis=1, keepdims=True)
            offsets[channel] = np.nan_to_num(np.nanmedian(v - common, axis=0)) + np.nanmedian(v)
            scales[channel] = max(float(np.nanpercentile(abs(v - offsets[channel] - common + np.nanmedian(v)), 80)), 1e-3)
    keys = ("lat", "lon") if positions.geographic else ("x", "y")
    return Network(
        name=name,
        step_s=history.step_s if history else 60.0,
        channels={c: Channel(noise_sd=0.1 * scales[c], change_sd=10 * scales[c], tolerance=1e-3 * scales[c]) for c in names},
        sensors={
            s: Sensor(**dict(zip(keys, positions.coordinates[i].tolist())), offset={c: float(offsets[c][i]) for c in names}, **positions.extras.get(s, {}))
            for i, s in enumerate(positions.ids)
        },
        edges=[Edge(between=[positions.ids[i], positions.ids[j]], weight={c: float(w / scales[c] ** 2) for c in names}) for (i, j), w in zip(pairs, base)],
    )
