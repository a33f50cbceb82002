"""Publishes a node's estimates: when they have moved and come to rest, and otherwise seldom."""

import math
import time
from collections.abc import Callable, Sequence

from djam_edge._agent.agent import Agent, Duty
from djam_edge._agent.loop import NEVER_MS
from djam_edge._agent.messages import FORMAT, EstimateMessage, encode
from djam_edge._core.config import Status

_SPACING_MS = 100
"""The least time between two estimates in one step."""

_Said = tuple[float | None, float | None, float | None, int, str | None]


class Estimates(Duty):
    """`problems` gives, for each channel, why it has no reading."""

    def __init__(
        self, agent: Agent, problems: Callable[[], Sequence[str | None]] | None = None
    ) -> None:
        super().__init__(agent)
        self._channels = list(agent.host.settings["channels"])
        self._topics = [agent.host.topics.estimate(agent.sensor, name) for name in self._channels]
        self._problems = problems or (lambda: [None] * len(self._channels))
        # Digits below the change that is worth a frame are noise, and would keep the topic busy.
        self._decimals = [_decimals(tolerance) for tolerance in agent.config["tolerance"]]
        self._refresh_ms = max(agent.config["step_ms"], agent.config["heartbeat_ms"])
        self._said: dict[str, tuple[_Said, int]] = {}
        self._step = self._not_before_ms = 0
        self._may_have_moved = False

    def connected(self) -> None:
        self._said.clear()

    def update(self, now: int) -> None:
        self._may_have_moved = True
        if now >= self._not_before_ms or self.agent.node.step != self._step:
            self.agent.host.loop.wake(self._look)

    def _look(self, now: int) -> int:
        if not (self.agent.connection.session and self.agent.node.settled):
            return NEVER_MS
        self._step = self.agent.node.step
        self._publish_changes(now)
        if self._may_have_moved:
            self._may_have_moved, self._not_before_ms = False, now + _SPACING_MS
            return _SPACING_MS
        return min(at_ms for _, at_ms in self._said.values()) + self._refresh_ms - now

    def _publish_changes(self, now: int) -> None:
        node, connection = self.agent.node, self.agent.connection
        for channel, topic, decimals, (reading, estimate, sd, status), problem in zip(
            self._channels,
            self._topics,
            self._decimals,
            node.estimates(),
            self._problems(),
            strict=True,
        ):
            said = (
                _number(reading, decimals + 2),
                _number(estimate, decimals),
                _number(sd, decimals),
                status,
                problem,
            )
            before, at_ms = self._said.get(topic, (None, 0))
            if said != before or now - at_ms >= self._refresh_ms:
                self._said[topic] = said, now
                connection.publish(topic, encode(self._message(channel, said)), retain=True)
        connection.flush()

    def _message(self, channel: str, said: _Said) -> EstimateMessage:
        reading, estimate, sd, status, problem = said
        message = EstimateMessage(
            format=FORMAT,
            sensor=self.agent.sensor,
            channel=channel,
            time=round(time.time(), 1),
            step=self._step,
            reading=reading,
            estimate=estimate,
            sd=sd,
            status=Status(status).name.lower(),
            suspect=int(status == Status.SUSPECT),
        )
        if problem:
            message["problem"] = problem
        return message


def _decimals(tolerance: float) -> int:
    return math.ceil(-math.log10(tolerance)) if tolerance > 0 else 12


def _number(value: float, decimals: int) -> float | None:
    return round(value, decimals) if math.isfinite(value) else None
