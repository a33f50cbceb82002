import logging
import math
import os
import threading
import time
from contextlib import closing

from djam_edge._agent.sources.base import SampledSource
from djam_edge._agent.sources.feed import Feed
from support.feeds import awaited, open_feed, outcome


def test_a_hung_sensor_blocks_nothing_and_its_last_value_expires(tmp_path):
    path = tmp_path / "temp1_input"
    path.write_text("21000")
    table = {"kind": "hwmon", "device": str(tmp_path), "max_age_s": 0.3}
    with open_feed(table, step_s=0.02) as feed:
        awaited(feed, lambda found: found == 21)
        os.mkfifo(tmp_path / "hung")
        (tmp_path / "hung").replace(path)
        awaited(feed, lambda found: found == "no answer for over 0.3 s")


def test_a_sensor_is_sampled_once_a_step_and_late_in_it():
    sampled = []
    source = SampledSource({}, 1.0, lambda: sampled.append(time.monotonic()) or 1.0)
    ready = threading.Semaphore(0)
    source.on_value = ready.release
    with closing(source):
        began = time.monotonic()
        source.start()
        source.begin_step(1)
        assert ready.acquire(timeout=30) and ready.acquire(timeout=30)
    assert sampled[1] >= began + 0.5


def test_steps_that_keep_coming_early_do_not_starve_it():
    table = {"kind": "python", "function": "time:monotonic"}
    with open_feed(table, step_s=0.5) as feed:
        first = awaited(feed, lambda found: isinstance(found, float))
        awaited(feed, lambda found: isinstance(found, float) and found > first)


def test_a_value_that_was_missing_is_offered_once_when_it_comes():
    woken = []
    tables = [{"kind": "mqtt", "topic": "t"}, None, {"kind": "mqtt", "topic": "h"}]
    feed = Feed("a", ["t", "p", "h"], tables, 60, wake=lambda: woken.append(True))
    feed.receive("t", b"20", retained=False)
    feed.read(1)
    assert feed.problems == [None, None, "no message on h yet"]
    feed.receive("t", b"21", retained=False)
    assert feed.late() is None
    woken.clear()
    feed.receive("h", b"50", retained=False)
    temperature, pressure, humidity = feed.late()
    assert (temperature, math.isnan(pressure), humidity, woken) == (20, True, 50, [True])
    assert feed.late() is None
    assert feed.problems == [None] * 3


def test_a_flaky_sensor_is_logged_once_and_a_babbling_one_a_few_times(caplog):
    caplog.set_level(logging.INFO)
    with open_feed({"kind": "mqtt", "topic": "t"}) as feed:
        outcome(feed)  # too early to complain
        for payload in [b"null", b"20"] * 50:
            feed.receive("t", payload, retained=False)
            outcome(feed)
        assert caplog.messages == [
            "Sensor 'a' has no reading: t: got null, which is not a number",
            "Sensor 'a' has readings again.",
        ]
        for count in range(100):
            feed.receive("t", b"error %d" % count, retained=False)
            outcome(feed)
    assert len(caplog.messages) == 6


def test_the_channels_of_a_sensor_take_turns(tmp_path):
    port = tmp_path / "port"
    table = {"kind": "command", "command": f"mkdir {port} && sleep 0.2 && rmdir {port}; echo $?"}
    ready = threading.Semaphore(0)
    with closing(Feed("a", ["t", "h"], [table, table], 600, wake=ready.release)) as feed:
        assert ready.acquire(timeout=30) and ready.acquire(timeout=30)
        assert feed.read(1) == [0, 0]
