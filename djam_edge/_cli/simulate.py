"""`djam simulate`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.table import Table
from rich.text import Text

from djam_edge._base.durations import parse_duration
from djam_edge._cli.options import checked_by, progress
from djam_edge._cli.replay import Replay, replay_options
from djam_edge._estimation.simulation.faults import Faults
from djam_edge._estimation.simulation.field import FieldRun, run_field

_FAULT_FLAGS = [
    ("--loss", "loss", "CHANCE", "A frame is lost."),
    ("--burst-loss", "burst_loss", "SHARE", "Frames are lost in bursts."),
    ("--delay", "delay_s", "DURATION", "The mean time that a frame takes, such as 200ms."),
    ("--duplicate", "duplicate", "CHANCE", "A frame arrives twice."),
    ("--reorder", "reorder", "CHANCE", "A frame is overtaken."),
    ("--corrupt", "corrupt", "CHANCE", "A frame is damaged."),
    ("--one-way", "one_way", "SHARE", "An edge works one way only, for this share of the time."),
    ("--partition", "partition", "SHARE", "The network is split, for this share of the time."),
    ("--reboots-per-day", "reboots_per_day", "RATE", "Each board loses power."),
    ("--lose-state", "lose_state", "CHANCE", "A reboot forgets what was learnt.  [default: 0.5]"),
    ("--clock-drift", "clock_drift", "SHARE", "Clocks run fast or slow by up to this."),
    ("--clock-jumps-per-day", "clock_jumps_per_day", "RATE", "Each clock jumps."),
    ("--outage", "outage_s", "DURATION", "The mean length of an outage.  [default: 5min]"),
]


def _fault_setting(name: str, parse: Callable[[str], float], text: str) -> float:
    """Checked alone, so that Click can name the flag."""
    return float(getattr(Faults(**{name: parse(text)}), name))


def _fault_options(command: Callable[..., None]) -> Callable[..., None]:
    for flag, name, metavar, text in reversed(_FAULT_FLAGS):
        parse: Callable[[str], float] = parse_duration if metavar == "DURATION" else float
        kind = checked_by(partial(_fault_setting, name, parse))
        click.option(flag, name, type=kind, metavar=metavar, help=text)(command)
    return command


def _rms(gaps: NDArray[np.float64]) -> str:
    """A node has no estimate until it has heard of a reading."""
    return "-" if np.isnan(gaps).all() else f"{np.sqrt(np.nanmean(gaps**2)):.3g}"


def _show_damage(run: FieldRun, perfect: FieldRun) -> None:
    readings = run.estimates.readings
    gaps = run.estimates.estimate - perfect.estimates.estimate
    table = Table("sensor", box=None, header_style="bold")
    named = [f"{channel} error" for channel in readings.channels]
    for title in (*(named if len(named) > 1 else ["error"]), "frames", "bytes"):
        table.add_column(Text(title), justify="right")
    rows = [*zip(readings.sensors, gaps.swapaxes(0, 1), run.traffic, strict=True)]
    rows.append(("(all)", gaps.reshape(-1, len(named)), run.traffic.sum(axis=0)))
    for sensor, its_gaps, sent in rows:
        table.add_row(Text(sensor), *map(_rms, its_gaps.T), *(f"{count:,}" for count in sent))
    Console().print(table)
    click.echo("The error is the root mean square gap to the same run on a perfect network.")


@click.command()
@replay_options
@_fault_options
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Replays a run with faults.")
def command(replay: Replay, seed: int, **fault_flags: Any) -> None:
    """Run READINGS through the nodes of NETWORK, step by step, using only the past.

    These are the nodes that boards run, and they exchange their real frames. Any flag from --loss
    on makes the network a bad one, and gives each board its own clock.

    \b
    Examples:
      djam simulate network.toml readings.csv -o estimates.csv --report report.html
      djam simulate network.toml readings.csv --loss 0.3 --delay 200ms --seed 1
    """
    given = {name: value for name, value in fault_flags.items() if value is not None}
    faults = Faults(**given) if given else None
    network, readings = replay.read()
    with progress("Simulating", len(readings.times)) as done:
        run = perfect = run_field(network, readings, progress=done)
    if faults:
        with progress("Simulating the faults", len(readings.times)) as done:
            run = run_field(network, readings, faults, seed, done)
        _show_damage(run, perfect)
    frames, size = run.traffic.mean(axis=0) / len(readings.times)
    replay.write(
        network, run.estimates, f"A node sent {frames:.1f} frames ({size:.0f} bytes) a step."
    )
