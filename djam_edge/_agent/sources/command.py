"""A program that prints a reading and exits."""

import os
import selectors
import signal
import subprocess
import time
from contextlib import suppress

from djam_edge._agent.sources.base import NoReading, SampledSource, Source
from djam_edge._agent.sources.payloads import MAX_PAYLOAD_BYTES, decode, pick
from djam_edge._base.source_tables import SourceTable

_TIMEOUT_S = 10.0


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    return _Command(table, sensor, step_s)


class _Command(SampledSource):
    def __init__(self, table: SourceTable, sensor: str, step_s: float) -> None:
        super().__init__(table, step_s, lambda: pick(decode(self._output()), table.get("key")))
        command = table["command"]
        self._words = ["/bin/sh", "-c", command] if isinstance(command, str) else command
        self._timeout_s: float = table.get("timeout_s", _TIMEOUT_S)
        # Only the agent may speak to systemd for the service.
        self._environment = {**os.environ, "DJAM_SENSOR": sensor}
        self._environment.pop("NOTIFY_SOCKET", None)
        self._running: subprocess.Popen[bytes] | None = None

    def close(self) -> None:
        super().close()
        self._kill()

    def _kill(self) -> None:
        if process := self._running:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)

    def _output(self) -> bytes:
        try:
            self._running = process = subprocess.Popen(
                self._words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=self._environment,
                start_new_session=True,  # so that its children can be ended with it
            )
        except OSError as error:
            raise NoReading(f"cannot run {self._words[0]}: {error.strerror}") from error
        with process:
            try:
                output, complaints = _collect(process, self._timeout_s)
            except subprocess.TimeoutExpired:
                raise NoReading(f"the command took over {self._timeout_s:g} s") from None
            finally:
                if process.returncode is None:
                    self._kill()
                self._running = None
        if process.returncode:
            last_line = complaints.decode(errors="replace").strip().rpartition("\n")[2]
            raise NoReading(f"the command ended with status {process.returncode}. {last_line}")
        return output


def _collect(process: subprocess.Popen[bytes], timeout_s: float) -> list[bytes]:
    """Like `communicate`, which would let a program that never stops printing fill the memory."""
    deadline_s = time.monotonic() + timeout_s
    received = [b"", b""]
    with selectors.PollSelector() as selector:
        for index, pipe in enumerate(filter(None, [process.stdout, process.stderr])):
            selector.register(pipe, selectors.EVENT_READ, index)
        while selector.get_map():
            ready = selector.select(deadline_s - time.monotonic())
            if not ready:
                raise subprocess.TimeoutExpired(process.args, timeout_s)
            for key, _ in ready:
                chunk = os.read(key.fd, MAX_PAYLOAD_BYTES)
                received[key.data] += chunk
                if len(received[key.data]) > MAX_PAYLOAD_BYTES:
                    raise NoReading(f"the command printed more than {MAX_PAYLOAD_BYTES} bytes")
                if not chunk:
                    selector.unregister(key.fileobj)
    process.wait(deadline_s - time.monotonic())
    return received
