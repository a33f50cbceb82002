"""What passes between the workstation and a board. Both ends always come from one djam-edge."""

import json
import os
from base64 import b64decode, b64encode
from contextlib import suppress
from typing import TypedDict

MARK = "djam-edge: "
"""Starts each line of a reply, since login scripts may print too."""

UNIT = "agent.service"
SETTINGS = "settings.json"
CORE = "djam_edge/_core/node.abi3.so"
CREDENTIALS = "credentials.json"
AUTHORITY = "ca.crt"


class Survey(TypedDict):
    machine: str
    """The same for two names of one board."""
    architecture: str
    python: str
    versions: list[int]
    """Of the C library and Python. A core built for the lowest runs on the others."""
    can_compile: bool
    groups: list[str]
    release: int | None
    previous: int | None
    files: dict[str, str]
    """The digest of each file of the release that is still intact."""
    healthy: bool


def pack(content: bytes) -> str:
    return b64encode(content).decode()


def unpack(text: str) -> bytes:
    return b64decode(text)


def tell(**message: object) -> None:
    """Work that has begun goes on to its end, even if nobody is listening any more."""
    line = f"\n{MARK}{json.dumps(message)}\n".encode()
    with suppress(OSError):
        while line:
            line = line[os.write(1, line) :]
