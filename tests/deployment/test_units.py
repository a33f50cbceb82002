"""The units as systemd's own tools judge them, and the core's flags against the build's."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from djam_edge._site.deployment.brokers import broker_unit
from djam_edge._site.deployment.bundle import agent_unit
from djam_edge._site.deployment.onboard.compiler import FLAGS
from support.sites import farm
from support.tools import require


def analyse(tmp_path, unit, *words):
    (tmp_path / "djam-farm.service").write_text(unit)
    command = [require("systemd-analyze"), *words, tmp_path / "djam-farm.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stderr


def unit_for(source):
    network = farm(a="one", b="one")
    network.source = source
    return agent_unit(network, ["a", "b"], "/usr/bin/python3", ["root", "dialout"])


@pytest.mark.parametrize(
    ("source", "exposure"), [({"kind": "ds18b20"}, 20), ({"kind": "command", "command": "x"}, 35)]
)
def test_the_agents_unit_is_valid_and_hardened(tmp_path, source, exposure):
    assert analyse(tmp_path, unit_for(source), "verify") == ""
    analyse(tmp_path, unit_for(source), "security", "--offline=true", f"--threshold={exposure}")


def test_the_users_own_code_gets_devices_and_the_groups_that_exist():
    lines = unit_for({"kind": "python", "function": "probe:read"}).splitlines()
    assert "SupplementaryGroups=dialout" in lines
    assert "PrivateDevices=yes" not in lines


def test_the_brokers_unit_is_valid(tmp_path):
    require("mosquitto")
    assert analyse(tmp_path, broker_unit(farm(a="one", b="one"), "/etc/m.conf"), "verify") == ""


def test_boards_compile_with_the_flags_of_the_build():
    setup = (Path(__file__).parents[2] / "setup.py").read_text()
    lists = re.findall(r"(?m)^FLAGS \+?= (\[.*?\])", setup)
    assert [flag for each in lists for flag in json.loads(each)] == FLAGS
