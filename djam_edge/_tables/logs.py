"""A readings file as logs: tables whose rows each have a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from djam_edge._base.errors import DjamError
from djam_edge._tables import vocabulary
from djam_edge._tables.header import find_header, is_comment
from djam_edge._tables.numbers import is_number
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.remarks import Remarks, counted
from djam_edge._tables.sheet import BLANKS, Sheet, read_sheet
from djam_edge._tables.stamps import NO_TIME
from djam_edge._tables.table import Table
from djam_edge._tables.text import WrongKindOfFile
from djam_edge._tables.times import Times, read_times

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", BLANKS: "spaces"}


@dataclass(frozen=True)
class Log:
    table: Table
    times: Times


def read_logs(path: Path, options: ReadOptions, remarks: Remarks) -> list[Log]:
    """Several if the header comes again with other columns."""
    sheet = read_sheet(path, options.encoding, remarks.warn)

    def names_time(name: str) -> bool:
        return (
            name in options.time_columns
            or vocabulary.names_time(name)
            or vocabulary.key(name) in vocabulary.TIME_PARTS[0]
        )

    header_row, header = find_header(sheet, names_time)
    tables = list(_tables(sheet, header_row, header))
    if not tables or (len(sheet) == 1 and any(map(names_time, sheet.row(0)))):
        raise WrongKindOfFile(f"{path}: has a header but no readings.")
    logs = [_timed_rows(_aligned(table), options, remarks) for table in tables]
    rows_in_tables = sum(len(table.rows) for table in tables)
    remarks.skipped_rows["title, comment or repeated header"] += (
        len(sheet) - rows_in_tables - bool(header)
    )
    separator = _SEPARATOR_NAMES.get(sheet.separator, repr(sheet.separator))
    remarks.note("Format", f"separated by {separator}" + ("" if header else ", no header"))
    return logs


def _tables(sheet: Sheet, header_row: int, header: list[str]) -> Iterator[Table]:
    rows = np.arange(header_row + 1, len(sheet))
    # A row that repeats the header's name for the time is a header too.
    time_names = np.flatnonzero(np.isin(sheet.texts, list(filter(vocabulary.names_time, header))))
    cells = np.flatnonzero(np.isin(sheet.cells, time_names))
    again = np.unique(np.searchsorted(sheet.starts, cells, "right") - 1)
    again = np.array([row for row in again if row > header_row and sheet.widths[row] > 1], np.intp)
    first_block, *blocks = np.split(rows, again - header_row - 1)
    by_header = {tuple(header): [first_block]}
    for block in blocks:
        by_header.setdefault(tuple(sheet.row(block[0])), []).append(block[1:])
    for names, parts in by_header.items():
        if len(body := np.concatenate(parts)):
            yield Table(sheet, list(names), body)


def _aligned(table: Table) -> Table:
    """Give a blank name to a first column that the header leaves out, as R's does."""
    if table.is_overlong().mean() < 0.5:
        return table
    if not table.is_number(0).any() and not any(map(vocabulary.names_time, table.names)):
        table = replace(table, header=["", *table.header])
    table.refuse_overlong_rows()
    return table


def _timed_rows(table: Table, options: ReadOptions, remarks: Remarks) -> Log:
    times = read_times(table, options, remarks.warn)
    timed = times.us != NO_TIME
    # Units, totals and comments come at the ends, or hold no numbers. Any other row is a loss.
    lost = [
        int(position)
        for position in np.flatnonzero(~timed)
        if not is_comment(cells := table.sheet.row(table.rows[position]))
        and any(map(is_number, cells))
    ]
    if lost or not timed.any():
        first = lost[0] if lost else 0
        text = " ".join(table.only([first]).texts(column)[0] for column in times.columns).strip()
        problem = f"{table.place(first)}: {text[:60]!r} is not a time"
        if len(lost) > max(timed.sum() / 4, 2) or not timed.any():
            raise DjamError(
                f"{problem}, and {counted(len(timed) - timed.sum(), 'row')} of {len(timed):,} have "
                "none. Write times like 2024-01-31 14:30, or check --time-column and --date-order."
            )
        remarks.warn(f"{problem}. Skipped {counted(len(lost), 'row')} without one.")
    remarks.skipped_rows["no time"] += int((~timed).sum())

    overlong = timed & table.is_overlong()
    if overlong.any():
        remarks.skipped_rows["too many cells"] += int(overlong.sum())
        remarks.warn(
            f"{table.place(int(overlong.argmax()))}: has more than the table's {len(table.names)} "
            f"cells. Skipped {counted(overlong.sum(), 'row')} like it."
        )
    kept = timed & ~overlong
    labels = " + ".join(map(table.label, times.columns))
    remarks.note("Time", f"{labels}: {times.remark}" if times.remark else labels)
    return Log(table.only(kept), replace(times, us=times.us[kept], local=times.local[kept]))
