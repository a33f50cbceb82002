"""Latitudes and longitudes with signs or letters: 48°51'18N, N 48 51.3, 3.003° W."""

import re

_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"""{_PART} ?(?:''|′′|’’|["″”])?"""
_MINUTES = rf"{_PART}(?: ?['′’´m: ] ?(?:{_SECONDS})?)?"
_ANGLE = re.compile(
    rf"([-+−NSEW]?) ?{_PART}(?: ?[°º˚d: ] ?(?:{_MINUTES})?)? ?([NSEW]?)", re.IGNORECASE
)


def parse_angle(text: str) -> tuple[float, str] | None:
    """Signed degrees, and the letter of the hemisphere if it has one."""
    match = _ANGLE.fullmatch(text.upper())
    if not match:
        return None
    before, *parts, after = match.groups("0")
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
    if minutes > 60 or seconds > 60 or (before and after):
        return None
    sign = -1 if before + after in ("-", "−", "S", "W") else 1
    angle = round(degrees + minutes / 60 + seconds / 3600, 12)  # 48.855, not 48.855000000000004
    return sign * angle, (before + after).strip("-+−")
