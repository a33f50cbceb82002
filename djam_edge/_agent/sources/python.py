"""A user's function, which takes no arguments and returns a number, or None for no reading.

A thread that hangs cannot be stopped, so each module has a process. Its sources share that, for
drivers usually open their chip on import.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from weakref import WeakValueDictionary

from djam_edge._agent.sources.base import NoReading, SampledSource, Source
from djam_edge._base.errors import DjamError
from djam_edge._base.source_tables import SourceTable

_LEAST_TIMEOUT_S = 60.0  # the first call has to import the drivers, perhaps on a Pi Zero
_LEAVING_S = 1.0
_SCRIPT = Path(__file__).with_name("python_worker.py")


class _Worker:
    """One module's process, which is started when it is needed."""

    def __init__(self, module: str) -> None:
        self.sources: set[Source] = set()
        self._module = module
        self._lock = threading.Lock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def call(self, function: str, timeout_s: float) -> float:
        near, far = socket.socketpair()
        with near, near.makefile("rb") as answers:
            near.sendall(function.encode())
            near.shutdown(socket.SHUT_WR)
            near.settimeout(timeout_s)
            with far:
                process = self._hand_over(far)
            try:
                outcome: float | str = json.loads(answers.readline())
            except TimeoutError:
                self._end(process)
                raise NoReading(f"{function}() took over {timeout_s:g} s") from None
            except (OSError, ValueError):
                self._end(process)
                raise NoReading(f"the process of {function}() ended during the call") from None
        if isinstance(outcome, str):
            raise NoReading(outcome)
        return outcome

    def release(self, source: Source) -> None:
        with self._lock:
            self.sources.discard(source)
            running = None if self.sources else self._running
        if running:
            process, calls = running
            calls.close()
            with suppress(subprocess.TimeoutExpired):  # drivers free their pins on leaving
                process.wait(_LEAVING_S)
            self._end(process)

    def _hand_over(self, call: socket.socket) -> subprocess.Popen[bytes]:
        with self._lock:
            if not self.sources:
                raise NoReading("the source is closed")
            process, calls = self._running = self._running or self._start()
            with suppress(OSError):  # it has died, as the lack of an answer will show
                socket.send_fds(calls, [b"!"], [call.fileno()])
            return process

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        near, far = socket.socketpair()
        with far:
            process = subprocess.Popen(
                [sys.executable, "-P", _SCRIPT, str(far.fileno()), self._module, *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[far.fileno()],
                # Only the agent may speak to systemd for the service.
                env={key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
                start_new_session=True,  # so that its children can be ended with it
            )
        return process, near

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        with self._lock:
            if not self._running or self._running[0] is not process:
                return
            self._running[1].close()
            self._running = None
            if process.returncode is None:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):  # it may be stuck in the kernel
            process.wait(_LEAVING_S)


_workers: WeakValueDictionary[str, _Worker] = WeakValueDictionary()


class _Function(SampledSource):
    def __init__(self, table: SourceTable, step_s: float, worker: _Worker, function: str) -> None:
        timeout_s = table.get("timeout_s", max(step_s, _LEAST_TIMEOUT_S))
        super().__init__(table, step_s, lambda: worker.call(function, timeout_s))
        self._worker = worker
        worker.sources.add(self)

    def close(self) -> None:
        super().close()
        self._worker.release(self)


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    home, _, function = table["function"].rpartition(":")
    module = _module_at(Path(home)) if home.startswith("/") else home
    if not find_spec(module.partition(".")[0]):
        raise DjamError(f'there is no module {home!r}. Give its file, as "/path/to/file.py:name".')
    return _Function(table, step_s, _workers.setdefault(module, _Worker(module)), function)


def _module_at(path: Path) -> str:
    """Make the file importable, and with it those beside it, as for a script."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise DjamError(f"{path}: cannot be read: {error.strerror}.") from error
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = find_spec(path.stem) if "." not in path.stem else None
    if not spec or spec.origin != str(path):
        raise DjamError(
            f"{path}: another module has this name, or it holds a dot. Rename the file."
        )
    return path.stem
