"""A made-up run, for what only displays one."""

import numpy as np
import pandas as pd

from djam_edge._core.config import Reason, Status
from djam_edge._files.network.model import Channel, Edge, Network, Sensor
from djam_edge._files.tables.types import Estimates, Readings


class Run:
    """Sensors on a grid, all healthy until a test says otherwise."""

    def __init__(self, ids, steps, units=None, level=20.0):
        units = units or {"temperature": "°C"}
        across = int(np.ceil(np.sqrt(len(ids))))
        north, east = np.divmod(np.arange(len(ids)), across)
        pairs = [(n, n + 1) for n in range(len(ids) - 1) if east[n + 1]]
        pairs += [(n, n + across) for n in range(len(ids) - across)]
        self.network = Network(
            name="site",
            channels={name: Channel(unit=unit) for name, unit in units.items()},
            sensors={id_: Sensor(x=3.0 * east[n], y=3.0 * north[n]) for n, id_ in enumerate(ids)},
            edges=[Edge(between=[ids[a], ids[b]]) for a, b in pairs],
        )
        day = np.sin(np.arange(steps) / 23)[:, None, None]
        field = level + 3 * day + 4 * east[:, None] / across + 30 * np.arange(len(units))
        self.values = (field + np.random.default_rng(0).normal(0, 0.05, field.shape)).round(2)
        times = pd.date_range("2024-03-14", periods=steps, freq="10min", tz="UTC")
        readings = Readings(times, 600.0, tuple(ids), tuple(units), self.values)
        status, reason = np.zeros((2, *field.shape), np.uint8)
        sd, bias = np.full(field.shape, 0.1), np.zeros(field.shape)
        self.estimates = Estimates(readings, field, sd, status, reason, bias)

    def lie(self, steps, sensor, by=None, at=None, channel=0, reason=None):
        place = steps, sensor, channel
        self.values[place] = self.estimates.estimate[place] + by if at is None else at
        self.estimates.status[place] = Status.SUSPECT
        self.estimates.reason[place] = reason or (Reason.OFFSET if at is None else Reason.STUCK)
        self.estimates.bias[place] = self.values[place] - self.estimates.estimate[place]

    def leave_unchecked(self, steps, sensor, reason):
        self.estimates.status[steps, sensor] = Status.UNCHECKED
        self.estimates.reason[steps, sensor] = reason

    def silence(self, steps, sensor):
        self.values[steps, sensor] = np.nan
        self.estimates.status[steps, sensor] = Status.MISSING
        self.estimates.reason[steps, sensor] = Reason.NONE
        self.estimates.bias[steps, sensor] = np.nan

    def forget_positions(self):
        self.network.sensors = dict.fromkeys(self.network.sensors, Sensor())
