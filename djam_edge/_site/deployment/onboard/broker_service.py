"""Run a site's Mosquitto as a service of its own, beside any that the machine has already."""

import pwd
import shutil
import time
from contextlib import suppress
from pathlib import Path

from djam_edge._base.apparmor import confinement_mend
from djam_edge._base.errors import DjamError
from djam_edge._base.files import write_atomically
from djam_edge._site.deployment.onboard.system import Service

HOME = Path("/etc/djam")
USER = "mosquitto"
# Mosquitto reads these again on a reload, and drops just the clients that they no longer admit.
_RELOADABLE = {"acl", "passwords"}
_STEADY_S = 1.5


def install(name: str, unit: str, files: dict[str, str], additions: str) -> str:
    """Return what had to be done."""
    service = Service(name)
    try:
        user = pwd.getpwnam(USER)
    except KeyError:
        user = None
    if not (user and shutil.which("mosquitto")):
        raise DjamError("Mosquitto is not installed there. Run on it: sudo apt install mosquitto")

    folder = HOME / name
    (folder / additions).mkdir(parents=True, exist_ok=True)
    changed = {
        file
        for file, text in files.items()
        if not (folder / file).exists() or (folder / file).read_bytes() != text.encode()
    }
    for file in changed:
        write_atomically(folder / file, files[file], mode=0o600)
    for file in files:
        shutil.chown(folder / file, user.pw_uid, user.pw_gid)

    runs = service.show()["ActiveState"] == "active" and service.has_unit(unit.encode())
    if runs and changed <= _RELOADABLE:
        service.control("reload")  # even with no change: the last run may have ended before this
        return "reloaded" if changed else "unchanged"
    service.load(unit.encode())
    service.control("enable")
    service.control("restart")
    time.sleep(_STEADY_S)
    if service.show()["ActiveState"] != "active":
        last_words = service.last_words()
        mend = confinement_mend(last_words, HOME) or "\nIs its port in use?"
        raise DjamError(f"Mosquitto stopped: {last_words}{mend}")
    return "started"


def remove(name: str) -> str:
    Service(name).remove()
    with suppress(FileNotFoundError):
        shutil.rmtree(HOME / name)
    with suppress(OSError):
        HOME.rmdir()
    return "removed"
