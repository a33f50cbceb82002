"""The firmware's replay as a Pi Zero's and an ESP32-C3's instructions, under qemu-user."""

import subprocess
from pathlib import Path

import pytest

from support.tools import require

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/firmware"
# Each emulated processor lacks the later instructions, so code that uses one dies.
PROCESSORS = {
    "armv6": (
        "arm-none-eabi-gcc -O3 -mcpu=arm1176jzf-s -marm -mfpu=vfp -mfloat-abi=hard"
        " --specs=rdimon.specs",
        "qemu-arm -cpu arm1176",
    ),
    "rv32imc": (
        "riscv64-unknown-elf-gcc -Os -march=rv32imc -mabi=ilp32"
        " --specs=picolibc.specs --oslib=semihost --crt0=hosted"
        " -Wl,--defsym=__flash_size=1M,--defsym=__ram_size=1M"
        # qemu-user loads the data in place, and maps no RAM but what the program declares.
        " -Wl,--defsym=__data_source=__data_start,--defsym=__stack=arena+32K"
        " -Wl,--defsym=__heap_start=arena,--defsym=__heap_end=arena+16K",
        "qemu-riscv32 -cpu rv32,a=false,f=false,d=false",
    ),
}


def run(command, *words):
    program, *flags = command.split()
    done = subprocess.run(
        [require(program), *flags, *words],
        cwd=EXAMPLE / "sample",
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("processor", PROCESSORS)
def test_it_reproduces_the_hosts_frames_and_estimates(tmp_path, processor):
    compiler, emulator = PROCESSORS[processor]
    (tmp_path / "arena.c").write_text("char arena[32768] __attribute__((aligned(16))) = {1};\n")
    sources = [EXAMPLE / "main.c", EXAMPLE / "emulator/tape_board.c", tmp_path / "arena.c"]
    sources += ROOT.glob("csrc/node/*.c")
    flags = ["-std=c99", "-ffp-contract=off", "-fno-math-errno", "-I.", "-I.."]
    run(compiler, *flags, f"-I{ROOT}/csrc/include", *sources, "-lm", "-o", tmp_path / "node")
    tape = (EXAMPLE / "sample/tape.txt").read_text()
    expected = f"{tape.count('send')} frames and {tape.count('show')} estimates match"
    assert expected in run(emulator, tmp_path / "node")
