"""Which columns of a table hold the time, and what time each row has."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._base.errors import DjamError, listing
from djam_edge._tables import vocabulary
from djam_edge._tables.numbers import is_number
from djam_edge._tables.options import DateOrder, ReadOptions
from djam_edge._tables.stamps import (
    DAY_US,
    NO_TIME,
    SECOND_US,
    Stamps,
    is_clock,
    parse_stamps,
    spelling,
)
from djam_edge._tables.table import Table
from djam_edge._tables.text import WrongKindOfFile
from djam_edge._tables.zones import OFFSET_HOURS, mentioned_zone, parse_zone, to_utc

_SAMPLE_ROWS = 30
_MOST_CELLS_IN_A_TIME = 7
_EPOCH_UNITS = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}
_EPOCH_RANGE_US = 4e14, 5e15  # 1982 to 2128
_SPREADSHEET_1970 = 25_569
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class OpenDateOrder(DjamError):
    """The dates fit several orders. Another file of the same folder may settle it."""


@dataclass(frozen=True)
class Times:
    """An entry a row, in microseconds since 1970, or NO_TIME."""

    columns: list[int]
    us: NDArray[np.int64]
    local: NDArray[np.bool_]
    """Still on the wall clock of `zone`, not in UTC."""
    zone: tzinfo = UTC
    remark: str = ""
    date_order: DateOrder | None = None

    def in_utc(self, rows: NDArray[np.intp]) -> NDArray[np.int64]:
        """The times of one sensor's rows."""
        us, local = self.us[rows], self.local[rows]
        us[local] = to_utc(us[local], self.zone)
        return us


def read_times(table: Table, options: ReadOptions, warn: Callable[[str], None]) -> Times:
    columns = [table.find(name, "--time-column") for name in options.time_columns]
    columns = columns or _find_columns(table)
    codes, texts = _joined(table, columns)
    stamps = parse_stamps(texts)
    if len(columns) == 1 and table.is_number(columns[0]).mean() > 0.5:
        # 2024013112 is a date and an hour, or a second in 2034. Only dates are always possible.
        dated = (stamps.wall_us("dmy") != NO_TIME)[codes][table.is_number(columns[0])]
        if dated.mean() < 0.95 or np.median(stamps.year[codes]) < 1850:
            return _counted_times(table, columns[0], options, warn)
    zone, zone_remark = _zone(table, columns, options)
    if stamps.unknown_zones and not options.time_zone:
        raise DjamError(
            f"{table.path}: the time zone {listing(stamps.unknown_zones)} is unknown or names "
            "several zones. Give --time-zone, such as America/Chicago or Asia/Kolkata."
        )
    order = None
    if stamps.open_order.any():
        order = options.date_order or _date_order(table, stamps, texts, codes)
    us = stamps.wall_us(order or "dmy")
    local = (us != NO_TIME) & (stamps.offset_us == NO_TIME)
    us -= np.where(local | (us == NO_TIME), 0, stamps.offset_us)
    remarks = [_ORDER_NAMES[order] if order else "", zone_remark if local.any() else ""]
    return Times(columns, us[codes], local[codes], zone, ", ".join(filter(None, remarks)), order)


def _find_columns(table: Table) -> list[int]:
    sample = table.only(slice(None, None, len(table.rows) // _SAMPLE_ROWS + 1))
    cells = [sample.texts(column) for column in table.columns]
    numeric = [_mostly(is_number, texts) for texts in cells]
    worded = [column for column in table.columns if any(cells[column]) and not numeric[column]]
    named = [column for column in table.columns if vocabulary.names_time(table.names[column])]

    def merit(run: list[int]) -> tuple[float, bool, int, bool]:
        variety = len(set(zip(*(cells[column] for column in run), strict=True)))
        zoned = any("utc" in table.keys[column] for column in run)
        return round(variety / len(sample.rows), 1), zoned, len(run), run[0] in named

    starts = sorted({start for column in worded for start in (max(column - 1, 0), column)})
    runs = [run for start in starts if (run := _longest_run(cells, numeric, start))]
    # A word before a whole time is an id or a weekday, and no part of it.
    runs = [run for run in runs if set(run) & set(worded) and run[1:] not in runs]
    counted = [[column] for column in named if numeric[column]]
    epochs = [
        [column]
        for column in (named or table.columns[:3])
        if numeric[column] and _epoch_unit(sample.numbers(column, "point"))
    ]
    if len(parts := _named_parts(table)) >= 3 and not runs + epochs:
        return parts
    if not runs + epochs + counted:
        raise _no_times(table, cells)
    best = max(runs + epochs, key=merit, default=None) or counted[0]
    if _mostly(_is_date_alone, list(map(" ".join, zip(*(cells[c] for c in best), strict=True)))):
        clocks = [[column] for column in worded if _mostly(is_clock, cells[column])]
        hours = table.named(vocabulary.TIME_PARTS[3])[:1]
        hours = [hour for hour in hours if hour not in best and _mostly(str.isdigit, cells[hour])]
        minutes = table.named(("minute",))[:1] if hours else []
        return best + (clocks[0] if clocks else hours + minutes)
    return best


def _mostly(test: Callable[[str], bool], texts: list[str]) -> bool:
    filled = [text for text in texts if text.strip()]
    return len(filled) * 3 > len(texts) and sum(map(test, filled)) * 2 > len(filled) - 1


def _is_date_alone(text: str) -> bool:
    return "hour" not in (spelling(text) or ["hour"])


def _longest_run(cells: list[list[str]], numeric: list[bool], start: int) -> list[int]:
    """The neighbouring columns that together spell a time, such as '5 Jan', '2024' and '10:00'."""

    def is_time(text: str) -> bool:
        fields = spelling(text)
        return fields is not None and (end == start or fields.get("zone", "Z") in known_zones)

    known_zones = {*OFFSET_HOURS, "z", "CST", "IST"}
    run: list[int] = []
    for end in range(start, min(start + _MOST_CELLS_IN_A_TIME, len(cells))):
        joined = list(map(" ".join, zip(*cells[start : end + 1], strict=True)))
        if run and (
            numeric[end] or not all(map(is_time, joined)) and not _mostly(is_clock, cells[end])
        ):
            break  # what follows a date may be a reading or an id, not an hour or a zone
        if _mostly(is_time, joined):
            run = list(range(start, end + 1))
    return run


def _named_parts(table: Table) -> list[int]:
    """Columns of year, month, day and so on. MM and mm are told apart by their order."""
    parts: list[int] = []
    for keys in vocabulary.TIME_PARTS:
        unused = [column for column in table.named(keys) if column not in parts]
        if not unused:
            break
        parts.append(unused[0])
    return parts


def _no_times(table: Table, cells: list[list[str]]) -> DjamError:
    bare_triples = not table.header and len(cells) == 3 and table.is_number(1).all()
    if table.named(vocabulary.LATITUDE + vocabulary.EAST) or bare_triples:
        return WrongKindOfFile(
            f"{table.path}: holds positions, where readings are expected. Check the order of the "
            "arguments."
        )
    if any(_mostly(is_clock, texts) for texts in cells):
        return DjamError(
            f"{table.path}: has times of day but no date that can be read. Write times like "
            "2024-01-31 14:30, or give the columns of both with --time-column."
        )
    middle = len(table.rows) // 2
    return WrongKindOfFile(
        f"{table.place(middle)}: no time is found among {listing(table.sheet.row(table.rows[middle]), 4)}. "
        "Write times like 2024-01-31 14:30, or give their column with --time-column."
    )


def _joined(table: Table, columns: list[int]) -> tuple[NDArray[np.intp], list[str]]:
    """The distinct texts that these columns spell together, and each row's index to them."""
    codes = np.zeros(len(table.rows), np.intp)
    for column in columns:
        codes = pd.factorize(codes * len(table.sheet.texts) + table.codes(column))[0]
    firsts = table.only(np.unique(codes, return_index=True)[1])
    parts = [firsts.texts(column) for column in columns]
    if len(parts) == 1:
        return codes, parts[0]
    if len(parts) > 2 and all(len(year) == 2 for year in parts[0] if year.isdigit()):
        parts[0] = [str((int(y) - 69) % 100 + 1969) if y.isdigit() else y for y in parts[0]]
    if len(parts) == 2 and any(len(hour) == 4 and hour.isdigit() for hour in parts[1]):
        parts[1] = [hour and hour.zfill(4) for hour in parts[1]]  # 30 among 2330 is 00:30
    return codes, list(map(" ".join, zip(*parts, strict=True)))


def _epoch_unit(numbers: NDArray[np.float64]) -> str | None:
    earliest, latest = _EPOCH_RANGE_US
    usual = float(np.nanquantile(numbers, 0.5, method="lower"))
    return next((unit for unit, us in _EPOCH_UNITS.items() if earliest < usual * us < latest), None)


def _counted_times(
    table: Table, column: int, options: ReadOptions, warn: Callable[[str], None]
) -> Times:
    """Times that are plain numbers."""
    numbers = table.numbers(column, options.decimal_mark)
    zone: tzinfo = UTC
    if unit := _epoch_unit(numbers):
        us, remark = numbers * _EPOCH_UNITS[unit], f"{unit} since 1970"
    elif 30_000 < np.nanquantile(numbers, 0.1) <= np.nanquantile(numbers, 0.9) < 60_000:
        us = np.round((numbers - _SPREADSHEET_1970) * DAY_US / SECOND_US) * SECOND_US
        zone, remark = _zone(table, [column], options)
        remark = f"spreadsheet day numbers, {remark}"
    else:
        us, remark = numbers * SECOND_US, "seconds from the start"
        warn(
            f"{table.path}: {table.label(column)} holds no dates, so it is read as seconds from "
            "1970-01-01. If the time is elsewhere, give --time-column."
        )
    possible = np.abs(us) < _EPOCH_RANGE_US[1]
    whole_us = np.where(possible, np.round(us), NO_TIME).astype(np.int64)
    return Times([column], whole_us, possible, zone, remark)


def _zone(table: Table, columns: list[int], options: ReadOptions) -> tuple[tzinfo, str]:
    """The zone of times that name none, and where it comes from."""
    if options.time_zone:
        return parse_zone(options.time_zone), f"in {options.time_zone}"
    above = [" ".join(table.sheet.row(row)) for row in range(min(table.rows[0], 100))]
    details = [
        f"{line} {below}"  # the zone follows its label, or stands under it
        for line, below in zip(above, above[1:], strict=False)
        if "timezone" in "".join(filter(str.isalpha, line.lower()))
    ]
    for text in [*(table.names[column] for column in columns), *details]:
        if zone := mentioned_zone(text):
            return zone, f"in {zone}, as the header says"
    return UTC, "taken as UTC (see --time-zone)"


def _date_order(
    table: Table, stamps: Stamps, texts: list[str], codes: NDArray[np.intp]
) -> DateOrder:
    """The order that makes most dates possible, and then the one without leaps of a month."""
    first = int(stamps.open_order.argmax())
    fields = spelling(texts[first]) or {}
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"] if fields["year"] == "00" else ["dmy", "mdy"]
    walls = {order: stamps.wall_us(order) for order in orders}
    possible = {order: np.unique(us[us != NO_TIME]) for order, us in walls.items()}
    most = max(map(len, possible.values()))
    leaps = {order: _largest_leap(us) for order, us in possible.items() if len(us) == most}
    orders = [order for order, leap in leaps.items() if leap <= 10 * min(leaps.values())]
    if len(orders) > 1 and fields["open"] != "-":
        unusual = ("ymd",) if fields["open"] == "/" else ("ymd", "mdy")
        orders = [order for order in orders if order not in unusual] or orders
    differing = np.flatnonzero(np.ptp([walls[order] for order in orders], axis=0))
    if len(differing):
        raise OpenDateOrder(
            f"{table.place(int((codes == differing[0]).argmax()))}: {texts[differing[0]]!r} may "
            f"have its {' or its '.join(_ORDER_NAMES[order] for order in orders)}. Give "
            f"{' or '.join(f'--date-order {order}' for order in orders)}."
        )
    return orders[0]


def _largest_leap(sorted_us: NDArray[np.int64]) -> float:
    """The longest gap, in usual gaps."""
    gaps = np.diff(sorted_us)
    return float(gaps.max() / np.median(gaps)) if len(gaps) else 1.0
