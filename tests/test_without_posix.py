"""With the modules and functions that Windows lacks hidden. Windows itself is not run."""

import subprocess
import sys
from pathlib import Path

import pytest

from djam_edge._base.systems import POSIX_COMMANDS
from djam_edge._cli import COMMANDS

GREENHOUSE = Path(__file__).parents[1] / "examples/greenhouse"
HIDE = """
import os, shutil, sys  # shutil looks for its POSIX functions as it is imported
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
for name in ["chown", "fchmod", "geteuid", "getuid", "killpg", "sched_getaffinity", "O_DIRECTORY"]:
    if hasattr(os, name):
        delattr(os, name)
"""


def run(script, *words, cwd=None):
    command = [sys.executable, "-c", HIDE + script, *words]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    return done


@pytest.mark.parametrize("command", POSIX_COMMANDS)
def test_a_command_that_needs_posix_says_so(command):
    done = run("from djam_edge.__main__ import main; main()", command, "settings.json")
    assert done.returncode == 1
    assert f"`djam {command}` needs a POSIX system" in done.stderr


def test_the_other_commands_work(tmp_path):
    script = """
from djam_edge._cli import djam
for line in sys.argv[1:]:
    djam(line.split("|"), standalone_mode=False)
"""
    sensors, history, today = (GREENHOUSE / f"{n}.csv" for n in ("sensors", "history", "today"))
    lines = [f"{name}|--help" for name in COMMANDS if name not in POSIX_COMMANDS]
    lines += [f"inspect|{today}", *[f"plan|{sensors}|--history|{history}|-o|network.toml"] * 2]
    lines += [f"simulate|network.toml|{today}|-o|estimates.csv", f"clean|{history}|-o|clean.csv"]
    assert run(script, *lines, cwd=tmp_path).returncode == 0
    assert {"clean.csv", "estimates.csv"} <= {path.name for path in tmp_path.iterdir()}


def test_the_library_works_and_its_agents_say_what_they_need():
    script = """
from djam_edge import *
readings = read(sys.argv[1])
print(clean(readings, network=plan(readings)).estimate.shape)
try:
    run_agents(None)
except DjamError as error:
    print(error)
"""
    said = run(script, GREENHOUSE / "history.csv").stdout
    assert "(432, 12)" in said
    assert "run_agents needs a POSIX system" in said
