"""`djam agent` by hand. Boards give it settings.json instead, which never comes this way."""

import os
import tempfile
from pathlib import Path

import click

from djam_edge._agent.settings import dump_settings
from djam_edge._base.errors import DjamError, listing
from djam_edge._cli.options import INPUT_FILE
from djam_edge._network.file import read_network
from djam_edge._network.nodes import node_configs
from djam_edge._site.processes import python_module
from djam_edge._site.settings import agent_settings


@click.command()
@click.argument("network_file", metavar="NETWORK", type=INPUT_FILE)
@click.argument("sensors", metavar="SENSOR...", nargs=-1)
@click.option(
    "--broker",
    "brokers",
    metavar="URL",
    multiple=True,
    help="mqtt://HOST:PORT or mqtts://HOST:PORT. Repeat it for fail-over.  [default: from NETWORK]",
)
@click.option("--credentials", type=INPUT_FILE, help="A JSON file with username and password.")
@click.option("--ca-file", type=INPUT_FILE, help="The certificate of the broker's authority.")
@click.option(
    "--state-folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where to keep what the nodes learn, across restarts.",
)
def command(
    network_file: Path,
    sensors: tuple[str, ...],
    brokers: tuple[str, ...],
    credentials: Path | None,
    ca_file: Path | None,
    state_folder: Path | None,
) -> None:
    """Run the nodes of some sensors until Ctrl-C, as a board does.

    Each takes its readings from its `source` in NETWORK. A board runs `djam agent settings.json`,
    with the file that `djam deploy` has written for it.

    \b
    Example:
      djam agent network.toml kitchen hall --broker mqtt://localhost:1883
    """
    if network_file.suffix == ".json":
        raise DjamError(f"{network_file}: settings hold all an agent needs. Give nothing else.")
    network = read_network(network_file)
    if not sensors:
        raise click.UsageError(f"Name the sensors to run here, from {listing(network.sensors)}.")
    settings = agent_settings(
        network,
        node_configs(network),
        sensors,
        brokers=brokers,
        ca_file=ca_file,
        credentials_file=credentials,
        state_folder=state_folder,
    )
    # Becoming a new interpreter sheds the libraries that reading the network needed.
    with tempfile.TemporaryFile() as handover:
        handover.write(dump_settings(settings).encode())
        handover.seek(0)
        os.set_inheritable(handover.fileno(), True)
        words, environment = python_module("djam_edge._agent.main")
        os.execve(words[0], [*words, f"/dev/fd/{handover.fileno()}"], environment)
