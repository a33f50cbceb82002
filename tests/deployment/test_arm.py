"""The agent on Debian's ARM Pythons under qemu-user, which .ci/arm-python fetches."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from djam_edge._estimation.node_configs import node_configs
from djam_edge._site.deployment.bundle import agent_files
from djam_edge._site.deployment.cores import Cores
from djam_edge._site.deployment.onboard.compiler import architecture
from djam_edge._site.deployment.onboard.wire import CORE
from support.agents import shed
from support.sites import await_estimates, client, farm, give_readings, simulated
from support.tools import lacking, require

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
# The processors are those of a Pi 3 and a Pi 2. The workstation has to compile for the second.
TARGETS = {
    "arm64": ("qemu-aarch64", "cortex-a53", "aarch64-linux-gnu-gcc", "AArch64"),
    "armhf": ("qemu-arm", "cortex-a7", None, "ARM"),
}
STEPS = """
import json, sys
from djam_edge._core.node import Node
configs = json.loads(sys.argv[1])
nodes = {name: Node(config, 1, 0) for name, config in configs.items()}
links = {name: [link["neighbour"] for link in configs[name]["links"]] for name in configs}
for now in range(0, 10_000, 50):
    for index, (name, node) in enumerate(nodes.items()):
        if node.wants_reading:
            node.set_reading([20 + node.step * (5 + index) % 11 / 10])
        for link, frame in node.poll(now):
            other = links[name][link]
            nodes[other].receive(links[other].index(name), frame, now)
            print(frame.hex(), node.estimates())
"""


def python_root(name):
    root = CACHE / "djam-edge/arm-python" / name
    return root if root.exists() else lacking("Debian's ARM Pythons: run .ci/arm-python")


def turn_into_arm(board):
    """Its python3 becomes an ARM one, and its cc the cross compiler, if it is to have any."""
    emulator, processor, compiler, _ = TARGETS[board.name]
    root = python_root(board.name)
    emulate = f"{require(emulator)} -cpu {processor} -L /opt/arm/root"
    board.add_program("python3", f'exec {emulate} -0 "$0" /opt/arm/root/usr/bin/python3 "$@"')
    if compiler:
        board.add_program("cc", f'exec {require(compiler)} -idirafter /opt/arm/include "$@"')
    else:
        board.run("rm /usr/bin/cc /usr/bin/gcc")
    drop_ins = "/etc/systemd/system/djam-farm.service.d"  # the emulator needs room of its own
    board.run(f"mkdir {drop_ins}; printf '[Service]\\nLimitDATA=2048M' >{drop_ins}/qemu.conf")
    # Python looks for its library and headers beside the program that it takes itself to be.
    board.run(
        f"mkdir -p /opt/arm/root /opt/arm/bin; cd /opt/arm; mount --bind -r {root} root; "
        "ln -s root/usr/lib root/usr/include .; "
        "mv /usr/local/bin/python3 bin; ln -s /opt/arm/bin/python3 /usr/local/bin"
    )


@pytest.fixture(autouse=True)
def shared_zig_cache(monkeypatch):
    """Its runtime library takes longer to build than the core."""
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(CACHE / "zig"))


@pytest.mark.timeout(600)
def test_arm_boards_converge_with_a_native_one(workstation):
    # The ARM boards read nothing, and each is all that joins one reading to the other.
    network = farm(a="native", b="arm64", c="armhf", d="native")
    desk = workstation(give_readings(network, a=21.0, d=21.3)).start_broker()
    for name in TARGETS:
        turn_into_arm(desk.boards[name])
    output = desk.deploy("--health-timeout", 120)
    assert "for aarch64" in output
    assert "for armv7" in output
    with client(desk.site) as dashboard:
        await_estimates(dashboard, simulated(network))
    for name, (*_, machine) in TARGETS.items():
        board = desk.boards[name]
        core = board.run(f"grep -om1 '/opt/djam/.*[.]so' /proc/{board.show('MainPID')}/maps")
        assert f"Machine: {machine} " in " ".join(board.run(f"readelf -h {core}").split())


@pytest.mark.parametrize(("target", "python"), [("armv6", "armhf"), ("aarch64", "arm64")])
def test_a_core_from_the_workstation_gives_the_native_ones_bits(
    tmp_path, monkeypatch, target, python
):
    """Debian's Python needs ARMv7, so the ARMv6 core runs on that here."""
    emulator, processor, *_ = TARGETS[python]
    root = python_root(python)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    core = Cores([]).fetch(target, {}, None, lambda _: None)
    assert architecture(core) == target
    assert Cores([]).builder(target, {}) is None  # it is kept
    for name, content in (agent_files() | {CORE: core}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    config = json.dumps(node_configs(shed()))
    emulated = [require(emulator), "-cpu", processor, "-L", root, root / "usr/bin/python3"]
    on_arm, native = (
        subprocess.check_output([*words, "-c", STEPS, config], cwd=folder, text=True).split()
        for words, folder in [(emulated, tmp_path), ([sys.executable], None)]
    )
    assert on_arm == native
    assert len(set(native)) > 1000


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        (["-march=armv6", "-marm", "-mfpu=vfp"], "armv6"),
        (["-mcpu=arm1176jzf-s", "-marm", "-mfpu=vfp"], "armv6"),
        (["-march=armv7-a+fp"], "armv7"),
    ],
)
def test_armv6_is_told_from_armv7(tmp_path, flags, name):
    compile_nothing = [require("arm-linux-gnueabihf-gcc"), *flags, "-c", "-xc", os.devnull]
    subprocess.run([*compile_nothing, "-o", tmp_path / "empty.o"], check=True)
    assert architecture((tmp_path / "empty.o").read_bytes()) == name
