"""Tell architectures apart, and build the core for this one."""

import re
import shutil
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from djam_edge._base.errors import DjamError
from djam_edge._site.deployment.onboard.system import run
from djam_edge._site.deployment.onboard.wire import pack, unpack

# The same as in setup.py, so that boards round as the simulator does.
FLAGS = ["-std=c99", "-O3", "-g0", "-ffp-contract=off", "-fvisibility=hidden"]
FLAGS += ["-fno-math-errno", "-fno-trapping-math"]

_ELF_MACHINES = {3: "i386", 62: "x86_64", 183: "aarch64", 243: "riscv"}
_ELF_ARM = 40
# ARM's build attributes: their vendor, the file's own section, perhaps a version (from clang) and a
# name, and Tag_CPU_arch.
_CPU_ARCH = re.compile(rb"aeabi\0\x01.{4}(?:[\x43\x05][^\0]*\0)*\x06(.)", re.DOTALL)
_CPU_ARCH_V7 = 10


def architecture(elf: bytes) -> str:
    """Of a program or a library. `uname` is no guide: a Pi 4 runs ARMv6 on a 64-bit kernel."""
    machine = int.from_bytes(elf[18:20], "little")
    if machine != _ELF_ARM:
        return _ELF_MACHINES.get(machine, f"elf-{machine}")
    found = _CPU_ARCH.search(elf)
    return "armv6" if found and found[1][0] < _CPU_ARCH_V7 else "armv7"


def find_compiler() -> str | None:
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    return shutil.which("cc") or shutil.which("gcc") if has_headers else None


def compile_core(sources: dict[str, str]) -> str:
    if not (compiler := find_compiler()):
        raise DjamError("The compiler has gone. Run: sudo apt install gcc python3-dev")
    return build(sources, [compiler], Path(sysconfig.get_path("include")))


def build(sources: Mapping[str, str], compiler: list[str], python_headers: Path) -> str:
    with TemporaryDirectory() as folder:
        for name, text in sources.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(unpack(text))
        run(
            *compiler,
            *FLAGS,
            *("-shared", "-fPIC", "-s", "-DNDEBUG", "-DPy_LIMITED_API=0x030B0000"),
            *("-I.", "-Iinclude", f"-I{python_headers}"),
            *sorted(name for name in sources if name.endswith(".c")),
            *("-lm", "-o", "core.so"),
            cwd=folder,
        )
        return pack(Path(folder, "core.so").read_bytes())
