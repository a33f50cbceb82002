"""The programs that tests run."""

import os
import shutil
import subprocess
import sys

import pytest

DJAM = [sys.executable, "-m", "djam_edge"]


def lacking(what):
    """Skip on a user's machine. CI installs everything, so there it is a failure."""
    if os.environ.get("DJAM_TEST_EVERYTHING"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


def require(program):
    """The path of a system program."""
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    return path or lacking(program)


def djam(*words, cwd=None, status=0):
    """Run the command as a user would, and demand its exit status and no traceback."""
    done = subprocess.run(
        [*DJAM, *map(str, words)], cwd=cwd, capture_output=True, text=True, check=False
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done
