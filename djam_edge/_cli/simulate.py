from pathlib import Path

import click

from djam_edge._cli.options import INPUT_FILE, INPUT_FILE_OR_FOLDER, OUTPUT_FILE, reading_options, warn
from djam_edge._network.file import read_network
from djam_edge._simulation import simulate
from djam_edge._tables.estimates import write_estimates
from djam_edge._tables.readings import ReadOptions, read_readings


@click.command("simulate")
@click.argument("network_file", type=INPUT_FILE)
@click.argument("readings_file", type=INPUT_FILE_OR_FOLDER)
@click.option("-o", "--output", type=OUTPUT_FILE, default="estimates.csv")
@reading_options
def command(network_file: Path, readings_file: Path, output: Path, options: ReadOptions) -> None:
    network = read_network(network_file)
    readings = read_readings(readings_file, options, sensors=list(network.sensors), channels=list(network.channels), warn=warn)
    write_estimates(output, simulate(network, readings))
