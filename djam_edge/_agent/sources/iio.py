"""A sensor with a driver in the kernel's Industrial I/O subsystem: BME280, DHT22 and many more."""

import re
from pathlib import Path

from djam_edge._agent.sources.base import SampledSource, Source
from djam_edge._agent.sources.sysfs import find_device, lacks_input, read_number
from djam_edge._agent.sources.tables import SourceTable

DEVICES = Path("/sys/bus/iio/devices")
# The kernel counts these in thousandths of a °C, %, V, A and W. Pressure stays in its kPa.
_IN_THOUSANDTHS = ("temp", "humidityrelative", "voltage", "current", "power")


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    name = re.sub(r"^in_|_(input|raw)$", "", table.get("input", "temp"))
    return SampledSource(table, step_s, lambda: _read(find_device(DEVICES, table["device"]), name))


def _read(folder: Path, name: str) -> float:
    quantity = re.split(r"[\d_]", name)[0]
    if (processed := folder / f"in_{name}_input").exists():
        value = read_number(processed)
    elif (raw := folder / f"in_{name}_raw").exists():
        owners = [name, re.sub(r"\d", "", name), quantity]
        offset = _attribute(folder, owners, "offset", default=0.0)
        scale = _attribute(folder, owners, "scale", default=1.0)
        value = (read_number(raw) + offset) * scale
    else:
        files = (re.fullmatch(r"in_(.+)_(?:input|raw)", path.name) for path in folder.iterdir())
        raise lacks_input(folder, name, {file[1] for file in files if file})
    return value / 1000 if quantity in _IN_THOUSANDTHS else value


def _attribute(folder: Path, owners: list[str], name: str, default: float) -> float:
    """An input's own attribute, or else the one that it shares with the fewest others."""
    prefixes = [*(f"in_{owner}_" for owner in owners), "in_", ""]
    paths = (folder / f"{prefix}{name}" for prefix in prefixes)
    return next((read_number(path) for path in paths if path.exists()), default)
