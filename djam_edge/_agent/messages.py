"""The JSON that a node publishes. It is strict: null stands for a number that is not there."""

import json
from typing import NotRequired, TypedDict

FORMAT = 1


class EstimateMessage(TypedDict):
    format: int
    sensor: str
    channel: str
    time: float
    """Seconds since 1970 by the board's own clock, which may be wrong."""
    step: int
    reading: float | None
    estimate: float | None
    sd: float | None
    status: str
    """ok, suspect, missing or unchecked."""
    suspect: int
    """1 or 0, for collectors that drop strings and booleans."""
    reason: str | None
    """Why it is suspect or unchecked: a name of Reason, in lower case."""
    bias: float | None
    """How far the sensor reads too high."""
    problem: NotRequired[str]
    """Why the source gave no reading."""


class HealthMessage(TypedDict):
    format: int
    sensor: str
    time: float
    version: str
    plan: str
    """`settings.fingerprint` of the node's configuration."""
    uptime_s: int
    links: dict[str, str]
    """By neighbour: up; down (not heard); or one_way (heard, but it does not hear this node)."""
    dropped_frames: dict[str, int]
    """Frames since the start, by cause: stale, other_plan, other_version and malformed."""
    accept_token: NotRequired[str]
    """What the next command on the accept topic has to hold. It serves once."""
    own_will: NotRequired[bool]
    """True from an agent, whose availability holds whatever a former hub has left retained."""


def encode(message: EstimateMessage | HealthMessage) -> bytes:
    return json.dumps(message, separators=(",", ":"), allow_nan=False).encode()
