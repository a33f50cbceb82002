"""Nodes that start on a slow network, where each may hear any of its neighbours first."""

import heapq
import random

import pytest

from djam_edge._core.config import Status
from djam_edge._core.node import Node
from djam_edge._estimation.node_configs import node_configs
from support.agents import FLICKER, READINGS, Shed
from support.frames import Estimate

SLOW_MS, END_MS, TICK_MS = 1500, 5000, 5


def run(configs, draw):
    """Each node's last settled estimate. Frames are late at first, but keep their order."""
    neighbours = {name: [link["neighbour"] for link in c["links"]] for name, c in configs.items()}
    nodes = {name: Node(config, draw.getrandbits(31), 0) for name, config in configs.items()}
    online_ms = {name: draw.randrange(800) for name in nodes}
    most_delay_ms = draw.choice([50, 250, 500])
    in_flight, arrivals_ms, estimates = [], {}, {}
    for now_ms in range(0, END_MS, TICK_MS):
        while in_flight and in_flight[0][0] <= now_ms:
            _, sender, receiver, frame = heapq.heappop(in_flight)
            nodes[receiver].receive(neighbours[receiver].index(sender), frame, now_ms)
        for name, node in nodes.items():
            frames = node.poll(now_ms)
            if node.wants_reading:
                node.set_reading([READINGS[name] + FLICKER * (node.step % 2) * (name != "liar")])
                frames += node.poll(now_ms)
            if node.settled:
                estimates[name] = Estimate(*node.estimates()[0])
            for link, frame in frames:
                edge = name, neighbours[name][link]
                if all(online_ms[end] <= now_ms for end in edge):
                    delay_ms = draw.randrange(most_delay_ms) * (now_ms < SLOW_MS)
                    arrivals_ms[edge] = max(now_ms + delay_ms, arrivals_ms.get(edge, 0) + 0.01)
                    heapq.heappush(in_flight, (arrivals_ms[edge], *edge, frame))
    return estimates


def test_the_answer_does_not_depend_on_whether_a_liar_is_heard_first(tmp_path):
    shed = Shed(tmp_path)
    configs = node_configs(shed.network)
    for seed in range(300):
        for name, found in run(configs, random.Random(seed)).items():
            estimate, status = shed.answer[name]
            assert found.status == Status[status.upper()], (seed, name)
            assert found.value == pytest.approx(estimate, abs=0.02), (seed, name)
