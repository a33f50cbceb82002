"""Keeps a long conversation from swamping a slow broker.

Each frame may call for one to every neighbour. Sensor nodes agree within a few rounds, but a
problem of the library takes hundreds, and a broker's queue would fill with ever staler frames. So
after each burst a node sends itself a marker, and says no more until that has come through.
"""

from djam_edge._agent.agent import Agent, Duty
from djam_edge._base.topics import level

_MARKER_IS_LOST_MS = 20_000


class Pacing(Duty):
    def __init__(self, agent: Agent) -> None:
        super().__init__(agent)
        self._topic = f"{agent.host.topics.root}/marker/{level(agent.sensor)}"
        self._messages_sent = 0

    def subscriptions(self) -> list[str]:
        return [self._topic]

    def connected(self) -> None:
        self.agent.held_until_ms = 0

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._topic:
            self.agent.held_until_ms = 0

    def update(self, now: int) -> None:
        connection = self.agent.connection
        if connection.session and connection.messages_sent != self._messages_sent:
            self._messages_sent = connection.messages_sent
            connection.session.publish(self._topic, b".", retain=False)  # not counted as traffic
            self.agent.held_until_ms = now + _MARKER_IS_LOST_MS
