"""Nodes that start on a slow network, where each may hear any of its neighbours first."""

import numpy as np
import pytest

from djam_edge._core.config import Status
from djam_edge._estimation.node_configs import node_configs
from djam_edge._estimation.simulation.boards import Simulation
from djam_edge._estimation.simulation.faults import Faults
from support.agents import FLICKER, READINGS, STEP_S, Shed
from support.frames import Estimate

SLOW_STEPS, STEPS = 8, 26


def run(configs, faults, seed):
    """Each node's estimate, some steps after the faults have healed."""
    simulation = Simulation(configs, faults, seed)
    readings = np.array([[READINGS[name]] for name in configs])
    flicker = np.array([[FLICKER * (name != "liar")] for name in configs])
    for step in range(STEPS):
        if step == SLOW_STEPS:
            simulation.heal()
        simulation.wiring.show(readings + flicker * (step % 2))
        simulation.run(round(1000 * STEP_S * (step + 0.75)))
    rows = simulation.estimates()[:, 0]
    return {name: Estimate(*row) for name, row in zip(configs, rows, strict=True)}


@pytest.mark.parametrize("delay_s", [0.1, 0.25])
def test_the_answer_does_not_depend_on_whether_a_liar_is_heard_first(tmp_path, delay_s):
    shed = Shed(tmp_path)
    configs = node_configs(shed.network)
    for seed in range(500):
        for name, found in run(configs, Faults(delay_s=delay_s), seed).items():
            estimate, status = shed.answer[name]
            assert found.status == Status[status.upper()], (seed, name)
            assert found.value == pytest.approx(estimate, abs=0.02), (seed, name)
