"""The broker of one run, started or looked over, and tidied away afterwards."""

import resource
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from djam_edge._agent.access import parse_broker
from djam_edge._base.errors import DjamError
from djam_edge._testbed.brokers import (
    LOOPBACK,
    Embedded,
    Mosquitto,
    find_mosquitto,
    free_port,
    open_configuration,
)
from djam_edge._testbed.probe import check_broker

_DESCRIPTORS = 16_384


@dataclass(frozen=True)
class BrokerChoice:
    name: str | None = None
    """mosquitto, embedded or an address. None is Mosquitto if it is installed, else embedded."""
    credentials_file: Path | None = None
    ca_file: Path | None = None


@dataclass(frozen=True)
class Venue:
    description: str
    url: str
    tend: Callable[[], None] = lambda: None
    """Starts a broker of our own again if it has died."""


@contextmanager
def open_venue(choice: BrokerChoice, network: str) -> Iterator[Venue]:
    allow_many_descriptors()
    name = choice.name or ("mosquitto" if find_mosquitto() else "embedded")
    if "://" in name or "@" in name:
        given = parse_broker(name)
        check_broker(given, network, choice.credentials_file, choice.ca_file)
        yield Venue(str(given), str(given))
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
def running(broker: Mosquitto | Embedded) -> Iterator[None]:
    broker.start()
    try:
        yield
    finally:
        broker.stop()


def allow_many_descriptors() -> None:
    """Each node takes one in its agent and one in the broker, and both inherit this limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
