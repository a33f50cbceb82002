"""Answer one request."""

import fcntl
import json
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from djam_edge._base.errors import DjamError
from djam_edge._site.deployment.onboard import agent_service, broker_service, compiler
from djam_edge._site.deployment.onboard.wire import tell

_ACTIONS: dict[str, Callable[..., object]] = {
    "survey": agent_service.survey,
    "install": agent_service.install,
    "restart": agent_service.restart,
    "roll_back": agent_service.roll_back,
    "remove": agent_service.remove,
    "compile": compiler.compile_core,
    "install_broker": broker_service.install,
    "remove_broker": broker_service.remove,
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
