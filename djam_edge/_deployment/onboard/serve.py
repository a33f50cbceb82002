"""Answer one request."""

import fcntl
import json
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from djam_edge._base.errors import DjamError
from djam_edge._deployment.onboard import agent, broker, compiler
from djam_edge._deployment.onboard.wire import tell

_ACTIONS: dict[str, Callable[..., object]] = {
    "survey": agent.survey,
    "install": agent.install,
    "restart": agent.restart,
    "roll_back": agent.roll_back,
    "remove": agent.remove,
    "compile": compiler.compile_core,
    "install_broker": broker.install,
    "remove_broker": broker.remove,
}


def serve() -> None:
    # All is read before anything is touched, so an upload that breaks off changes nothing.
    request = json.loads(sys.stdin.readline())
    signal.signal(signal.SIGHUP, lambda *_: None)
    os.umask(0o022)
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    try:
        with Path("/run/djam-deploy.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            tell(result=_ACTIONS[request.pop("action")](**request))
    except DjamError as error:
        tell(error=str(error))
    except OSError as error:
        tell(error=f"{error.filename or 'The board'}: {error.strerror}.")
