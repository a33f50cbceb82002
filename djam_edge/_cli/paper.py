"""`djam paper`."""

from pathlib import Path

import click
from rich.console import Console
from rich.table import Table

from djam_edge._base.errors import DjamError
from djam_edge._base.files import check_outputs, write_atomically
from djam_edge._cli.options import progress
from djam_edge._estimation.solvers.paper import (
    AGENTS,
    CONTESTANTS,
    MILESTONE,
    Curve,
    experiment,
    field_instance,
)
from djam_edge._estimation.solvers.paper_figure import figure_png, table_csv

_WEAKEST, _STRONGEST = 0.01, 1000.0


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="The folder for convergence.png and convergence.csv. It is made if need be.",
)
@click.option(
    "--coupling",
    default=1.0,
    show_default=True,
    help=f"The mean weight of an edge, from {_WEAKEST:g} to {_STRONGEST:g}.",
)
@click.option(
    "--trials",
    type=click.IntRange(1, 2000),
    default=100,
    show_default=True,
    help="Sequences of edges to average over.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    show_default=True,
    help="Picks the instance and the sequences.",
)
def command(output: Path, coupling: float, trials: int, seed: int) -> None:
    """Repeat the experiment of the DJAM paper, with wave added.

    Thirty agents estimate a field by DJAM, by CL-ADMM at five penalties, and by wave.

    \b
    Example:
      djam paper -o results
      djam paper -o strongly_coupled --coupling 30
    """
    if not _WEAKEST <= coupling <= _STRONGEST:
        raise DjamError(f"--coupling is {coupling:g}. Give {_WEAKEST:g} to {_STRONGEST:g}.")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DjamError(f"{output}: the folder cannot be made: {error.strerror}.") from error
    picture, table = output / "convergence.png", output / "convergence.csv"
    check_outputs([picture, table], [])

    curves = []
    with progress("Running the methods", len(CONTESTANTS)) as done:
        for curve in experiment(field_instance(coupling, seed), trials, seed):
            curves.append(curve)
            done(len(curves))
    title = f"Field estimation: {AGENTS} agents, mean weight {coupling:g}, {trials} trials"
    write_atomically(picture, figure_png(curves, title))
    write_atomically(table, table_csv(curves))
    click.echo(title)
    Console().print(_summary(curves))
    click.echo(f"Wrote {picture} and {table}.")


def _summary(curves: list[Curve]) -> Table:
    summary = Table("Method", box=None, pad_edge=False)
    for heading in f"Exchanges to {MILESTONE:g}", "Bytes", "Last error":
        summary.add_column(heading, justify="right")
    for curve in curves:
        cost = curve.cost_to(MILESTONE)
        cells = [f"{count:,}" for count in cost] if cost else [f"over {curve.exchanges[-1]:,}", ""]
        summary.add_row(curve.label, *cells, f"{curve.errors[-1]:.1e}")
    return summary
