"""Install, try out, roll back and remove one network's agent.

A release on trial is started from a unit under /run, which no power cut outlives. The unit and the
link that say what runs at boot change only after the agent has reached its broker and stayed up.
"""

import compileall
import grp
import json
import os
import platform
import pwd
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

from djam_edge._base.errors import DjamError
from djam_edge._site.deployment.onboard.compiler import architecture, find_compiler
from djam_edge._site.deployment.onboard.releases import HOME, Releases
from djam_edge._site.deployment.onboard.system import Service, run
from djam_edge._site.deployment.onboard.wire import (
    AUTHORITY,
    CREDENTIALS,
    SETTINGS,
    UNIT,
    Survey,
    tell,
    unpack,
)

USER = "djam-agent"
_STATE = Path("/var/lib/djam")
_STEADY_S = 2.0
_POLL_S = 0.25


def survey(network: str) -> Survey:
    releases, service = Releases(HOME / network), _service(network)
    current, previous, files = releases.current, releases.previous, releases.intact_files()
    state, disk = service.show(), Path("/opt").stat()
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    libc = [int(part) for part in platform.libc_ver()[1].split(".") if part.isdigit()]
    return Survey(
        # Cloned SD cards share their machine-id, and containers their boot id.
        machine=f"{boot} {disk.st_dev} {disk.st_ino}",
        architecture=architecture(Path("/proc/self/exe").read_bytes()),
        python=sys.executable,
        versions=[*libc, *sys.version_info[:2]],
        can_compile=find_compiler() is not None,
        groups=[group.gr_name for group in grp.getgrall()],
        release=int(current.name) if current else None,
        previous=int(previous.name) if previous else None,
        files=files,
        healthy=_is_connected(state)
        and state["UnitFileState"] == "enabled"
        and not service.is_on_trial
        and UNIT in files
        and service.has_unit((releases.folder / "current" / UNIT).read_bytes()),
    )


def install(network: str, origins: dict[str, str], sent: dict[str, str], wait_s: float) -> int:
    """Return the number of the new release."""
    releases, service = Releases(HOME / network), _service(network)
    if service.is_on_trial:  # a deployment was killed, and its release is about to go
        _restore(releases, service)
    tell(progress="unpacking")
    try:
        release = releases.add(origins, {name: unpack(text) for name, text in sent.items()})
        _prepare(release)
        _activate(releases, service, release, wait_s)
        _share_password(release, releases.previous)
    finally:
        releases.clear_debris()
    return int(release.name)


def restart(network: str, wait_s: float) -> None:
    releases = Releases(HOME / network)
    if not releases.current:
        raise DjamError("Something else changed the board meanwhile. Deploy again.")
    _activate(releases, _service(network), releases.current, wait_s)


def roll_back(network: str, wait_s: float) -> None:
    releases = Releases(HOME / network)
    if not releases.previous:
        raise DjamError("Something else changed the board meanwhile. Roll back again.")
    _activate(releases, _service(network), releases.previous, wait_s)


def remove(network: str, staying: list[str]) -> str:
    """Return why a broker may still retain the reports of sensors that are not `staying`."""
    _service(network).remove()
    problems = _retract(Releases(HOME / network).current, staying)
    for parent in (HOME, _STATE):
        with suppress(FileNotFoundError):
            shutil.rmtree(parent / network)
        with suppress(OSError):
            parent.rmdir()
    if not HOME.exists() and _has_user():  # no other network is left
        run("userdel", USER)
    return problems


def _retract(release: Path | None, staying: list[str]) -> str:
    if not (release and _has_user()):
        return ""
    try:
        return _run_python(release, "-m", "djam_edge._agent.retraction", SETTINGS, *staying).strip()
    except DjamError as error:
        return str(error).splitlines()[-1]


def _run_python(release: Path, *words: str) -> str:
    """As the unit would: a release's code never runs as root."""
    user = pwd.getpwnam(USER)
    identity = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
    return run(sys.executable, "-Es", *words, cwd=release, **identity)


def _service(network: str) -> Service:
    return Service(f"djam-{network}")


def _has_user() -> bool:
    return any(user.pw_name == USER for user in pwd.getpwall())


def _prepare(release: Path) -> None:
    """Find what can be found without disturbing the agent that runs."""
    if not _has_user():
        home = ["--home-dir", "/nonexistent", "--no-create-home"]
        run("useradd", "--system", "--user-group", *home, "--shell", "/usr/sbin/nologin", USER)
    if (release / CREDENTIALS).exists():
        user = pwd.getpwnam(USER)
        os.chown(release / CREDENTIALS, user.pw_uid, user.pw_gid)
    compileall.compile_dir(release, quiet=2)  # the agent cannot write its own bytecode
    try:
        _run_python(release, "-c", "import djam_edge._core.node, djam_edge._agent.main")
    except DjamError as error:
        raise DjamError(
            f"The bundle does not load, so nothing was changed: {str(error).splitlines()[-1]}\n"
            "If its core was built for another system, give one that fits with --core, or delete "
            "~/.cache/djam-edge/cores to have one built."
        ) from error


def _activate(releases: Releases, service: Service, release: Path, wait_s: float) -> None:
    try:
        unit = (release / UNIT).read_bytes()
        service.begin_trial(unit, release)
        tell(progress="starting")
        with suppress(DjamError):  # the health check finds a better reason than systemctl gives
            service.control("restart")
        _await_health(service, wait_s)
        service.install(unit)
        releases.switch(release)
    except (DjamError, OSError) as error:
        tell(progress="rolling back")
        _restore(releases, service)
        if releases.current == release:
            raise
        kept = releases.current
        outcome = f"Rolled back to release {kept.name}." if kept else "No agent is left running."
        raise DjamError(f"{error}\n{outcome}") from error
    service.end_trial()
    service.control("enable")  # which also has systemd read its units again


def _await_health(service: Service, wait_s: float) -> None:
    tell(progress="checking its health")
    process = service.show()["MainPID"]
    deadline = time.monotonic() + wait_s
    steady_at = None
    while steady_at is None or time.monotonic() < steady_at:
        time.sleep(_POLL_S)
        state = service.show()
        if state["ActiveState"] != "active" or state["MainPID"] != process:
            raise DjamError(f"The agent stopped: {service.last_words()}")
        if _is_connected(state):
            steady_at = steady_at or time.monotonic() + _STEADY_S
        elif time.monotonic() < deadline:
            steady_at = None
        else:
            raise DjamError(
                f"The agent did not reach its broker in {wait_s:g} s: {state['StatusText']}"
            )


def _is_connected(state: dict[str, str]) -> bool:
    return state["ActiveState"] == "active" and state["StatusText"].startswith("connected")


def _restore(releases: Releases, service: Service) -> None:
    if releases.current:
        service.end_trial()
        service.load((releases.current / UNIT).read_bytes())
        with suppress(DjamError):  # systemd keeps trying
            service.control("restart")
    else:
        service.remove()


def _share_password(release: Path, previous: Path | None) -> None:
    """Give a renewed password to the previous release too, or it could never be rolled back to."""
    if previous and (login := _login(release)) and login == _login(previous):
        (previous / CREDENTIALS).unlink()
        (previous / CREDENTIALS).hardlink_to(release / CREDENTIALS)


def _login(release: Path) -> tuple[str, bytes] | None:
    """Whose password a release holds, and for which site."""
    authority = release / AUTHORITY
    try:
        username = json.loads((release / CREDENTIALS).read_bytes())["username"]
    except (OSError, ValueError):
        return None
    return username, authority.read_bytes() if authority.exists() else b""
