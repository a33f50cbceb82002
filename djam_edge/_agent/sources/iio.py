"""A sensor with a driver in the kernel's Industrial I/O subsystem: BME280, DHT22 and many more."""

import re
from pathlib import Path

from djam_edge._agent.sources.base import SampledSource, Source
from djam_edge._agent.sources.sysfs import check_plausible, find_device, lacks_input, read_number
from djam_edge._base.source_tables import SourceTable

DEVICES = Path("/sys/bus/iio/devices")
# The kernel counts these in thousandths of a °C, %, V, A and W. Pressure stays in its kPa.
_IN_THOUSANDTHS = ("temp", "humidityrelative", "voltage", "current", "power")
# These drivers count in whole units instead. A kernel may mend one, as it did the HDC3020's, so
# each has a limit on its scale, or else on its value, that thousandths would exceed.
_IN_WHOLE_UNITS_BELOW = {
    ("bme680", "humidityrelative"): 101.0,
    ("hdc3020", "humidityrelative"): 0.1,
    ("hdc3020", "temp"): 0.1,
    ("hts221", "humidityrelative"): 0.1,
    ("hts221", "temp"): 0.1,
    ("mcp3422", "voltage"): 0.0015,
}
# A `scale` this large makes up for such a driver already, as files of release 1 had to.
_MENDING_SCALE = 500


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    name = re.sub(r"^in_|_(input|raw)$", "", table.get("input", "temp"))
    return SampledSource(table, step_s, lambda: _read(table, name))


def _read(table: SourceTable, name: str) -> float:
    folder, quantity = find_device(DEVICES, table["device"]), re.split(r"[\d_]", name)[0]
    scale = None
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
    limit = _IN_WHOLE_UNITS_BELOW.get((_driver(folder), quantity), 0.0)
    is_whole = abs(scale or value) < limit and abs(table.get("scale", 1)) < _MENDING_SCALE
    counts_per_unit = 1000 if quantity in _IN_THOUSANDTHS and not is_whole else 1
    check_plausible(table, quantity, value / counts_per_unit, scale and scale / counts_per_unit)
    return value / counts_per_unit


def _driver(folder: Path) -> str:
    """Without its bus, as in hts221_i2c. The device's name will not do: an MCP342x has none."""
    return (folder.resolve().parent / "driver").resolve().name.partition("_")[0]


def _attribute(folder: Path, owners: list[str], name: str, default: float) -> float:
    """An input's own attribute, or else the one that it shares with the fewest others."""
    prefixes = [*(f"in_{owner}_" for owner in owners), "in_", ""]
    paths = (folder / f"{prefix}{name}" for prefix in prefixes)
    return next((read_number(path) for path in paths if path.exists()), default)
