"""Starting agents from a workstation, in an interpreter that has loaded nothing else."""

import os
import sys
from contextlib import suppress
from typing import NoReturn

_DESCRIPTORS = 16_384


def python_module(module: str) -> tuple[list[str], dict[str, str]]:
    """The command and environment that run `module` from this very installation.

    Plain `python -m` would prefer a checkout in the current folder, built or not.
    """
    path = os.pathsep.join(folder or os.curdir for folder in sys.path)
    return [sys.executable, "-P", "-m", module], os.environ | {"PYTHONPATH": path}


def become(module: str, *arguments: str) -> NoReturn:
    """A new interpreter sheds the libraries that the command has needed so far."""
    words, environment = python_module(module)
    os.execve(words[0], [*words, *arguments], environment)


def allow_many_descriptors() -> None:
    """Each node takes one in its agent and one in the broker. Children inherit the limit."""
    import resource  # Windows has none, and must still be able to import the library

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
