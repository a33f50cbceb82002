"""A 1-Wire thermometer, through the kernel's w1_therm driver. It answers like this:

72 01 4b 46 7f ff 0e 10 57 : crc=57 YES
72 01 4b 46 7f ff 0e 10 57 t=23125
"""

import re
from pathlib import Path

from djam_edge._agent.sources.base import NoReading, SampledSource, Source
from djam_edge._agent.sources.sysfs import read_text
from djam_edge._base.source_tables import SourceTable

DEVICES = Path("/sys/bus/w1/devices")
# DS18S20, DS1822, DS18B20, DS1825 and DS28EA00. A floating bus makes up devices of family 00.
_FAMILIES = ("10-", "22-", "28-", "3b-", "42-")
_ANSWER = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} (YES|NO)\s.*\bt=(-?\d+)", re.DOTALL)
_POWER_UP_C = 85.0
_MIN_C, _MAX_C = -55.0, 125.0
_BROWN_OUT_C = 127.5  # 127.94 at 12 bits, and a little less at fewer


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    return SampledSource(table, step_s, lambda: _celsius(read_text(_find(table.get("device")))))


def _find(device: str | None) -> Path:
    if device and device.startswith("/"):
        return Path(device.removesuffix("/w1_slave"), "w1_slave")
    present = sorted(path.name for path in DEVICES.glob("*") if path.name.startswith(_FAMILIES))
    found = [name for name in present if not device or name == device.lower()]
    if len(found) == 1:
        return DEVICES / found[0] / "w1_slave"
    if found:
        raise NoReading(f"several thermometers: set `device` to one of {', '.join(found)}")
    if present:
        raise NoReading(f"{device} is not on the bus, which has {', '.join(present)}")
    raise NoReading(f"no thermometer in {DEVICES}: check the wiring, and dtoverlay=w1-gpio")


def _celsius(text: str) -> float:
    answer = _ANSWER.fullmatch(text)
    if not answer:
        raise NoReading(f"a garbled answer: {text!r}" if text else "an empty answer")
    scratchpad, verdict, millidegrees = answer.groups()
    if verdict == "NO":
        raise NoReading("a failed CRC: check the cable and the pull-up resistor")
    if not any(bytes.fromhex(scratchpad)):  # whose CRC is 0 too, so the driver says YES
        raise NoReading("nine zero bytes: the data line is held low")
    celsius = int(millidegrees) / 1000
    if celsius == _POWER_UP_C:
        raise NoReading("85 °C, its power-up value: check its supply")
    if _BROWN_OUT_C <= celsius < 128:
        raise NoReading(f"{celsius:.1f} °C, the sign of a brown-out: check its supply")
    if not _MIN_C <= celsius <= _MAX_C:
        raise NoReading(f"{celsius:.1f} °C, which is outside its range")
    return celsius
