from collections.abc import Sequence

from djam_edge._core.config import NodeConfig

FRAME_VERSION: int

class Node:
    """One C node. Times are milliseconds of any monotonic clock; links are indices into the config.

    After any call that puts something in: give a reading if `wants_reading`, publish what `poll`
    returns, and call `poll` again within `wait_ms`.
    """

    def __init__(self, config: NodeConfig, seed: int, now_ms: int) -> None:
        """`seed` is 32 random bits, new at each start. A bad config raises ValueError."""
    @property
    def step(self) -> int: ...
    @property
    def wants_reading(self) -> bool:
        """A step has begun (in `poll`, `receive` or `begin_step`) and has no reading yet."""
    @property
    def settled(self) -> bool:
        """It has its reading, has heard its neighbours or given up on them, and owes no frame."""
    def begin_step(self, step: int, now_ms: int) -> None:
        """For step_ms = 0: count from 1. The step that the node is in already changes nothing."""
    def set_reading(self, values: Sequence[float]) -> None:
        """One value a channel, NaN where missing. A later call in the same step replaces it."""
    def receive(self, link: int, frame: bytes, now_ms: int) -> int:
        """Return a Receipt. It is cheap: the update waits for the next `poll`."""
    def poll(self, now_ms: int) -> list[tuple[int, bytes]]:
        """Run the timers, and return the (link, frame) pairs that are due."""
    def wait_ms(self, now_ms: int) -> int: ...
    def reconnected(self) -> None:
        """Frames may have been lost: send to each neighbour again, and ask for its latest."""
    def estimates(self) -> list[tuple[float, float, float, int, int, float]]:
        """(reading, estimate, sd, Status, Reason, bias) by dimension, as of the last `poll`."""
    def links(self) -> list[tuple[int, int, int]]:
        """(LinkState, sequence last sent, sequence last accepted) for each link.

        Nothing is in flight on an edge when each end has accepted what the other last sent.
        """
    def receipts(self) -> list[int]:
        """The count of frames for each Receipt."""
    def accept(self, channel: int) -> None:
        """End any alarm, and learn the sensor afresh."""
    def resume_alarm(self, channel: int, reason: int, reading: float, bias: float) -> None:
        """For a node just built: take up an alarm that was raised under another configuration."""
    def save(self) -> bytes:
        """What the node has learnt: versioned, checksummed and tied to its configuration."""
    def restore(self, state: bytes) -> bool:
        """False, with nothing changed, if `state` is damaged or from another configuration."""
