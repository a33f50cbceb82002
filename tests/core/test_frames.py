"""The wire format, and what a node does with bytes that are not a fresh frame."""

import json
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from djam_edge._core.config import LinkState, Receipt
from djam_edge._core.node import FRAME_VERSION, Node
from support.frames import (
    ASKS,
    HEARS,
    READY,
    TRUSTED,
    Frame,
    Part,
    Rig,
    parse,
    sealed,
    sensor_config,
)
from support.properties import seeded

GOLDEN = json.loads((Path(__file__).parents[1] / "golden/node-1.json").read_text())


def test_a_node_writes_what_the_protocol_says():
    rig = Rig(dimension=2, reading=20.25)
    frame = rig.latest[0]
    assert (frame.version, frame.flags, frame.tag, frame.step) == (FRAME_VERSION, 6, 200, 1)
    assert frame.echo == 1001
    assert [(part.level, part.flags) for part in frame.parts] == [(0.25, TRUSTED)] * 2
    assert frame.parts[0].message == pytest.approx(0.25, abs=0.001)


def test_the_first_versions_frames_and_state_are_still_spoken():
    node = Node(GOLDEN["config"], GOLDEN["seed"], 0)
    assert node.restore(bytes.fromhex(GOLDEN["state"]))
    node.set_reading([value or math.nan for value in GOLDEN["reading"]])
    [(_, frame)] = node.poll(0)
    greeting, golden = parse(frame), parse(bytes.fromhex(GOLDEN["greeting"]))
    assert greeting[:5] == golden[:5]
    assert greeting.version == golden.version
    # A rank is the sender's own choice.
    assert [part[:4] for part in greeting.parts] == [
        pytest.approx(part[:4], rel=1e-12) for part in golden.parts
    ]
    assert node.receive(0, bytes.fromhex(GOLDEN["answer"]), 0) == Receipt.ACCEPTED
    node.poll(0)
    assert node.estimates()[1][1] == pytest.approx(GOLDEN["filled_in"], abs=0.01)


DAMAGE = {
    "empty": (lambda _: b"", Receipt.MALFORMED),
    "truncated": (lambda frame: bytes(frame)[:-1], Receipt.MALFORMED),
    "only a version": (lambda _: sealed(b"\1"), Receipt.MALFORMED),
    "padded": (lambda frame: sealed(bytes(frame)[:-4] + b"\0"), Receipt.MALFORMED),
    "oversized": (lambda frame: sealed(bytes(frame) * 100_000), Receipt.MALFORMED),
    "another dimension": (lambda frame: frame._replace(parts=frame.parts * 2), Receipt.MALFORMED),
    "unknown flag": (lambda frame: frame._replace(flags=0x86), Receipt.MALFORMED),
    "version": (lambda frame: frame._replace(version=2), Receipt.OTHER_VERSION),
    "own frame echoed": (lambda frame: frame._replace(tag=200), Receipt.OTHER_PLAN),
    "repeat": (lambda frame: frame._replace(sequence=1001, echo=0), Receipt.STALE),
    "overtaken": (lambda frame: frame._replace(sequence=990, echo=0), Receipt.STALE),
    "an old boot": (lambda frame: frame._replace(sequence=2**31, echo=0), Receipt.STALE),
    **{
        f"{field} = {value}": (
            lambda frame, part={field: value}: frame._replace(parts=[Part(**part)]),
            Receipt.MALFORMED,
        )
        for field, values in {
            "message": (math.nan, math.inf, -1e16),
            "level": (math.nan, -math.inf, 1e16),
            "previous": (math.nan, 1e30),
            "flags": (0x47,),
            "rank": (16,),
        }.items()
        for value in values
    },
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_bad_frame_is_counted_and_changes_nothing(name):
    damage, receipt = DAMAGE[name]
    rig = Rig(reading=math.nan)
    before = rig.seen()
    assert rig.deliver(damage(rig.frame(part=Part(5, 5), step=9))) == receipt
    assert rig.poll() == []
    assert rig.seen() == before
    assert rig.node.receipts()[receipt] == 1


def test_every_flipped_bit_is_caught():
    rig = Rig()
    good = int.from_bytes(bytes(rig.frame()))
    receipts = {rig.deliver((good ^ 1 << bit).to_bytes(40)) for bit in range(320)}
    assert receipts == {Receipt.MALFORMED}
    assert rig.deliver(good.to_bytes(40)) == Receipt.ACCEPTED


@seeded()
@given(st.binary(max_size=60))
def test_sealed_noise_is_dropped(body):
    assert Rig().deliver(sealed(body)) > Receipt.GREETING


def test_a_reboot_is_believed_only_once_it_answers_and_old_frames_then_stay_dead():
    rig = Rig(reading=math.nan)
    recorded = rig.frame(part=Part(3, 3))
    rig.deliver(recorded)
    rig.poll()

    rig.sequences[0] = 2**31
    assert rig.say(part=Part(7, 7), flags=ASKS | READY, echo=0) == Receipt.GREETING
    [(_, answer)] = rig.poll()
    assert answer.echo == 2**31 + 1
    assert rig.node.estimates()[0][1] == pytest.approx(23, abs=0.01)

    assert rig.say(part=Part(7, 7)) == Receipt.REBOOTED
    rig.poll()
    assert rig.deliver(recorded) == Receipt.STALE
    assert rig.node.estimates()[0][1] == pytest.approx(27, abs=0.01)


def test_a_recording_cannot_bring_a_link_up():
    node = Node(sensor_config(), 1, 0)
    node.poll(0)
    assert node.receive(0, bytes(Frame(HEARS | READY, 100, 5, 6, 1, [Part()])), 0) == Receipt.STALE
    assert node.links()[0][0] == LinkState.DOWN
