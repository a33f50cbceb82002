"""A sensor with a driver in the kernel's hwmon class: SHT3x, SHT4x, AHT10, LM75 and many more."""

from pathlib import Path

from djam_edge._agent.sources.base import NoReading, SampledSource, Source
from djam_edge._agent.sources.sysfs import check_plausible, find_device, lacks_input, read_number
from djam_edge._base.source_tables import SourceTable

DEVICES = Path("/sys/class/hwmon")
_COUNTS_PER_UNIT = {
    "temp": 1e3,
    "humidity": 1e3,
    "in": 1e3,
    "curr": 1e3,
    "power": 1e6,
    "energy": 1e6,
}


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    name = table.get("input", "temp1").removesuffix("_input")
    return SampledSource(table, step_s, lambda: _read(table, name))


def _read(table: SourceTable, name: str) -> float:
    folder, quantity = find_device(DEVICES, table["device"]), name.rstrip("0123456789")
    path, fault = folder / f"{name}_input", folder / f"{name}_fault"
    if not path.exists():
        present = {file.name.removesuffix("_input") for file in folder.glob("*_input")}
        raise lacks_input(folder, name, present)
    if fault.exists() and read_number(fault):
        raise NoReading(f"{fault}: the chip reports a fault")
    value = read_number(path) / _COUNTS_PER_UNIT.get(quantity, 1.0)
    check_plausible(table, quantity, value, step=None)
    return value
