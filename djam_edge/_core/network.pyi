from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from djam_edge._core.node import Node

class Wiring:
    """C nodes, on boards that start switched off, joined by a simulated network."""

    def __init__(
        self, nodes: Sequence[Node], far_ends: Sequence[Sequence[tuple[int, int]]], seed: int
    ) -> None:
        """`far_ends[board][link]` is the (board, link) at which that link's frames arrive."""
    @property
    def now_ms(self) -> int: ...
    def set_faults(self, faults: dict[str, float]) -> None:
        """The members of djam_frame_faults."""
    def cut(self, board: int, link: int, cut: bool) -> None:
        """Stop, or let through again, the frames that a board sends on a link."""
    def boot(self, board: int, seed: int, keep_state: bool) -> None: ...
    def switch_off(self, board: int) -> None: ...
    def shift_clock(self, board: int, jump_ms: int, rate: float = ...) -> None:
        """Move a board's clock. Set its rate, if at all, before the run."""
    def show(self, readings: NDArray[np.float64] | memoryview[float]) -> None:
        """What each sensor shows from now on, shaped (boards, dimension)."""
    def begin_step(self, step: int) -> None: ...
    def run(self, until_ms: int) -> None:
        """Ctrl-C stops it."""
    def estimates(self, rows: NDArray[np.float64] | memoryview[float]) -> None:
        """Fill (boards, dimension, 6) with each board's latest settled Node.estimates()."""
    def lockstep(self, channel: int, reading: NDArray[np.float64], *results: NDArray[Any]) -> None:
        """Run rows of readings, shaped (steps, boards), with no frames. Use nothing else after it.

        `results` are the other members of djam_table, each contiguous and of that shape. The last
        may have no columns.
        """
    def traffic(self) -> list[tuple[int, int]]:
        """The frames and the bytes that each board has sent."""
    def receipts(self) -> list[int]: ...
    def loss(self, board: int, channel: int) -> dict[str, float]:
        """A settled sensor node's djam_field_loss, for a central solver to check it against."""
    def value(self, board: int, channel: int, level: float) -> float:
        """A level in the sensor's own terms."""
