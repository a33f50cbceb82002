"""How real agents on Mosquitto scale: time to rest after new readings, and traffic for each node.

python benchmarks/testbed.py    about 40 s

Every sensor has a new reading at each step, and one in thirty lies. The test bed's bookkeeping
is part of the time.
"""

import statistics

import numpy as np
import pandas as pd

from djam_edge._estimation.planning import plan
from djam_edge._estimation.simulation import simulate
from djam_edge._files.tables.types import Positions, Readings
from djam_edge._site.testbed.broker_choice import BrokerChoice
from djam_edge._site.testbed.field import running_field

HISTORY_STEPS, STEPS = 300, 12


def field(sensors: int) -> tuple[Positions, Readings, Readings]:
    """Waves that wander over sensors about 10 m apart."""
    random = np.random.default_rng(0)
    ids = tuple(f"s{number:04}" for number in range(sensors))
    points = random.uniform(0, 10 * sensors**0.5, (sensors, 2))
    steps = np.arange(HISTORY_STEPS + STEPS)
    values = 20 + random.normal(0, 0.05, (len(steps), sensors))
    for _ in range(12):
        phases = points @ random.normal(0, 0.03, 2) + random.uniform(0, 7)
        values += 0.5 * np.sin(phases + random.normal(0, 0.1) * steps[:, None])
    values[HISTORY_STEPS + 2 :, ::30] += 15
    times = pd.date_range("2025-01-01", periods=len(steps), freq="min", tz="UTC")
    history, readings = (
        Readings(times[part], 60.0, ids, ("value",), values[part, :, None])
        for part in (slice(HISTORY_STEPS), slice(HISTORY_STEPS, None))
    )
    return Positions(ids, points, False), history, readings


def measure(sensors: int, processes: int | None) -> float:
    positions, history, readings = field(sensors)
    network = plan(positions, history, name="bench")
    with running_field(network, readings, BrokerChoice("mosquitto"), print, processes) as bed:
        list(bed.steps())
    gap = np.abs(bed.estimates.estimate - simulate(network, readings).estimate).max()
    messages, size = bed.traffic
    print(
        f"{bed.description}: at rest after {statistics.median(bed.step_seconds):.3f} s "
        f"(worst {max(bed.step_seconds):.3f} s), within {gap:.4f} of the simulator; "
        f"{messages:.1f} messages and {size:.0f} bytes a node and step, "
        f"on {2 * len(network.edges) / sensors:.1f} links"
    )
    return messages


if __name__ == "__main__":
    measure(30, None)
    hundred, thousand = measure(100, 4), measure(1000, 4)
    print(f"Messages for each node, 1,000 over 100: {thousand / hundred:.2f}")
