"""The quantities that the hub watches, named as in Home Assistant, and their units."""

import unicodedata

UNITS: dict[str, str] = {
    "temperature": "°C",
    "humidity": "%",
    "pressure": "hPa",
    "carbon_dioxide": "ppm",
    "pm1": "µg/m³",
    "pm25": "µg/m³",
    "pm10": "µg/m³",
    "moisture": "%",
}
"""The unit that the hub works in, for each channel."""

CHANNEL_OF_CLASS = {channel: channel for channel in UNITS} | {"atmospheric_pressure": "pressure"}

RANGES: dict[str, tuple[float | None, float | None]] = dict.fromkeys(UNITS, (0.0, None)) | {
    "temperature": (-273.15, None),
    "humidity": (0.0, 100.0),
    "moisture": (0.0, 100.0),
}
"""What is physically possible, in `UNITS`."""

_SAME = (1.0, 0.0)
_PARTICLES = dict.fromkeys(["", "μg/m3", "ug/m3"], _SAME)
# Each unit is as `_plain` spells it.
_CONVERSIONS = {
    "temperature": {
        **dict.fromkeys(["c", "celsius"], _SAME),
        **dict.fromkeys(["f", "fahrenheit"], (5 / 9, -160 / 9)),
        **dict.fromkeys(["k", "kelvin"], (1.0, -273.15)),
    },
    "humidity": dict.fromkeys(["", "%", "%rh", "rh%"], _SAME),
    "pressure": {
        "hpa": _SAME,
        "mbar": _SAME,
        "pa": (0.01, 0.0),
        "kpa": (10.0, 0.0),
        "cbar": (10.0, 0.0),
        "bar": (1000.0, 0.0),
        "mmhg": (1.33322387, 0.0),
        "inhg": (33.8638864, 0.0),
        "psi": (68.9475729, 0.0),
    },
    "carbon_dioxide": dict.fromkeys(["", "ppm"], _SAME),
    "pm1": _PARTICLES,
    "pm25": _PARTICLES,
    "pm10": _PARTICLES,
    "moisture": dict.fromkeys(["", "%"], _SAME),
}


def conversion(channel: str, unit: str) -> tuple[float, float] | None:
    """(scale, offset), such that value * scale + offset is in `UNITS`. None if it is not known."""
    return _CONVERSIONS.get(CHANNEL_OF_CLASS.get(channel, ""), {}).get(_plain(unit))


def _plain(unit: str) -> str:
    """One spelling for ℃, °C, ºC and degC, and for the micro sign and the Greek mu."""
    folded = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower()
    return "".join(folded.split()).removeprefix("°").removeprefix("deg")
