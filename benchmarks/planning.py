"""How planning and simulating grow with the network, beside NumPy's covariance of the history.

OMP_NUM_THREADS=1 python benchmarks/planning.py

Times are processor time, so that other work on the machine hardly counts.
"""

import resource
import time

import numpy as np
import pandas as pd

from djam_edge._estimation.planning import plan
from djam_edge._estimation.planning.method import choose_method
from djam_edge._estimation.simulation import simulate
from djam_edge._files.tables.types import Positions, Readings


def field(sensors: int, steps: int) -> tuple[Positions, Readings]:
    """Wandering waves, with 1% of the readings wild and 5% missing."""
    random = np.random.default_rng(0)
    points = random.uniform(0, 10 * sensors**0.5, (sensors, 2))
    shapes = np.sin(random.normal(0, 0.03, (40, 2)) @ points.T + random.uniform(0, 7, (40, 1)))
    values = np.sin(np.arange(steps)[:, None] * random.normal(0, 0.05, 40)) @ shapes / 3
    values += random.normal(20, 0.1, values.shape)
    luck = random.random(values.shape)
    values[luck < 0.01], values[luck > 0.95] = 85, np.nan
    ids = tuple(map(str, range(sensors)))
    times = pd.date_range("2025", periods=steps, freq="10min", tz="UTC")
    return Positions(ids, points, False), Readings(times, 600.0, ids, ("value",), values[..., None])


def measure(sensors: int, steps: int, simulated_steps: int) -> None:
    positions, history = field(sensors, steps)
    began = time.process_time()
    np.cov(np.nan_to_num(history.values[..., 0]).T)
    covariance_s, began = time.process_time() - began, time.process_time()
    network = plan(positions, history)
    choose_method(network)
    plan_s = time.process_time() - began
    readings = field(sensors, simulated_steps)[1]
    began = time.process_time()
    simulate(network, readings)
    each_us = 1e6 * (time.process_time() - began) / readings.values.size
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{sensors:,} sensors, {steps:,} steps: planned in {plan_s:.1f} s "
        f"({plan_s / covariance_s:.0f} covariances); {simulated_steps:,} steps simulated at "
        f"{each_us:.1f} µs a reading; peak {peak_mib:.0f} MiB"
    )


if __name__ == "__main__":
    measure(50, 5000, 1744)
    measure(50, 5000, 17440)
    measure(500, 5000, 200)
    measure(2000, 5000, 200)
