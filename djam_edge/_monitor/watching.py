"""The loop of `djam status`: take what the brokers deliver, and pause to say how things stand."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from queue import Empty, Queue

from djam_edge._monitor.judging import Snapshot, is_conclusive, judge
from djam_edge._monitor.listening import Event
from djam_edge._monitor.recording import Recorder
from djam_edge._monitor.reports import NO_ANSWER, Reports

_GLANCE_S = 0.2
_REFRESH_S = 1.0


class Watch:
    def __init__(
        self,
        reports: Reports,
        plans: Mapping[str, str],
        events: Queue[Event],
        recorder: Recorder | None,
    ) -> None:
        self._reports = reports
        self._plans = plans
        self._events = events
        self._recorder = recorder
        self._is_stopped = False

    def stop(self) -> None:
        """End `look` or `follow` soon. A signal handler may call this."""
        self._is_stopped = True

    def look(self, timeout_s: float) -> Snapshot:
        """Listen until more listening would add nothing, or the time is up."""
        for snapshot in self.follow(timeout_s, _GLANCE_S):
            all_answered = NO_ANSWER not in snapshot.brokers.values()
            if all_answered and (is_conclusive(snapshot) or all(snapshot.brokers.values())):
                break
        return snapshot

    def follow(self, timeout_s: float, refresh_s: float = _REFRESH_S) -> Iterator[Snapshot]:
        """Yield at least one snapshot."""
        end_s = time.monotonic() + timeout_s
        while True:
            self._listen_until(min(time.monotonic() + refresh_s, end_s))
            yield judge(self._reports, self._plans, time.monotonic(), time.time())
            if self._is_stopped or time.monotonic() >= end_s:
                return

    def _listen_until(self, end_s: float) -> None:
        with suppress(Empty):
            while (left_s := end_s - time.monotonic()) > 0:
                event = self._events.get(timeout=left_s)
                estimate = self._reports.take(event, time.monotonic())
                if estimate and self._recorder:
                    self._recorder.take(estimate, time.monotonic(), time.time())
        if self._recorder:
            self._recorder.write_settled(time.monotonic())
