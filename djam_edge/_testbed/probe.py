"""A look at someone else's broker, before agents are let loose on it."""

import os
from pathlib import Path

from djam_edge._agent.access import Broker, read_credentials, tls_context
from djam_edge._agent.loop import Loop, now_ms
from djam_edge._agent.session import Login, Session
from djam_edge._base.errors import DjamError, listing
from djam_edge._base.topics import ANY, AVAILABILITY, ONLINE, Topics

_PATIENCE_MS = 15_000
_RETAINED_WITHIN_MS = 300


def check_broker(
    broker: Broker, network: str, credentials_file: Path | None, ca_file: Path | None
) -> None:
    """Raise DjamError unless it lets us in, and has no real boards that agents would displace."""
    topics = Topics(network)
    login = Login(
        sensor="",
        client_id=f"djam-probe-{os.urandom(6).hex()}",
        will_topic=None,
        subscriptions=[topics.availability(ANY)],
        keepalive_s=60,
        credentials=read_credentials(credentials_file) if credentials_file else None,
        tls=tls_context(ca_file) if broker.tls else None,
    )
    probe = _Probe(broker, login, topics)
    if probe.problem:
        raise DjamError(f"Cannot connect to {broker}: {probe.problem}.")
    if probe.online:
        raise DjamError(
            f"Network {network!r} is running on {broker}: {listing(sorted(probe.online))} online. "
            "The test bed would take their places. Use another broker, or another network name."
        )


class _Probe:
    def __init__(self, broker: Broker, login: Login, topics: Topics) -> None:
        self.problem: str | None = "it does not answer"
        self.online: set[str] = set()
        self._topics = topics
        self._loop = Loop()
        self._end_ms = now_ms() + _PATIENCE_MS
        session = Session(self._loop, self, broker, login)
        self._loop.wake(self._end_when_due)
        self._loop.run()
        session.leave()
        self._loop.close()

    def session_ready(self, session: Session) -> None:
        self.problem, self._end_ms = None, now_ms() + _RETAINED_WITHIN_MS
        self._loop.wake(self._end_when_due)

    def session_ended(self, session: Session, reason: str) -> None:
        self.problem = reason
        self._loop.stop()

    def deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        parts = self._topics.parse(topic)
        if parts and parts.kind == AVAILABILITY and payload == ONLINE:
            self.online.add(parts.sensor)

    def _end_when_due(self, now: int) -> int:
        if now >= self._end_ms:
            self._loop.stop()
        return self._end_ms - now
