#!/usr/bin/python3
"""Stands in for systemctl on most test boards: it is quicker than systemd, and needs no cgroups.

It runs a unit's own ExecStart, as its User and in its WorkingDirectory, and hears sd_notify. Like
systemd, it sees a changed unit only after a reload. It has no sandbox, and restarts nothing.
"""

import grp
import json
import os
import pwd
import resource
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

UNITS = Path("/etc/systemd/system")
CONTROL = Path("/run/systemd/system.control")
ROOTS = [Path("/run/systemd/system"), UNITS]
ENABLED = UNITS / "multi-user.target.wants"
RUN = Path("/run/stand-in")
STOPPED = {"ActiveState": "inactive", "MainPID": 0, "StatusText": ""}


def load(name, default):
    return json.loads((RUN / name).read_text()) if (RUN / name).exists() else default


def save(name, content):
    draft = RUN / f"{name}.{os.getpid()}"
    draft.write_text(json.dumps(content))
    draft.replace(RUN / name)


def daemon_reload():
    units = {}
    for unit in [*UNITS.glob("djam-*.service"), *CONTROL.glob("djam-*.service")]:
        files = [unit, *(file for root in ROOTS for file in root.glob(f"{unit.name}.d/*.conf"))]
        lines = [line for file in files for line in file.read_text().splitlines()]
        units[unit.name] = dict(line.split("=", 1) for line in lines if "=" in line)
    save("units", units)


def settings_of(name):
    return load("units", {}).get(name) or sys.exit(f"Unit {name} not found.")


def supervise(name, unit):
    user = pwd.getpwnam(unit["User"])
    notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    address = RUN / f"notify-{os.getpid()}"
    notices.bind(str(address))
    address.chmod(0o666)
    environment = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin"}
    if unit["Type"] == "notify":
        environment["NOTIFY_SOCKET"] = str(address)
    if "StateDirectory" in unit:
        folder = Path("/var/lib", unit["StateDirectory"])
        folder.mkdir(parents=True, exist_ok=True)
        shutil.chown(folder, user.pw_uid, user.pw_gid)
        environment["STATE_DIRECTORY"] = str(folder)
    if "LimitDATA" in unit:
        resource.setrlimit(resource.RLIMIT_DATA, [int(unit["LimitDATA"].rstrip("M")) << 20] * 2)
    process = subprocess.Popen(
        shlex.split(unit["ExecStart"]),
        cwd=unit.get("WorkingDirectory", "/"),
        env=environment,
        user=user.pw_uid,
        group=user.pw_gid,
        extra_groups=[grp.getgrnam(g).gr_gid for g in unit.get("SupplementaryGroups", "").split()],
    )
    active = "activating" if unit["Type"] == "notify" else "active"
    state = STOPPED | {"ActiveState": active, "MainPID": process.pid}
    while process.poll() is None:
        save(name, state)
        if select.select([notices], [], [], 0.2)[0]:
            notice = dict(line.split("=", 1) for line in notices.recv(4096).decode().splitlines())
            state["StatusText"] = notice.get("STATUS", state["StatusText"])
            state["ActiveState"] = "active" if "READY" in notice else state["ActiveState"]
    save(name, STOPPED | {"ActiveState": "failed"})


def wait_for(name, *states):
    while (state := load(name, STOPPED)["ActiveState"]) not in states:
        time.sleep(0.05)
    return state


def stop(name):
    if process := load(name, STOPPED)["MainPID"]:
        os.kill(process, signal.SIGTERM)
        wait_for(name, "failed")
    save(name, STOPPED)


def restart(name):
    unit = settings_of(name)
    stop(name)
    with Path("/var/log/services.log").open("a") as log:
        subprocess.Popen(
            [__file__, "supervise", name, json.dumps(unit)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    if wait_for(name, "active", "failed") == "failed":
        sys.exit(f"Job for {name} failed.")


def main(verb, *words):
    RUN.mkdir(exist_ok=True)
    name = words[-1] if words else None
    match verb:
        case "boot":
            daemon_reload()
            for link in ENABLED.glob("djam-*"):
                restart(link.name)
        case "supervise":
            supervise(words[0], json.loads(words[1]))
        case "daemon-reload":
            daemon_reload()
        case "enable":
            ENABLED.mkdir(exist_ok=True)
            (ENABLED / name).unlink(missing_ok=True)
            (ENABLED / name).symlink_to((UNITS / name).resolve(strict=True))
            daemon_reload()
        case "disable":
            (ENABLED / name).unlink(missing_ok=True)
            daemon_reload()
        case "restart":
            restart(name)
        case "stop":
            stop(name)
        case "reload":
            process = str(load(name, STOPPED)["MainPID"] or sys.exit(f"{name} is not active."))
            command = settings_of(name)["ExecReload"].replace("$MAINPID", process)
            subprocess.run(shlex.split(command), check=True)
        case "show":
            enabled = "enabled" if (ENABLED / name).exists() else "disabled"
            state = load(name, STOPPED) | {"UnitFileState": enabled, "InvocationID": ""}
            for key in words[0].removeprefix("--property=").split(","):
                print(f"{key}={state[key]}")
        case _:
            sys.exit(f"The stand-in has no {verb}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
