"""Where a broker is."""

import re
from typing import NamedTuple
from urllib.parse import urlsplit

from djam_edge._base.errors import DjamError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_HOST = re.compile(rb"([\w:%-]{1,63}(\.|$))+")
CREDENTIALS_FORM = '{"username": "NAME", "password": "SECRET"}'


class Broker(NamedTuple):
    host: str
    port: int
    tls: bool

    @property
    def encoded_host(self) -> bytes:
        """Given a str, sockets load half a megabyte of Unicode tables even for plain ASCII."""
        return self.host.encode("ascii" if self.host.isascii() else "idna")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_broker(url: str) -> Broker:
    if "@" in url:  # not quoted, for it holds a password
        raise DjamError(
            "A broker's address must not hold a user name or password. "
            f"Put them in a credentials file of mode 0600: {CREDENTIALS_FORM}"
        )
    try:
        parts = urlsplit(url.strip())
        host = parts.hostname or ""
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
        broker = Broker(host, port, tls=parts.scheme == "mqtts")
        has_more = parts.path.strip("/") or parts.query or parts.scheme not in _PORTS
        if _HOST.fullmatch(broker.encoded_host) and port and not has_more:
            return broker
    except (KeyError, ValueError):
        pass
    raise DjamError(f"{url!r} is no broker's address. Write mqtt://HOST:PORT or mqtts://HOST:PORT.")
