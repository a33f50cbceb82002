"""Starting an agent from a workstation, in an interpreter that has loaded nothing else."""

import os
import sys


def python_module(module: str) -> tuple[list[str], dict[str, str]]:
    """The command and environment that run `module` from this very installation.

    Plain `python -m` would prefer a checkout in the current folder, built or not.
    """
    path = os.pathsep.join(folder or os.curdir for folder in sys.path)
    return [sys.executable, "-P", "-m", module], os.environ | {"PYTHONPATH": path}
