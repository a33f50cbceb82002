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
_SD_DIGITS, _READING_DIGITS = 2, 6
_FEWEST_DIGITS, _MOST_DIGITS = 3, 12


class Estimates(Duty):
    """`problems` gives, for each channel, why it has no reading."""

    def __init__(
        self, agent: Agent, problems: Callable[[], Sequence[str | None]] | None = None
    ) -> None:
        super().__init__(agent)
        self._channels = list(agent.host.settings["channels"])
        self._topics = [agent.host.topics.estimate(agent.sensor, name) for name in self._channels]
        self._problems = problems or (lambda: [None] * len(self._channels))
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
            if message["channel"] in self.agent.channels and message != self._said.get(topic):
                self._said[topic] = message.copy()
                message["time"] = round(time.time(), 1)
                connection.publish(topic, encode(message), retain=True)
        connection.flush()
        return _SPACING_MS

    def _messages(self) -> Iterator[EstimateMessage]:
        """Without their time, so that they can be compared."""
        for channel, tolerance, problem, row in zip(
            self._channels,
            self.agent.config["tolerance"],
            self._problems(),
            self.agent.node.estimates(),
            strict=True,
        ):
            yield estimate_message(self.agent.sensor, channel, self._step, row, tolerance, problem)


def estimate_message(
    sensor: str,
    channel: str,
    step: int,
    row: tuple[float, float, float, int, int, float],
    tolerance: float,
    problem: str | None,
) -> EstimateMessage:
    """`row` is one of Node.estimates(). The time is left at 0."""
    reading, estimate, sd, status, reason, bias = row
    decimals = decimals_for(estimate, sd, tolerance)
    reading_decimals = max(decimals + 2, _decimals(reading, _READING_DIGITS))
    message = EstimateMessage(
        format=FORMAT,
        sensor=sensor,
        channel=channel,
        time=0,
        step=step,
        reading=_number(reading, reading_decimals),
        estimate=_number(estimate, reading_decimals if estimate == reading else decimals),
        sd=_number(sd, max(decimals, _decimals(sd, _SD_DIGITS))),
        status=Status(status).name.lower(),
        suspect=int(status == Status.SUSPECT),
        reason=Reason(reason).name.lower() if reason else None,
        bias=_number(bias, decimals),
    )
    if problem:
        message["problem"] = problem
    return message


def decimals_for(estimate: float, sd: float, tolerance: float) -> int:
    """Digits far below the sd and the tolerance are noise, and would keep the topic busy.

    Neither serves alone: until a node has learnt its unit, both may dwarf the readings.
    """
    return max(
        _decimals(tolerance, 1) if tolerance > 0 else _MOST_DIGITS,
        min(_decimals(sd, _SD_DIGITS), _decimals(estimate or sd, _MOST_DIGITS)),
        _decimals(estimate, _FEWEST_DIGITS),
    )


def _decimals(value: float, digits: int) -> int:
    """How many show that many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0


def _number(value: float, decimals: int) -> float | None:
    # Adding zero turns -0.0, as a healthy bias often rounds, into 0.0.
    return round(value, decimals) + 0.0 if math.isfinite(value) else None
