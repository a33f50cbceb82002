"""A column of a CSV file, a row a step, for trying a network before it has sensors.

The row is chosen by the step's number, so boards that start at different times stay in line.
"""

import codecs
import csv
import math
from array import array
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TextIO

from djam_edge._agent.sources.base import NoReading, Source
from djam_edge._agent.sources.payloads import number
from djam_edge._base.errors import DjamError, suggestion
from djam_edge._base.source_tables import SourceTable

MAX_ROWS = 1_000_000
_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null", "unavailable", "unknown"}


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    path = Path(table["path"])
    try:
        with path.open("rb") as start:
            is_utf16 = start.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        with path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", newline="") as stream:
            values = array("d", _column(path, stream, table.get("column"), sensor))
    except OSError as error:
        raise DjamError(f"{path}: cannot be read: {error.strerror}.") from error
    except (UnicodeError, csv.Error) as error:
        raise DjamError(f"{path}: is not CSV in UTF-8 ({error}). Save it as that.") from error
    if not values:
        raise DjamError(f"{path}: has no rows. Write a reading a line.")
    return _Replay(path, values, table.get("repeat", True))


class _Replay(Source):
    def __init__(self, path: Path, values: "array[float]", repeats: bool) -> None:
        super().__init__()
        self._path = path
        self._values = values
        self._repeats = repeats
        self._row = 0

    def begin_step(self, step: int) -> None:
        self._row = (step - 1) % len(self._values) if self._repeats else max(step - 1, 0)

    def latest(self) -> float:
        if self._row >= len(self._values):
            raise NoReading(f"{self._path} has ended")
        if math.isnan(value := self._values[self._row]):
            raise NoReading(f"a gap in {self._path}")
        return value


def _column(path: Path, stream: TextIO, column: str | None, sensor: str) -> Iterator[float]:
    first_line = stream.readline()
    separator = max(";\t,", key=first_line.count)
    reader = csv.reader(chain([first_line], stream), delimiter=separator, skipinitialspace=True)
    header = [cell.strip() for cell in next(reader, [])]
    if len(header) > 1:
        rows: Iterator[list[str]] = (row for row in reader if "".join(row).strip())
        index = _index(path, header, column, sensor)
    else:  # a bare list, in which an empty line is a gap
        has_title = bool(header) and (header[0] in (column, sensor) or _value(header[0]) is None)
        rows, index = chain([] if has_title or not header else [header], reader), 0
    for row in rows:
        if reader.line_num > MAX_ROWS:
            raise DjamError(f"{path}: has more than {MAX_ROWS:,} rows. Shorten it.")
        if "".join(row[len(header) :]).strip():
            raise DjamError(f"{path}: line {reader.line_num} has more cells than the first line.")
        cell = row[index].strip() if index < len(row) else ""
        if (value := _value(cell)) is None:
            raise DjamError(
                f"{path}: line {reader.line_num}: {cell!r} is not a number. "
                "Write it like 21.5, or leave the cell empty."
            )
        yield value


def _index(path: Path, header: list[str], column: str | None, sensor: str) -> int:
    name = column or sensor
    if "sensor" in map(str.lower, header) and name != "sensor":
        raise DjamError(f"{path}: has a row for each sensor. Replay needs a column for each.")
    found = [index for index, title in enumerate(header) if title == name] or [
        index for index, title in enumerate(header) if title.lower() == name.lower()
    ]
    if not found:
        raise DjamError(f"{path}: has no column {name!r}. Set `column`. {suggestion(name, header)}")
    if len(found) > 1:
        raise DjamError(f"{path}: has several columns called {name!r}. Rename the others.")
    return found[0]


def _value(cell: str) -> float | None:
    try:
        return math.nan if cell.lower() in _BLANKS else number(cell)
    except NoReading:
        return None
