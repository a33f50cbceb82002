"""The process in which one module of the user's runs. It is a script, and needs no package.

    python -P python_worker.py DESCRIPTOR MODULE [FOLDER_TO_IMPORT_FROM...]

Each call arrives on DESCRIPTOR as a socket of its own, which holds a function's name. The answer is
JSON: a number, or the reason for none. It ends when the agent does.
"""

import json
import socket
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import SupportsFloat


def _outcome(module: str, function: str) -> float | str:
    try:
        value = getattr(import_module(module), function)()
        if isinstance(value, bool) or not isinstance(value, SupportsFloat):
            return f"{function}() returned {value!r}"
        return float(value)
    except BaseException as error:  # a user's function may even call sys.exit
        return f"{type(error).__name__}: {error}"


def _answer(module: str, call: socket.socket) -> None:
    with suppress(OSError), call, call.makefile("rb") as request:
        call.sendall(json.dumps(_outcome(module, request.read().decode())).encode() + b"\n")


def _serve(calls: socket.socket, module: str) -> None:
    while descriptors := socket.recv_fds(calls, 1, 1)[1]:
        call = socket.socket(fileno=descriptors[0])
        call.set_inheritable(False)
        threading.Thread(target=_answer, args=(module, call), daemon=True).start()


if __name__ == "__main__":
    sys.path[:] = sys.argv[3:]
    with socket.socket(fileno=int(sys.argv[1])) as from_agent:
        from_agent.set_inheritable(False)
        _serve(from_agent, sys.argv[2])
