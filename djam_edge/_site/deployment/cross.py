"""Build the core on the workstation for boards that cannot, with the `ziglang` package."""

import shutil
import sys
import sysconfig
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from djam_edge._site.deployment.onboard.compiler import build

# The core then loads on this glibc and all later ones. It is Debian 10's.
_GLIBC = "2.28"
TARGETS = {
    "armv6": ["-target", f"arm-linux-gnueabihf.{_GLIBC}", "-mcpu=arm1176jzf_s"],
    "armv7": ["-target", f"arm-linux-gnueabihf.{_GLIBC}", "-mcpu=generic+v7a+vfp3d16-neon-d32"],
    "aarch64": ["-target", f"aarch64-linux-gnu.{_GLIBC}", "-mcpu=generic"],
}
_HEADERS = Path(sysconfig.get_path("include"))
# Under the stable ABI, this is the only one of Python's headers that depends on the machine.
_PYCONFIG = """
#define _GNU_SOURCE 1
#define _FILE_OFFSET_BITS 64
#define HAVE_ERRNO_H 1
#define HAVE_PTHREAD_H 1
#define HAVE_SSIZE_T 1
#define HAVE_STDDEF_H 1
#define HAVE_SYS_TYPES_H 1
#define HAVE_UNISTD_H 1
#define HAVE_WCHAR_H 1
#define SIZEOF_INT __SIZEOF_INT__
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG __SIZEOF_LONG_LONG__
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
"""


def can_cross_compile(target: str) -> bool:
    return target in TARGETS and bool(find_spec("ziglang")) and (_HEADERS / "Python.h").exists()


def cross_compile(sources: Mapping[str, str], target: str) -> str:
    with TemporaryDirectory() as folder:
        headers = shutil.copytree(_HEADERS, Path(folder, "python"))
        (headers / "pyconfig.h").write_text(_PYCONFIG)
        return build(sources, [sys.executable, "-m", "ziglang", "cc", *TARGETS[target]], headers)
