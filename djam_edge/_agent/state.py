"""Keeps what a node has learnt across restarts, with few writes and none that can be half done."""

import hashlib
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path

from djam_edge._agent.agent import Agent, Duty
from djam_edge._agent.loop import now_ms
from djam_edge._base.errors import DjamError
from djam_edge._base.files import write_atomically
from djam_edge._base.topics import level

_SAVE_EVERY_STEPS = 60
_SAVE_AT_LEAST_EVERY_MS = 6 * 3_600_000
_MAX_STATE_BYTES = 1 << 20
_MAX_NAME_LENGTH = 100


class State(Duty):
    def __init__(self, agent: Agent, folder: Path) -> None:
        super().__init__(agent)
        name = level(agent.sensor)
        if len(name) > _MAX_NAME_LENGTH:
            name = hashlib.sha256(name.encode()).hexdigest()
        self._path = folder / f"{name}.state"
        self._saved = self._restore()
        self._period_ms = min(_SAVE_EVERY_STEPS * agent.config["step_ms"], _SAVE_AT_LEAST_EVERY_MS)
        self._due_ms = now_ms() + self._period_ms
        self._writer: threading.Thread | None = None

    def update(self, now: int) -> None:
        if now >= self._due_ms and not (self._writer and self._writer.is_alive()):
            self._due_ms = now + self._period_ms
            # An SD card can take seconds over an fsync, so the exchange does not wait for it.
            self._writer = threading.Thread(target=self._save_aside, args=[self.agent.node.save()])
            self._writer.start()

    def stop(self) -> None:
        if self._writer:
            self._writer.join()
        self._report(self._save(self.agent.node.save()))

    def _restore(self) -> bytes:
        try:
            with self._path.open("rb") as stream:
                state = stream.read(_MAX_STATE_BYTES)
            if self.agent.node.restore(state):
                return state
            problem = "is damaged or from another plan"
        except FileNotFoundError:
            return b""
        except OSError as error:
            problem = f"cannot be read: {error.strerror}"
        self.agent.host.journal.warn(f"{self._path}: {problem}. Starting afresh.")
        return b""

    def _save_aside(self, state: bytes) -> None:
        self.agent.host.loop.post(partial(self._report, self._save(state)))

    def _save(self, state: bytes) -> str | None:
        """Return what went wrong, if anything."""
        if state != self._saved:
            with suppress(OSError):  # the write will say what is wrong
                self._path.parent.mkdir(parents=True, exist_ok=True)
            try:
                write_atomically(self._path, state)
            except (DjamError, OSError) as error:
                return getattr(error.__cause__ or error, "strerror", str(error))
            self._saved = state
        return None

    def _report(self, problem: str | None) -> None:
        journal, sensor, folder = self.agent.host.journal, self.agent.sensor, self._path.parent
        if problem:
            journal.fault(folder, sensor, f"Cannot save state in {folder}: {problem}. Going on.")
        else:
            journal.mended(folder, sensor, f"State is saved in {folder} again.")
