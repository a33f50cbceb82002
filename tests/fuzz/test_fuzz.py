"""A short, seeded run of each fuzzer. The Makefile beside this file says how to run a long one."""

import re
import subprocess
from pathlib import Path

import pytest

from support.tools import lacking, require


@pytest.mark.parametrize(
    ("fuzzer", "runs", "reaches"),
    [
        ("frame", 50_000, {"djam_take_part", "djam_is_sealed"}),
        ("node", 1_000, {"djam_bank_update", "djam_learn", "djam_link_admit", "djam_restore"}),
    ],
)
def test_nothing_breaks(tmp_path, fuzzer, runs, reaches):
    require("clang")
    limit = f"LIMIT=-seed=1 -runs={runs} -max_total_time=40 -print_coverage=1"
    command = [
        require("make"),
        "-s",
        "-C",
        Path(__file__).parent,
        f"BUILD={tmp_path}",
        limit,
        fuzzer,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if "cannot find" in done.stderr and "libclang_rt" in done.stderr:
        lacking("libclang-rt-dev")
    assert done.returncode == 0, re.sub(r"(?m)^(#\d|\tNEW_FUNC|.*COVERED_).*\n", "", done.stderr)
    assert reaches <= set(re.findall(r"(?m)^COVERED_FUNC: .* (\w+) \S+$", done.stderr))
