"""A short stay on a broker, for work that is no node's."""

import os
import ssl
from collections.abc import Iterable

from djam_edge._agent.access import Broker, Credentials
from djam_edge._agent.loop import Loop, now_ms
from djam_edge._agent.session import Login, Session
from djam_edge._base.errors import DjamError

_PATIENCE_MS = 15_000
_STAY_MS = 300


def visit(
    broker: Broker,
    credentials: Credentials | None,
    tls: ssl.SSLContext | None,
    *,
    listen_to: str,
    clear: Iterable[str] = (),
) -> dict[str, bytes]:
    """Return the latest payload of each topic heard, and delete what is retained on `clear`."""
    login = Login(
        sensor="",
        client_id=f"djam-visit-{os.urandom(6).hex()}",
        will_topic=None,
        subscriptions=[listen_to],
        keepalive_s=60,
        credentials=credentials,
        tls=tls,
    )
    visitor = _Visitor(clear)
    session = Session(visitor.loop, visitor, broker, login)
    visitor.loop.run()
    session.leave()
    visitor.loop.close()
    if visitor.problem:
        raise DjamError(f"Cannot connect to {broker}: {visitor.problem}.")
    return visitor.heard


class _Visitor:
    def __init__(self, clear: Iterable[str]) -> None:
        self.problem: str | None = "it does not answer"
        self.heard: dict[str, bytes] = {}
        self.loop = Loop()
        self._clear = clear
        self._end_in(_PATIENCE_MS)

    def session_ready(self, session: Session) -> None:
        self.problem = None
        for topic in self._clear:
            session.publish(topic, b"", retain=True)
        self._end_in(_STAY_MS)

    def session_ended(self, session: Session, reason: str) -> None:
        self.problem = reason
        self.loop.stop()

    def deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        self.heard[topic] = payload
        if retained:  # a large store takes a while to arrive
            self._end_in(_STAY_MS)

    def _end_in(self, wait_ms: int) -> None:
        self._end_ms = now_ms() + wait_ms
        self.loop.wake(self._end_when_due)

    def _end_when_due(self, now: int) -> int:
        if now >= self._end_ms:
            self.loop.stop()
        return self._end_ms - now
