"""The broker of one run, started or looked over, and tidied away afterwards."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from djam_edge._agent.access import parse_broker
from djam_edge._base.errors import DjamError
from djam_edge._network.model import Network
from djam_edge._testbed.brokers import (
    LOOPBACK,
    Embedded,
    Mosquitto,
    find_mosquitto,
    free_port,
    open_configuration,
)
from djam_edge._testbed.probe import check_broker


@dataclass(frozen=True)
class BrokerChoice:
    name: str | None = None
    """mosquitto, embedded or an address. None is Mosquitto if it is installed, else embedded."""
    credentials_file: Path | None = None
    ca_file: Path | None = None
    secure: bool = False
    """Mosquitto as `djam broker` configures it for a site."""


@dataclass(frozen=True)
class Venue:
    description: str
    url: str
    tend: Callable[[], None] = lambda: None
    """Starts a broker of our own again if it has died."""
    access: Callable[[str], tuple[Path | None, Path | None]] = lambda board: (None, None)
    """A board's CA file and credentials file."""


@contextmanager
def open_venue(choice: BrokerChoice, network: str) -> Iterator[Venue]:
    name = choice.name or ("mosquitto" if find_mosquitto() else "embedded")
    if "://" in name or "@" in name:
        given = parse_broker(name)
        check_broker(given, network, choice.credentials_file, choice.ca_file)
        yield Venue(
            str(given), str(given), access=lambda _: (choice.ca_file, choice.credentials_file)
        )
        return
    if name.lower() not in ("mosquitto", "embedded"):
        raise DjamError(f"No broker {name!r}. Give mosquitto, embedded or mqtt://HOST:PORT.")
    if choice.credentials_file or choice.ca_file:
        raise DjamError("Credentials and a CA file are for a broker given as mqtt://HOST:PORT.")
    port = free_port()
    url = f"mqtt://{LOOPBACK}:{port}"
    if name.lower() == "embedded":
        with running(Embedded(port)):
            yield Venue("the embedded broker", url)
        return
    with tempfile.TemporaryDirectory(prefix="djam-") as folder:
        mosquitto = Mosquitto(open_configuration(Path(folder), port), port)
        with running(mosquitto):
            yield Venue("Mosquitto", url, mosquitto.revive)


@contextmanager
def open_secure_venue(choice: BrokerChoice, network: Network) -> Iterator[Venue]:
    """With TLS, an ACL, and an account for each board of `network`."""
    from djam_edge._broker.site import secure_testbed  # cryptography is slow to import

    if (choice.name or "mosquitto") != "mosquitto" or choice.credentials_file or choice.ca_file:
        raise DjamError(
            "--secure starts a Mosquitto with credentials of its own. "
            "Leave out --broker, --credentials and --ca-file."
        )
    with tempfile.TemporaryDirectory(prefix="djam-") as folder:
        site, broker = secure_testbed(network, Path(folder), free_port())
        mosquitto = Mosquitto(site.configuration(broker), broker.port)
        with running(mosquitto):
            yield Venue("Mosquitto with TLS and an ACL", str(broker), mosquitto.revive, site.access)


@contextmanager
def running(broker: Mosquitto | Embedded) -> Iterator[None]:
    broker.start()
    try:
        yield
    finally:
        broker.stop()
