"""What the kinds share: the latest outcome, its age, and when to take the next sample."""

import threading
import time
from collections.abc import Callable
from typing import Any

from djam_edge._base.source_tables import SourceTable

START_S = 10.0
_ATTEMPTS = 3
_RETRY_PAUSE_S = 2.0  # a DHT22 cannot be read more often
_MIN_MAX_AGE_S = 3.0  # however short the step, a healthy sensor needs this long to answer


class NoReading(Exception):
    """Says why a sensor gave no value."""


class NotYet(NoReading):
    """A source that has only just been opened has had no time to answer."""


class Source:
    """One channel of one sensor."""

    def __init__(self) -> None:
        self.on_value: Callable[[], None] = lambda: None
        """Called, from any thread, when a new value is ready."""
        self.turn = threading.Lock()
        """Shared by a sensor's channels, which tend to read one chip or one serial port."""

    def start(self) -> None:
        """Begin any work in the background."""

    def begin_step(self, step: int) -> None:
        """Learn that the node has begun a step."""

    def latest(self) -> float:
        """Return at once, or raise NoReading."""
        raise NotImplementedError

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Take an MQTT message, which may be meant for another source."""

    def interrupt(self) -> None:
        """Learn that messages may have been missed."""

    def mark(self) -> object:
        """Changes with each reading worth saving, and is None while there is none."""
        return None

    def save(self) -> dict[str, Any]:
        """What should outlast a restart, in JSON's types."""
        return {}

    def restore(self, saved: dict[str, Any], saved_at: float) -> None:
        """Damage raises ValueError, LookupError or TypeError, and changes nothing."""

    def close(self) -> None:
        """Stop the background work, without waiting for a hung sensor."""


class HeldSource(Source):
    """Holds the latest outcome, a value or the reason for none, until it is too old."""

    def __init__(self, max_age_s: float, silence: str) -> None:
        super().__init__()
        self._max_age_s = max_age_s
        self._silence = silence
        # One tuple, so that a reader on another thread never sees half of an update.
        self._held: tuple[float | str | None, float] = (None, time.monotonic())

    def hold(self, outcome: float | str) -> None:
        self._held = (outcome, time.monotonic())
        if not isinstance(outcome, str):
            self.on_value()

    def latest(self) -> float:
        outcome, since_s = self._held
        age_s = time.monotonic() - since_s
        if age_s > self._max_age_s:
            raise NoReading(f"{self._silence} for over {self._max_age_s:g} s")
        if outcome is None:
            raise (NotYet if age_s < START_S else NoReading)(f"{self._silence} yet")
        if isinstance(outcome, str):
            raise NoReading(outcome)
        return outcome


class SampledSource(HeldSource):
    """Asks a sensor on a thread of its own, once a step, shortly before the step is expected.

    Steps come `step_s` apart, but their phase is set by the neighbours, so each one re-aims the
    next sample. The head start leaves room for retries. Sampling no more often than this keeps a
    sensor from warming itself. `sample` may block, and may raise anything.
    """

    def __init__(self, table: SourceTable, step_s: float, sample: Callable[[], float]) -> None:
        super().__init__(table.get("max_age_s", max(1.5 * step_s, _MIN_MAX_AGE_S)), "no answer")
        self._sample = sample
        self._step_s = step_s
        self._pause_s = min(_RETRY_PAUSE_S, step_s / 8)
        self._duration_s = 0.0
        self._sampled_s = self._due_s = time.monotonic()
        self._rescheduled = threading.Event()
        self._closed = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="source", daemon=True).start()

    def begin_step(self, step: int) -> None:
        head_start_s = min(
            _ATTEMPTS * (self._duration_s + self._pause_s),
            max(self._step_s / 2, 1.25 * self._duration_s),
            self._max_age_s / 2 + self._duration_s,
        )
        # Steps that keep coming early must not put the sample off for ever.
        latest_s = self._sampled_s + 1.25 * self._step_s
        self._due_s = min(time.monotonic() + self._step_s - head_start_s, latest_s)
        self._rescheduled.set()

    def close(self) -> None:
        self._closed.set()
        self._rescheduled.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            self._sampled_s = time.monotonic()
            self._due_s = self._sampled_s + self._step_s
            for attempt in range(1, _ATTEMPTS + 1):
                outcome = self._attempt()
                self.hold(outcome)
                if not isinstance(outcome, str) or attempt == _ATTEMPTS:
                    break
                if self._closed.wait(self._pause_s):
                    return
            while not self._closed.is_set() and (wait_s := self._due_s - time.monotonic()) > 0:
                self._rescheduled.wait(wait_s)
                self._rescheduled.clear()

    def _attempt(self) -> float | str:
        started_s = time.monotonic()
        has_turn = self.turn.acquire(timeout=self._step_s / 4)  # the other channel may be hung
        try:
            value = self._sample()
        except NoReading as reason:
            return str(reason)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        finally:
            if has_turn:
                self.turn.release()
        self._duration_s = time.monotonic() - started_s
        return value
