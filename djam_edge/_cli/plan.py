"""`djam plan`."""

import re
from pathlib import Path
from typing import get_args

import click
import numpy as np
from scipy.sparse.csgraph import connected_components

from djam_edge._base.durations import format_duration
from djam_edge._base.errors import DjamError, listing
from djam_edge._base.files import check_outputs
from djam_edge._cli.options import (
    INPUT_FILE,
    INPUT_FILE_OR_FOLDER,
    OUTPUT_FILE,
    progress,
    reading_options,
    warn,
)
from djam_edge._network.file import read_network, write_network
from djam_edge._network.model import NAME_PATTERN, Method, Network
from djam_edge._network.nodes import edge_ends, symmetric
from djam_edge._planning.method import choose_method
from djam_edge._planning.planner import DEFAULT_NEIGHBOURS, plan
from djam_edge._planning.replanning import is_fitted, keep_choices, keep_fit
from djam_edge._planning.zones import assign_zones
from djam_edge._tables.edges import read_edges
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.positions import read_positions
from djam_edge._tables.readings import read_readings
from djam_edge._tables.remarks import counted
from djam_edge._tables.types import DEFAULT_CHANNEL


def _existing(output: Path) -> Network | None:
    if not output.is_file() or output.stat().st_size == 0:
        return None
    try:
        return read_network(output, drop_loose_edges=True)
    except DjamError as error:
        raise DjamError(
            f"{error}\nPlanning again keeps a network's settings, so it will not write over a "
            "file that it cannot read. Mend it, remove it, or choose another output."
        ) from error


def _with_old_fit(network: Network, old: Network, output: Path, new_edges: bool) -> Network:
    try:
        if new_edges:
            raise DjamError("new edges would need it")
        return keep_fit(network, old)
    except DjamError as error:
        raise DjamError(
            f"{output}: was fitted to a history, and {error}. Give --history again. To do "
            "without a fit, choose another output."
        ) from error


def _only_one(ctx: click.Context, flag: click.Parameter, paths: tuple[Path, ...]) -> Path | None:
    """Click would keep the last, and drop the others without a word."""
    if len(paths) > 1:
        raise click.BadParameter(
            "give it once. Put several files in a folder, and give that. Files named like "
            "temperature.csv and humidity.csv become channels."
        )
    return paths[0] if paths else None


def _describe(network: Network) -> None:
    ids, pairs = list(network.sensors), edge_ends(network)
    degrees = np.bincount(pairs.ravel(), minlength=len(ids))
    click.echo(
        f"{counted(len(ids), 'sensor')} and {counted(len(pairs), 'edge')}, at most "
        f"{degrees.max()} to a sensor. The step is {format_duration(network.step_s)}."
    )
    graph = symmetric(pairs, np.ones(len(pairs)), len(ids))
    pieces, piece_of = connected_components(graph, directed=False)
    if pieces > 1:
        apart = np.flatnonzero(piece_of != np.bincount(piece_of).argmax())
        warn(f"No edges join {listing(ids[row] for row in apart)} to the rest.")
    if degrees.max() < 3:
        warn("A sensor needs about three neighbours before they can outvote it.")
    if network.zones:
        zone_of = np.array([sensor.zone for sensor in network.sensors.values()])
        crossing = np.sum(zone_of[pairs[:, 0]] != zone_of[pairs[:, 1]])
        click.echo(f"{len(network.zones)} zones, and {crossing:,} edges between them.")


@click.command("plan")
@click.argument("sensors_file", metavar="SENSORS", type=INPUT_FILE)
@click.option(
    "--history",
    type=INPUT_FILE_OR_FOLDER,
    metavar="READINGS",
    multiple=True,
    callback=_only_one,
    help="Past readings to fit the network to: a file, or a folder of them.",
)
@click.option("-o", "--output", type=OUTPUT_FILE, default="network.toml", show_default=True)
@click.option("--name", help="The network's name in topics.  [default: djam]")
@click.option(
    "--channel",
    "channels",
    metavar="NAME",
    multiple=True,
    help="A quantity that the sensors measure, such as humidity. May be repeated.",
)
@click.option("--edges", type=INPUT_FILE, help="Your own edges: from,to and perhaps weight.")
@click.option(
    "--neighbours",
    type=click.IntRange(2, 32),
    metavar="COUNT",
    help="How many each sensor picks. Fewer cost less airtime, and see through fewer faults.  "
    f"[default: {DEFAULT_NEIGHBOURS}]",
)
@click.option(
    "--method", type=click.Choice(get_args(Method)), help="[default: the one with fewer frames]"
)
@click.option(
    "--zones", type=click.IntRange(1, 1000), help="Split the site among this many brokers."
)
@reading_options
def command(
    sensors_file: Path,
    history: Path | None,
    output: Path,
    name: str | None,
    channels: tuple[str, ...],
    edges: Path | None,
    neighbours: int | None,
    method: Method | None,
    zones: int | None,
    options: ReadOptions,
) -> None:
    """Turn SENSORS, a table of id and x,y or lat,lon, into a network.

    If the output exists, its comments, brokers, boards, sources and other settings are kept. Its
    edges and fitted numbers are kept too, unless there is a --history to replace them.

    \b
    Example:
      djam plan sensors.csv --history last_month.csv -o network.toml
    """
    check_outputs([output], [sensors_file, history, edges])
    if name is not None and not re.fullmatch(NAME_PATTERN, name):
        raise DjamError(f"--name {name!r}: use up to 64 letters, digits, - and _.")
    old = _existing(output)
    positions = read_positions(sensors_file, options, warn=warn)
    given_edges = read_edges(edges, positions.ids, options, warn=warn) if edges else None
    if (
        old
        and not channels
        and not options.value_columns
        and list(old.channels) != [DEFAULT_CHANNEL]
    ):
        channels = tuple(old.channels)
    notes: list[str] = []
    with progress("Planning"):
        past = None
        if history:
            past = read_readings(
                history, options, sensors=positions.ids, channels=channels or None, warn=warn
            )
        network = plan(
            positions,
            past,
            name=name or (old.name if old else "djam"),
            channels=channels or (DEFAULT_CHANNEL,),
            step_s=options.step_s,
            edges=given_edges,
            neighbours=neighbours or DEFAULT_NEIGHBOURS,
            tell=notes.append,
        )
        if old:
            network = keep_choices(network, old, keep_timing=options.step_s is None)
            if is_fitted(old) and not past:
                network = _with_old_fit(network, old, output, bool(edges or neighbours))
                notes.append(f"Kept the settings and the fit that {output} had.")
            else:
                notes.append(f"Kept the settings that {output} had.")
            if past and past.step_s != network.step_s:
                notes.append(
                    f"The history's step is {format_duration(past.step_s)}. To have boards "
                    "take that too, give it as --step."
                )
        if zones:
            assign_zones(network, zones)
        if method:
            network.method = method
            notes.append(f"Method: {method}, as asked.")
        else:
            network.method, frames = choose_method(network)
            notes.append(
                f"Method: {network.method}. In a trial a node sent {frames['djam']:.1f} frames "
                f"a step with djam, and {frames['wave']:.1f} with wave."
            )
    write_network(output, network, keep_comments=old is not None)
    _describe(network)
    click.echo("\n".join([*notes, f"Wrote {output}."]))
