"""Publishes a node's estimates: once a step, and again if later frames move them."""

import math
import time
from collections.abc import Callable, Iterator, Sequence

from djam_edge._agent.agent import Agent, Duty
from djam_edge._agent.loop import NEVER_MS
from djam_edge._agent.messages import FORMAT, EstimateMessage, encode
from djam_edge._core.config import Reason, Status

_SPACING_MS = 100
"""The least time between two estimates of one step."""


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
        self._said: dict[str, EstimateMessage] = {}
        self._step = self._not_before_ms = 0
        self._may_have_moved = False

    def connected(self) -> None:
        self._said.clear()

    def update(self, now: int) -> None:
        self._may_have_moved = True
        node = self.agent.node
        if node.settled and (now >= self._not_before_ms or node.step != self._step):
            self.agent.host.loop.wake(self._look)

    def _look(self, now: int) -> int:
        node, connection = self.agent.node, self.agent.connection
        has_begun = node.step or self.agent.config["step_ms"]  # else it waits for the test bed
        if not (self._may_have_moved and connection.session and node.settled and has_begun):
            return NEVER_MS
        self._may_have_moved, self._step, self._not_before_ms = False, node.step, now + _SPACING_MS
        for topic, message in zip(self._topics, self._messages(), strict=True):
            if message != self._said.get(topic):
                self._said[topic] = message.copy()
                message["time"] = round(time.time(), 1)
                connection.publish(topic, encode(message), retain=True)
        connection.flush()
        return _SPACING_MS

    def _messages(self) -> Iterator[EstimateMessage]:
        """Without their time, so that they can be compared."""
        for channel, decimals, problem, (reading, estimate, sd, status, reason, bias) in zip(
            self._channels,
            self._decimals,
            self._problems(),
            self.agent.node.estimates(),
            strict=True,
        ):
            message = EstimateMessage(
                format=FORMAT,
                sensor=self.agent.sensor,
                channel=channel,
                time=0,
                step=self._step,
                reading=_number(reading, decimals + 2),
                estimate=_number(estimate, decimals),
                sd=_number(sd, decimals),
                status=Status(status).name.lower(),
                suspect=int(status == Status.SUSPECT),
                reason=Reason(reason).name.lower() if reason else None,
                bias=_number(bias, decimals),
            )
            if problem:
                message["problem"] = problem
            yield message


def _decimals(tolerance: float) -> int:
    return math.ceil(-math.log10(tolerance)) if tolerance > 0 else 12


def _number(value: float, decimals: int) -> float | None:
    # Adding zero turns -0.0, as a healthy bias often rounds, into 0.0.
    return round(value, decimals) + 0.0 if math.isfinite(value) else None
