"""The sources of one sensor, as the agent sees them."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from importlib import import_module

from djam_edge._agent.sources.base import NoReading, NotYet, Source
from djam_edge._base.errors import DjamError
from djam_edge._base.source_tables import SourceTable, check_source, source_topics

log = logging.getLogger("djam.sources")

_MAX_REASON_LENGTH = 200
_REMINDER_S = 3600.0
_MAX_WARNINGS = 5  # for each _REMINDER_S, so that a flaky sensor does not wear out the SD card


class Feed:
    """Readings for one node. No method blocks, and none raises once the feed is open.

    `tables` has a table or None for each channel. `wake` is called, from any thread, when `late`
    may have something. A file or function that cannot be loaded raises DjamError; absent hardware
    does not, since it may be plugged in later.
    """

    def __init__(
        self,
        sensor: str,
        channels: Sequence[str],
        tables: Sequence[SourceTable | None],
        step_s: float,
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        self.topics = source_topics(tables)
        """Topic filters whose messages belong in `receive`."""
        self.subscribers: dict[str, Source] = {}
        """The MQTT sources, by channel."""
        self._wake = wake
        self._has_news = False
        self._values = [math.nan] * len(channels)
        self._inputs: dict[int, _Input] = {}
        for index, (channel, table) in enumerate(zip(channels, tables, strict=True)):
            if table is not None:
                label = f"Sensor {sensor!r}" + (f" ({channel})" if len(channels) > 1 else "")
                check_source(table, f"{label}: source")
                kind = import_module(f"{__package__}.{table['kind']}")
                try:
                    source = kind.open_source(table, sensor, step_s)
                except DjamError as error:
                    raise DjamError(f"{label}: source: {error}") from error
                self._inputs[index] = _Input(label, table, source)
                if table["kind"] == "mqtt":
                    self.subscribers[channel] = source
        turn = threading.Lock()
        for each in self._inputs.values():
            each.source.turn = turn
            each.source.on_value = self._notice_value
            each.source.start()

    @property
    def problems(self) -> list[str | None]:
        """For each channel, why its source gave no reading in this step."""
        inputs = map(self._inputs.get, range(len(self._values)))
        return [each.problem if each else None for each in inputs]

    def read(self, step: int) -> list[float]:
        """A value for each channel, NaN where missing. Call it once, when a step begins."""
        self._values = [math.nan] * len(self._values)
        for index, each in self._inputs.items():
            each.source.begin_step(step)
            self._values[index] = each.read()
        return list(self._values)

    def late(self) -> list[float] | None:
        """This step's values again, if one that was missing has come in since. It is cheap."""
        if not self._has_news:
            return None
        self._has_news = False
        found = False
        for index, each in self._inputs.items():
            if math.isnan(self._values[index]):
                self._values[index] = each.read()
                found |= not math.isnan(self._values[index])
        return list(self._values) if found else None

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Take a message. One that no source here subscribes to is ignored."""
        for each in self._inputs.values():
            each.source.receive(topic, payload, retained)

    def interrupt(self) -> None:
        """Learn that messages may have been missed."""
        for source in self.subscribers.values():
            source.interrupt()

    def close(self) -> None:
        for each in self._inputs.values():
            each.source.close()

    def _notice_value(self) -> None:
        if any(math.isnan(self._values[index]) for index in self._inputs):
            self._has_news = True
            self._wake()


class _Input:
    """Calibrates one source's values, and logs each change between working and failing."""

    def __init__(self, label: str, table: SourceTable, source: Source) -> None:
        self.source = source
        self.problem: str | None = None
        self._label = label
        self._scale: float = table.get("scale", 1.0)
        self._offset: float = table.get("offset", 0.0)
        self._warned_s: dict[str, float] = {}
        self._owes_all_clear = False

    def read(self) -> float:
        try:
            value = self.source.latest() * self._scale + self._offset
            if not math.isfinite(value):
                raise NoReading(f"the value is {value}")
        except NoReading as reason:
            words = " ".join(str(reason).split())[:_MAX_REASON_LENGTH]
            self.problem = "".join(each if each.isprintable() else "?" for each in words)
            if not isinstance(reason, NotYet):
                self._warn(self.problem)
            return math.nan
        self.problem = None
        if self._owes_all_clear:
            self._owes_all_clear = False
            log.info("%s has readings again.", self._label)
        return value

    def _warn(self, problem: str) -> None:
        now_s = time.monotonic()
        self._warned_s = {p: at for p, at in self._warned_s.items() if now_s - at < _REMINDER_S}
        if problem not in self._warned_s and len(self._warned_s) < _MAX_WARNINGS:
            self._warned_s[problem] = now_s
            self._owes_all_clear = True
            log.warning("%s has no reading: %s", self._label, problem)
