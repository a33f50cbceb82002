"""Finding a device in /sys and reading its files.

A device is looked for anew at each sample: it may vanish and come back under another number.
"""

from pathlib import Path

from djam_edge._agent.sources.base import NoReading
from djam_edge._agent.sources.payloads import number
from djam_edge._base.source_tables import SourceTable

_PAGE_BYTES = 4096  # the most that a sysfs file holds
_MEND_UNIT = "set `scale` to mend the driver's unit, or to 1 if it is right"


def read_text(path: Path) -> str:
    try:
        with path.open("rb", buffering=0) as stream:
            return stream.read(_PAGE_BYTES).decode(errors="replace").strip()
    except OSError as error:
        raise NoReading(f"{path}: {error.strerror}") from error


def read_number(path: Path) -> float:
    text = read_text(path)
    try:
        return number(text)
    except NoReading as reason:
        raise NoReading(f"{path}: {reason}") from None


def find_device(devices: Path, wanted: str) -> Path:
    """By its folder, its `name` or `label`, or its address on the bus, such as 1-0076."""
    if wanted.startswith("/"):
        if not Path(wanted).is_dir():
            raise NoReading(f"there is no folder {wanted}")
        return Path(wanted)
    names = {folder: _names(folder) for folder in sorted(devices.glob("*"))}
    found = [folder for folder in names if wanted in names[folder]]
    if len(found) == 1:
        return found[0]
    if found:
        addresses = ", ".join(_address(folder) for folder in found)
        raise NoReading(
            f"several devices are called {wanted!r}: set `device` to one of {addresses}"
        )
    present = ", ".join(each[0] for each in names.values()) or "none"
    raise NoReading(f"no device {wanted!r} in {devices}, which has {present}")


def _names(folder: Path) -> list[str]:
    names = []
    for file in ("name", "label"):
        try:
            name = read_text(folder / file)
        except NoReading:
            continue
        names += [name, name.partition("@")[0]]  # a device tree calls a DHT on pin 4 "dht11@4"
    return [*names, folder.name, _address(folder)]


def _address(folder: Path) -> str:
    """The name of the parent device, which unlike the folder's number survives a reboot."""
    parent = folder.resolve().parent
    return (parent.parent if parent.name == "hwmon" else parent).name


def check_plausible(table: SourceTable, quantity: str, value: float, step: float | None) -> None:
    """Catch a driver that is out by a factor of 1,000. `step` is the worth of one count, if known.

    Near 0 °C only the step can show it. Whoever sets `scale` has seen to the unit.
    """
    if "scale" in table:
        return
    # The value is left out of the reasons, or each would be logged as a new one.
    if quantity == "temp" and not -273.15 <= value <= 2000:
        raise NoReading(f"a temperature outside -273 to 2000 °C: {_MEND_UNIT}")
    if quantity == "temp" and step and abs(step) < 1e-4:
        raise NoReading(f"steps of {abs(step):.2g} °C are implausibly fine: {_MEND_UNIT}")
    if quantity.startswith("humidity") and (0 < value < 0.11 or value > 200):
        raise NoReading(f"a humidity below 0.11% or above 200%: {_MEND_UNIT}")


def lacks_input(folder: Path, wanted: str, present: set[str]) -> NoReading:
    choices = ", ".join(sorted(present)) or "none"
    return NoReading(f"{folder} has no input {wanted!r}; it has {choices}")
