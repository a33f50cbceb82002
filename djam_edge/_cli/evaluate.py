"""`djam evaluate`."""

import math
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table

from djam_edge._cli.options import INPUT_FILE, INPUT_FILE_OR_FOLDER, progress, reading_options, warn
from djam_edge._evaluation.planting import LARGEST_SDS, SMALLEST_SDS, Damage
from djam_edge._evaluation.trial import Outcome, evaluate
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.positions import read_positions
from djam_edge._tables.readings import read_readings

_FAULTS = {
    Damage.SPIKE: "spikes",
    Damage.OFFSET: "offsets",
    Damage.DRIFT: "drifts from zero",
    Damage.STUCK: "stuck values",
}


def _table(outcome: Outcome) -> Table:
    table = Table("", box=None, header_style="bold")
    for title in ("raw readings", "neighbour median", "djam-edge"):
        table.add_column(title, justify="right")
    scores = (outcome.raw, outcome.neighbour_median, outcome.djam)

    def add(label: str, form: str, figures: list[float]) -> None:
        table.add_row(label, *("-" if math.isnan(each) else f"{each:{form}}" for each in figures))

    add("[bold]Error (RMS) over all readings", ".3g", [score.error for score in scores])
    for kind, label in ({Damage.NONE: "healthy readings", Damage.GAP: "gaps"} | _FAULTS).items():
        add(f"  {label}", ".3g", [score.error_by_damage[kind] for score in scores])
    table.add_row("[bold]Readings called suspect")
    for kind, label in (_FAULTS | {Damage.NONE: "healthy (false alarms)"}).items():
        add(f"  {label}", ".1%", [score.flagged_by_damage[kind] for score in scores])
    return table


@click.command("evaluate")
@click.argument("sensors_file", metavar="SENSORS", type=INPUT_FILE)
@click.argument("readings_file", metavar="READINGS", type=INPUT_FILE_OR_FOLDER)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Chooses the planted faults.")
@reading_options
def command(sensors_file: Path, readings_file: Path, seed: int, options: ReadOptions) -> None:
    """Measure how well the network would work on your own data.

    It plans on the first half of READINGS, plants faults and gaps in the second, and shows how
    much of the damage is found and repaired.

    \b
    Example:
      djam evaluate sensors.csv last_month.csv
    """
    positions = read_positions(sensors_file, options, warn=warn)
    with progress("Evaluating", 100) as done:
        readings = read_readings(readings_file, options, sensors=positions.ids, warn=warn)
        outcomes = evaluate(positions, readings, seed, lambda share: done(round(100 * share)))
    for outcome in outcomes:
        if len(outcomes) > 1:
            click.secho(f"\n{outcome.channel}", bold=True)
        click.echo(
            f"Planned on {outcome.fitted_steps:,} steps, and tested on {outcome.tested_steps:,} "
            f"with faults of {SMALLEST_SDS * outcome.sd:.3g} to {LARGEST_SDS * outcome.sd:.3g}.\n"
        )
        Console(highlight=False).print(_table(outcome))
        if not math.isnan(outcome.coverage):
            click.echo(f"\nThe 95% intervals held {outcome.coverage:.1%} of the gaps' readings.")
        if outcome.already_faulty:
            click.echo(f"{outcome.already_faulty:,} readings were faulty already, and not scored.")
