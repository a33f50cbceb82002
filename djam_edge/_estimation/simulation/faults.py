"""What can go wrong with a network."""

from dataclasses import dataclass, fields

from djam_edge._base.errors import DjamError
from djam_edge._estimation.solvers.checks import Rule, scalar

_BURST_FRAMES = 10
_HIGHEST = {
    "burst_loss": 0.9,
    "delay_s": 86400.0,
    "one_way": 0.9,
    "partition": 0.9,
    "reboots_per_day": 86400.0,
    "clock_drift": 0.5,
    "clock_jumps_per_day": 86400.0,
    "outage_s": 1e7,
}


@dataclass(frozen=True, kw_only=True)
class Faults:
    """A bad network. Chances and shares run from 0 to 1.

    Attributes:
        loss: The chance that a frame is lost.
        burst_loss: The share of frames that are lost in bursts, of ten on average.
        delay_s: The mean time that a frame takes. A link's frames stay in order.
        duplicate: The chance that a frame arrives twice.
        reorder: The chance that a frame is held back, by up to a second plus ten delays.
        corrupt: The chance that a frame is cut short or has a byte changed.
        one_way: The share of the time that an edge carries frames one way only.
        partition: The share of the time that the network is split in two.
        reboots_per_day: How often each board loses power.
        lose_state: The chance that a board comes back without what it had learnt.
        clock_drift: The most by which a clock runs fast or slow: 0.01 is 1%.
        clock_jumps_per_day: How often each clock jumps, either way, by up to 24 days.
        outage_s: The mean length of a one-way spell, a partition or a loss of power.
    """

    loss: float = 0.0
    burst_loss: float = 0.0
    delay_s: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    corrupt: float = 0.0
    one_way: float = 0.0
    partition: float = 0.0
    reboots_per_day: float = 0.0
    lose_state: float = 0.5
    clock_drift: float = 0.0
    clock_jumps_per_day: float = 0.0
    outage_s: float = 300.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            rule: Rule = "positive" if name == "outage_s" else "zero or more"
            value, highest = scalar(name, getattr(self, name), rule), _HIGHEST.get(name, 1)
            if value > highest:
                hint = " Write 30% as 0.3." if highest <= 1 < value else ""
                raise DjamError(f"{name} is {value:g}, but can be {highest:g} at most.{hint}")


def frame_faults(faults: Faults) -> dict[str, float]:
    """The part that the C network applies frame by frame."""
    return {
        "loss": faults.loss,
        "burst_start": faults.burst_loss / (1 - faults.burst_loss) / _BURST_FRAMES,
        "burst_end": 1 / _BURST_FRAMES if faults.burst_loss else 1,
        "duplicate": faults.duplicate,
        "corrupt": faults.corrupt,
        "reorder": faults.reorder,
        "reorder_ms": 1000 * (1 + 10 * faults.delay_s),
        "delay_ms": 1000 * faults.delay_s,
    }
