"""Reading a source as the agent does."""

import math
import time
from contextlib import closing

from djam_edge._agent.sources.feed import Feed


def open_feed(table, step_s=60.0, **options):
    return closing(Feed("a", ["value"], [table], step_s, **options))


def outcome(feed, step=1):
    """This step's value, or the reason for none."""
    [value] = feed.read(step)
    return feed.problems[0] if math.isnan(value) else value


def awaited(feed, is_wanted):
    """Take steps until one has the wanted outcome."""
    deadline = time.monotonic() + 30
    while not is_wanted(found := outcome(feed)):
        assert time.monotonic() < deadline, found
        time.sleep(0.05)
    return found


def first_outcome(**table):
    with open_feed(table, step_s=0.02) as feed:
        return awaited(feed, lambda found: not str(found).startswith("no answer"))
