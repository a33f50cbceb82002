"""Release 1's firmware: its sources against today's node, and its frames as a neighbour's.

frames.txt is what four nodes of release 1 sent to `middle`, whose own sensor was dead, while the
field rose from 21 by 0.1 a step. One of them lied, one died, one repeated itself and one jumped.
"""

import math
import subprocess
import sys
from pathlib import Path

import pytest

from djam_edge._core.config import LinkState, Receipt
from djam_edge._core.node import Node
from djam_edge._estimation.node_configs import node_configs
from djam_edge._files.network.file import read_network
from support.tools import require

ROOT = Path(__file__).parents[2]
EXAMPLE, GOLDEN = ROOT / "examples/firmware", ROOT / "tests/golden/node-1-firmware"
STEP_MS, STEPS = 60_000, 16


def compile_c(*words):
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off"]
    return subprocess.run(
        [require("cc"), *flags, *words], capture_output=True, text=True, check=False
    )


def test_its_program_compiles_against_todays_node_and_follows_its_old_neighbours(tmp_path):
    sources = [GOLDEN / "main.c", Path(__file__).with_name("replay_board.c")]
    sources += ROOT.glob("csrc/node/*.c")
    program = tmp_path / "firmware"
    done = compile_c(f"-I{ROOT}/csrc/include", f"-I{GOLDEN}", *sources, "-lm", "-o", program)
    assert done.returncode == 0, done.stderr
    shown = subprocess.check_output(program, input=(GOLDEN / "frames.txt").read_text(), text=True)
    rows = [line.split() for line in shown.splitlines()]
    last = {int(now_ms) // STEP_MS: float(value) for now_ms, _, value, _ in rows}
    assert last == pytest.approx({step: 21 + 0.1 * step for step in range(STEPS)}, abs=0.4)
    assert {missing for *_, missing in rows} == {"1"}


def test_its_frames_are_all_taken_and_keep_the_links_up():
    node = Node(node_configs(read_network(GOLDEN / "network.toml"))["middle"], 1, 0)
    node.poll(0)
    receipts = []
    for line in (GOLDEN / "frames.txt").read_text().splitlines():
        now_ms, link, frame = line.split()
        receipts.append(node.receive(int(link), bytes.fromhex(frame), int(now_ms)))
        if node.wants_reading:
            node.set_reading([math.nan])
        node.poll(int(now_ms))
        if node.step > 1:
            assert [state for state, *_ in node.links()] == [LinkState.UP] * 4
    assert node.step == STEPS
    assert receipts[:4] == [Receipt.GREETING] * 4
    assert set(receipts[4:]) == {Receipt.ACCEPTED}


def test_its_network_gives_the_very_plan_that_it_did():
    command = [sys.executable, EXAMPLE / "tools/write_plan.py", GOLDEN / "network.toml", "middle"]
    assert subprocess.check_output(command, text=True) == (GOLDEN / "plan.h").read_text()


def test_its_header_refuses_a_plan_with_models():
    old_header = ["-fsyntax-only", f"-I{GOLDEN}/include"]
    assert compile_c(*old_header, GOLDEN / "main.c").returncode == 0
    done = compile_c(*old_header, "-w", "-xc", EXAMPLE / "sample/plan.h")
    assert done.returncode != 0
    assert "djam_model" in done.stderr
