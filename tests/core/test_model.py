"""The C node against the equations of docs/method.md, step by step."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest

from djam_edge._core.config import Reason, Status
from support import model
from support.frames import HAS_PAST, MODEL, SENSOR, STEP_MS, TRUSTED, Part, Rig, sensor_config

TOLERANCE = 0.001  # As a share of the reference's sd.
SHARES = [0.4, 0.3, 0.25, 0.15, -0.1]
SITES = {
    "ten minutes": {},
    "a minute": {"step_s": 60.0, "hold_s": 250.0, "hold_move": 0.1},
    "a day": {"step_s": 86400.0, "memory_s": 2e5, "hold_s": 2e5, "hourly_activity": 0.1},
    "a gain and noise": {"gain": 1.3, "gain_span": 1.5, "noise_sd": 0.2, "follow_through": 0.0},
    "roots and events": {
        "root_scale": True,
        "event_size": [0.5, 8.0],
        "tail_sds": [3.0, 9.0],
        "threshold": 3.0,
    },
    "a narrow range": {"valid_min": 18.5, "valid_max": 21.5, "follow_through": 1.0},
    "two neighbours": {"shares": [0.6, 0.4]},
    "eight neighbours": {"shares": [0.125] * 8, "step_s": 3600.0, "hold_move": 15.0},
}


def config_of(shares=SHARES, step_s=600.0, **keys):
    config = sensor_config(len(shares))
    sensor = SENSOR | {"valid_min": -100.0, "valid_max": 1e4}
    for name, usual in ("channels", sensor), ("models", MODEL | {"hold_s": 1180.0}):
        config[name] = [{key: keys.get(key, value) for key, value in usual.items()}]
    for link, share in zip(config["links"], shares, strict=True):
        link["share"] = [share]
    return config | {"step_s": step_s}


def story(reference, seed):
    """Each step's reading, neighbours' levels and their last estimates, with all the faults."""
    rng, keys = np.random.default_rng(seed), reference.keys
    steps, links = 220, len(reference.shares)
    local = np.zeros((steps, links + 1))
    kept = np.exp(-reference.step_hours / reference.memory)
    for step in range(1, steps):
        shocks = rng.normal(0, keys.local_sd * np.sqrt(1 - kept**2), links + 1)
        local[step] = kept * local[step - 1] + shocks
    field = 2 * np.sin(np.arange(steps) / 12) + 1.5 * (np.arange(steps) >= 200)  # And a front.
    own, *others = (field[:, None] + local).T

    own += rng.normal(0, np.sqrt(reference.noise), steps)
    sign = rng.choice([-1, 1])
    own[12] += 5 * sign
    own[20:45] -= 4 * sign
    own[32:45] -= 3 * sign
    own[55:90] += np.linspace(0, 5, 35) * sign
    own[100:120] += rng.normal(0, 3, 20)
    own[135:155] = own[135]
    own[165:175] += [1, 2, 3, 4, 4, 3.5, 3, 2, 1, 0.5]  # An event, or a fault just like one.
    own[180:190] = own[180] + 5
    readings = np.clip(reference.reading_of(own), keys.valid_min, keys.valid_max)
    readings[[8, 9, 26]] = readings[[7, 7, 25]] + [0.0024, 0.0026, 0]  # Repeats end at 0.0025.
    readings[[5, 28, 29, 75, 110, 145, *range(205, 214)]] = np.nan
    readings[[16, 38]] = 2e4

    levels = np.transpose(others).astype(np.float32).astype(float)
    previous = np.roll(levels, 1, axis=0)
    previous[rng.random(previous.shape) < 0.05] = np.nan
    levels[:, 1:][rng.random((steps, links - 1)) < 0.1] = np.nan
    for step in rng.choice(steps, 30, replace=False):
        if not np.isnan(levels[step]).any():
            levels[step, rng.integers(links)] += rng.choice([-16, -2, -1, 2, 4, 16])
    return zip(readings, levels, previous, strict=True)


def sunny_spell(lag_steps):
    """The neighbours fan out and close in again. The sensor takes longer to cool down."""
    steps = np.arange(70)
    levels = np.interp(steps, [5, 25, 45, 51], [0, 1, 1, 0])[:, None] * np.linspace(-8, 8, 5)
    own = np.interp(steps, [5, 25, 45, 51 + lag_steps], [0, 2, 2, 0]) + 0.01 * (-1) ** steps
    return lambda reference: zip(
        reference.reading_of(own), levels, np.roll(levels, 1, axis=0), strict=True
    )


def compare(config, story_for):
    """The node's estimate and the reference's verdict at each step."""
    rig, reference = Rig(config=config, reading=np.nan), model.Reference(config)
    links = len(config["links"])
    reference.step(np.nan, np.zeros(links), np.full(links, np.nan))  # The rig's first step.
    for reading, levels, previous in story_for(reference):
        verdict = reference.step(reading, levels, previous)
        rig.reading = [reading]
        rig.poll(STEP_MS)
        # Messages that are as the node assumes leave its estimate at the verdict's level.
        for link, told in enumerate(zip(verdict.assumed, levels, previous, strict=True)):
            flags = TRUSTED * (not np.isnan(told[1])) | HAS_PAST * (not np.isnan(told[2]))
            rig.say(link, Part(*np.nan_to_num(told), flags))
        rig.poll()
        yield rig.estimate(), verdict


def compare_site(site):
    seed = [0, list(SITES).index(site)]
    return compare(config_of(**SITES[site]), functools.partial(story, seed=seed))


@functools.cache
def run(site):
    return list(compare_site(site))


def agree(found, verdict):
    numbers = pytest.approx(verdict[:3], abs=TOLERANCE * verdict.sd, nan_ok=True)
    names = Status[verdict.status.upper()], Reason[verdict.reason.upper()]
    return (found.value, found.sd, found.bias) == numbers and (
        verdict.close_call or (found.status, found.reason) == names
    )


@pytest.mark.parametrize("site", SITES)
def test_the_node_follows_the_equations(site):
    for step, (found, verdict) in enumerate(run(site)):
        assert agree(found, verdict), f"step {step}: {found} is not {verdict}"


def test_the_stories_reach_every_verdict_and_few_are_close_calls():
    verdicts = [verdict for site in SITES for _, verdict in run(site)]
    assert {each.status for each in verdicts} == {"ok", "suspect", "missing"}
    reasons = {reason.name.lower() for reason in Reason if reason < Reason.LEARNING}
    assert {each.reason for each in verdicts} == reasons
    assert sum(each.close_call for each in verdicts) < 0.01 * len(verdicts)


@pytest.mark.parametrize("lag_steps", [2, 6])
def test_a_healthy_sensor_is_not_accused_when_its_neighbours_close_in(lag_steps):
    config = config_of(shares=[0.2] * 5, slow_sd=0.05)
    for found, verdict in compare(config, sunny_spell(lag_steps)):
        assert agree(found, verdict)
        assert found.status == Status.OK


@pytest.mark.parametrize("name", ["SHOCK_RATIO", "JUMP_RATE", "EVEN_SHARE", "MARGIN"])
def test_a_constant_that_is_a_twentieth_off_is_noticed(name, monkeypatch):
    monkeypatch.setattr(model.C, name, 1.05 * getattr(model.C, name))
    assert not all(agree(*pair) for pair in compare_site("ten minutes"))


def test_the_page_and_the_header_hold_the_same_constants():
    header = (Path(__file__).parents[2] / "csrc/node/constants.h").read_text("utf-8")
    defined = re.findall(r"^#define (\w+) +(\S+)", header, re.MULTILINE)
    assert sorted((name, float(value)) for name, value in model.TABLE) == sorted(
        (name, float(value.removesuffix("f"))) for name, value in defined
    )
