"""Finding a number in what a device or a program sent: bare, or inside JSON."""

import json
import math
import reprlib
from typing import Any

from djam_edge._agent.sources.base import NoReading

MAX_PAYLOAD_BYTES = 64 * 1024
ABSENT = object()


def number(value: object) -> float:
    """A finite number, which some firmware sends as a string."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        try:
            # float() would read "1_0" as 10.
            if math.isfinite(found := float(value)) and "_" not in str(value):
                return found
        except (ValueError, OverflowError):
            pass
    if isinstance(value, dict):
        raise NoReading(f"got JSON with the keys {', '.join(value)}: choose one with `key`")
    raise NoReading(
        f"got {'null' if value is None else reprlib.repr(value)}, which is not a number"
    )


def decode(payload: bytes) -> Any:
    """JSON, or else the text itself."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise NoReading(f"got more than {MAX_PAYLOAD_BYTES} bytes")
    text = payload.decode("utf-8-sig", errors="replace").strip()
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def find(document: Any, key: str) -> Any:
    """Follow a path such as "sensors.0.PM2.5", whose names may hold dots, or return ABSENT."""
    if isinstance(document, list):
        document = {str(index): item for index, item in enumerate(document)}
    if not isinstance(document, dict):
        return ABSENT
    if key in document:
        return document[key]
    name = max((name for name in document if key.startswith(f"{name}.")), key=len, default=None)
    return ABSENT if name is None else find(document[name], key[len(name) + 1 :])


def pick(document: Any, key: str | None) -> float:
    """The number at `key`, or with no key the whole document as a number."""
    value = find(document, key) if key else document
    if value is ABSENT:
        found = ", ".join(document) if isinstance(document, dict) else reprlib.repr(document)
        raise NoReading(f"found no key {key!r}, only {found}")
    return number(value)


def matches(document: Any, match: dict[str, Any]) -> bool:
    """Whether each key of `match` has that value in the document."""
    for key, wanted in match.items():
        found = find(document, key)
        if isinstance(wanted, dict):
            if not matches(found, wanted):
                return False
        # An id is a number for some devices and a string for others.
        elif isinstance(found, dict | list) or (found != wanted and str(found) != str(wanted)):
            return False
    return True


def is_online(payload: bytes) -> bool | None:
    """What an availability topic says, bare or as Zigbee2MQTT's JSON. None if it is neither."""
    document = decode(payload) if len(payload) <= MAX_PAYLOAD_BYTES else None
    state = document.get("state") if isinstance(document, dict) else document
    return {"online": True, "offline": False}.get(state.lower()) if isinstance(state, str) else None
