"""`djam inspect`."""

from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Column, Table

from djam_edge._base.durations import format_duration
from djam_edge._base.files import check_outputs
from djam_edge._cli.options import (
    INPUT_FILE_OR_FOLDER,
    OUTPUT_FILE,
    progress,
    reading_options,
    warn,
)
from djam_edge._files.tables.findings import Findings, counted
from djam_edge._files.tables.months import MONTH_US
from djam_edge._files.tables.options import ReadOptions
from djam_edge._files.tables.readings import bin_series, read_unbinned
from djam_edge._files.tables.series import Series
from djam_edge._files.tables.tidy import write_tidy
from djam_edge._files.tables.types import Readings

_MOST_NOTES = 8
_MOST_SERIES = 100


@click.command()
@click.argument("path", metavar="READINGS", type=INPUT_FILE_OR_FOLDER)
@click.option(
    "-o",
    "--output",
    type=OUTPUT_FILE,
    help="Write the readings as time,sensor,value: in UTC, as they were read, before binning.",
)
@reading_options
def command(path: Path, output: Path | None, options: ReadOptions) -> None:
    """Show how a readings file, or a folder of them, is understood.

    Columns, times and the step are worked out from the file. The flags settle what it leaves
    open, and mean the same in every command that reads readings.

    \b
    Example:
      djam inspect export.csv --value-column P2 -o tidy.csv
    """
    check_outputs([output], [path])
    findings = Findings(warn)
    with progress(f"Reading {path}"):
        series = read_unbinned(path, options, findings, warn)
        readings = bin_series(path, series, options.step_s, warn)
        if output:
            write_tidy(output, series)
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(_summary(series, readings, findings, inferred_step=not options.step_s))
    console.print()
    console.print(_each_series(series[:_MOST_SERIES], readings))
    if series[_MOST_SERIES:]:
        console.print(f"and {len(series) - _MOST_SERIES:,} more")
    if output:
        console.print(f"\nWrote {output}.", soft_wrap=True)


def _summary(
    series: list[Series], readings: Readings, findings: Findings, inferred_step: bool
) -> Table:
    count = sum(np.count_nonzero(~np.isnan(one.values)) for one in series)
    missing = np.isnan(readings.values)
    silent = missing.all(axis=(1, 2)).sum()
    step = _spell_length(readings.step_s) + (" (inferred; see --step)" if inferred_step else "")
    skipped = [f"{rows:,} ({reason})" for reason, rows in findings.skipped_rows.items() if rows]
    first, last = (f"{time:%Y-%m-%d %H:%M:%S}" for time in readings.times[[0, -1]])
    facts = {
        **{topic: _first_few(list(notes)) for topic, notes in findings.notes.items() if notes},
        "Sensors": f"{len(readings.sensors):,}",
        "Channels": ", ".join(readings.channels),
        "Readings": f"{count:,}",
        "Span": f"{first} to {last} UTC",
        "Step": f"{step}, {counted(len(missing), 'step')}",
        "Gaps": f"{missing.mean():.1%} of values missing; {counted(silent, 'step')} with none",
        "Skipped rows": ", ".join(skipped) or "none",
    }
    table = Table.grid(Column(style="bold", no_wrap=True), Column(overflow="fold"), padding=(0, 2))
    for topic, fact in facts.items():
        table.add_row(topic, fact)
    return table


def _spell_length(seconds: float) -> str:
    months, rest = divmod(seconds, MONTH_US / 1e6)
    return format_duration(seconds) if rest else counted(int(months), "calendar month")


def _first_few(notes: list[str]) -> str:
    rest = [f"and {len(notes) - _MOST_NOTES} more"] if notes[_MOST_NOTES:] else []
    return "; ".join(notes[:_MOST_NOTES] + rest)


def _each_series(series: list[Series], readings: Readings) -> Table:
    figures = ("readings", "missing", "max gap", "min", "median", "max")
    columns = [Column(name, justify="right", no_wrap=True) for name in figures]
    table = Table(Column("sensor", overflow="fold"), *columns, box=None, pad_edge=False)
    for one in series:
        values = one.values[~np.isnan(one.values)]
        place = readings.sensors.index(one.sensor), readings.channels.index(one.channel)
        present = ~np.isnan(readings.values[:, *place])
        gap_steps = np.diff(np.flatnonzero(np.r_[True, present, True])).max() - 1
        table.add_row(
            f"{one.sensor} {one.channel}" if len(readings.channels) > 1 else one.sensor,
            f"{len(values):,}",
            f"{1 - present.mean():.0%}",
            _spell_length(gap_steps * readings.step_s) if gap_steps else "",
            *(
                f"{value:.6g}"
                for value in (np.quantile(values, [0, 0.5, 1]) if len(values) else [])
            ),
        )
    return table
