from pathlib import Path

import click

from djam_edge._cli.options import INPUT_FILE, INPUT_FILE_OR_FOLDER, OUTPUT_FILE, reading_options, warn
from djam_edge._network.file import write_network
from djam_edge._planning import plan
from djam_edge._tables.positions import read_positions
from djam_edge._tables.readings import ReadOptions, read_readings


@click.command("plan")
@click.argument("sensors", type=INPUT_FILE)
@click.option("--history", type=INPUT_FILE_OR_FOLDER)
@click.option("--name", default="djam")
@click.option("-o", "--output", type=OUTPUT_FILE, default="network.toml")
@reading_options
def command(sensors: Path, history: Path | None, name: str, output: Path, options: ReadOptions) -> None:
    positions = read_positions(sensors)
    past = history and read_readings(history, options, sensors=positions.ids, warn=warn)
    write_network(output, plan(positions, past, name=name))
