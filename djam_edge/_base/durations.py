"""Lengths of time as people write them: 90, 30s, 10min, 1h30m, 2 days."""

import re

from djam_edge._base.errors import DjamError

_SECONDS_IN = {
    name: seconds
    for names, seconds in {
        "ms": 0.001,
        "s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    }.items()
    for name in names.split()
}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+|$)\s*"


def parse_duration(text: str) -> float:
    """Seconds. A bare number is in seconds."""
    spelt = text.strip().lower()
    parts = re.findall(_PART, spelt) if re.fullmatch(f"(?:{_PART})+", spelt) else []
    if len(parts) == 1 and not parts[0][1]:
        return float(parts[0][0])
    if not parts or any(unit not in _SECONDS_IN for _, unit in parts):
        raise DjamError(f"{text!r} is not a length of time. Write it like 30s, 10min, 1h or 1d.")
    return sum(float(count) * _SECONDS_IN[unit] for count, unit in parts)


def format_duration(seconds: float) -> str:
    """In the largest unit that divides it, so that `parse_duration` reads it back."""
    for unit in ("d", "h", "min"):
        if seconds and seconds % _SECONDS_IN[unit] == 0:
            return f"{seconds / _SECONDS_IN[unit]:.0f} {unit}"
    return f"{seconds:.12g} s"


def format_roughly(seconds: float) -> str:
    """As a whole number of the largest unit that it holds twice."""
    unit = next((unit for unit in ("d", "h", "min") if abs(seconds) >= 2 * _SECONDS_IN[unit]), "s")
    return f"{round(seconds / _SECONDS_IN[unit])} {unit}"


def in_plain_words(seconds: float) -> str:
    """As format_roughly, with the unit spelt out."""
    count, unit = format_roughly(seconds).split()
    word = {"d": "day", "h": "hour", "min": "minute", "s": "second"}[unit]
    return f"{count} {word}{'' if count == '1' else 's'}"
