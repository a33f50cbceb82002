"""`djam testbed`."""

import signal
import statistics
from pathlib import Path

import click

from djam_edge._base.files import check_outputs
from djam_edge._cli.options import (
    INPUT_FILE,
    INPUT_FILE_OR_FOLDER,
    OUTPUT_FILE,
    progress,
    reading_options,
    warn,
)
from djam_edge._network.file import read_network
from djam_edge._reports import write_report
from djam_edge._tables.estimates import write_estimates
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.readings import read_readings
from djam_edge._testbed.field import running_field
from djam_edge._testbed.fleet import MAX_PROCESSES
from djam_edge._testbed.venue import BrokerChoice


@click.command()
@click.argument("network_file", metavar="NETWORK", type=INPUT_FILE)
@click.argument("readings_file", metavar="READINGS", type=INPUT_FILE_OR_FOLDER)
@click.option("-o", "--output", type=OUTPUT_FILE, default="estimates.csv", show_default=True)
@click.option("--report", type=OUTPUT_FILE, help="Also write a web page of the run.")
@click.option(
    "--broker",
    metavar="BROKER",
    help="mosquitto, embedded, mqtt://HOST:PORT or mqtts://HOST:PORT.  "
    "[default: mosquitto if it is installed, else embedded]",
)
@click.option("--credentials", type=INPUT_FILE, help="A JSON file with username and password.")
@click.option("--ca-file", type=INPUT_FILE, help="The certificate of the broker's authority.")
@click.option(
    "--secure", is_flag=True, help="Use TLS, passwords and an ACL, as `djam broker` sets them up."
)
@click.option(
    "--processes",
    type=click.IntRange(1, MAX_PROCESSES),
    help="How many processes share the nodes.  [default: one a sensor, up to 100 sensors]",
)
@reading_options
def command(
    network_file: Path,
    readings_file: Path,
    output: Path,
    report: Path | None,
    broker: str | None,
    credentials: Path | None,
    ca_file: Path | None,
    secure: bool,
    processes: int | None,
    options: ReadOptions,
) -> None:
    """Run readings through real agents and a real broker, on this machine.

    The estimates are those of `djam simulate`, but every frame has gone over MQTT.

    \b
    Example:
      djam testbed network.toml today.csv -o estimates.csv --broker mosquitto
    """
    check_outputs([output, report], [network_file, readings_file, credentials, ca_file])
    network = read_network(network_file)
    readings = read_readings(
        readings_file,
        options,
        sensors=list(network.sensors),
        channels=list(network.channels),
        warn=warn,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up, as after Ctrl-C
    choice = BrokerChoice(broker, credentials, ca_file, secure)
    with (
        progress("Running agents", len(readings.times)) as done,
        running_field(network, readings, choice, warn, processes) as bed,
    ):
        for step, _ in enumerate(bed.steps(), start=1):
            done(step)
    write_estimates(output, bed.estimates)
    if report:
        write_report(report, network, bed.estimates)
    messages, size = bed.traffic
    click.echo(
        f"{bed.description} ran {len(readings.times):,} steps, "
        f"typically in {1000 * statistics.median(bed.step_seconds):.0f} ms each.\n"
        f"A node sent {messages:.1f} messages ({size:.0f} bytes) a step. Wrote {output}."
    )
