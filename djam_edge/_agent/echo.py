"""Finds out whether the broker passes a node's frames, since MQTT 3.1.1 denies them in silence.

The node sends an empty message on the edge to itself, which any ACL that lets it write to all its
neighbours and read from them also allows. A broker acknowledges even what it denies, and that
tells a denial from a dead connection.
"""

from collections.abc import Callable

from djam_edge._agent.agent import Agent, Duty

_VALID_MS = 5000


class Echo(Duty):
    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        self._topic = agent.host.topics.edge(agent.sensor, agent.sensor)
        self._is_acknowledged: Callable[[], bool] | None = None
        self._sent_ms = 0
        self._came_back = self._is_overdue = False

    def connected(self) -> None:
        self._is_acknowledged = None

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._came_back |= topic == self._topic and not retained

    def passes(self, now: int) -> bool | None:
        """None until it is known. Ask again about once a second."""
        session = self.agent.connection.session
        is_old = (self._came_back or self._is_overdue) and now - self._sent_ms > _VALID_MS
        if session and (not self._is_acknowledged or is_old):
            self._sent_ms, self._came_back, self._is_overdue = now, False, False
            self._is_acknowledged = session.probe(self._topic)
        elif self._came_back or self._is_overdue:
            return self._came_back
        elif self._is_acknowledged:
            self._is_overdue = self._is_acknowledged()  # the echo may be just behind
        return None
