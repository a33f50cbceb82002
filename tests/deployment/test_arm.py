"""The agent on Debian's ARM Pythons under qemu-user, which .ci/arm-python fetches."""

import os
import subprocess
from pathlib import Path

import pytest

from djam_edge._deployment.onboard.compiler import architecture
from support.sites import await_estimates, client, farm, give_readings, simulated
from support.tools import lacking, require

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
# The processors are those of a Pi 3 and a Pi 2.
TARGETS = {
    "arm64": ("qemu-aarch64", "cortex-a53", "aarch64-linux-gnu-gcc", "AArch64"),
    "armhf": ("qemu-arm", "cortex-a7", "arm-linux-gnueabihf-gcc", "ARM"),
}


def turn_into_arm(board):
    """Its python3 becomes an ARM one, and its cc the cross compiler."""
    emulator, processor, compiler, _ = TARGETS[board.name]
    root = CACHE / "djam-edge/arm-python" / board.name
    if not root.exists():
        lacking("Debian's ARM Pythons: run .ci/arm-python")
    emulate = f"{require(emulator)} -cpu {processor} -L /opt/arm/root"
    board.add_program("python3", f'exec {emulate} -0 "$0" /opt/arm/root/usr/bin/python3 "$@"')
    board.add_program("cc", f'exec {require(compiler)} -idirafter /opt/arm/include "$@"')
    drop_ins = "/etc/systemd/system/djam-farm.service.d"  # the emulator needs room of its own
    board.run(f"mkdir {drop_ins}; printf '[Service]\\nLimitDATA=2048M' >{drop_ins}/qemu.conf")
    # Python looks for its library and headers beside the program that it takes itself to be.
    board.run(
        f"mkdir -p /opt/arm/root /opt/arm/bin; cd /opt/arm; mount --bind -r {root} root; "
        "ln -s root/usr/lib root/usr/include .; "
        "mv /usr/local/bin/python3 bin; ln -s /opt/arm/bin/python3 /usr/local/bin"
    )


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
