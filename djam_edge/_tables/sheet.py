"""A text split into rows of cells, before any of them is given a meaning.

Each distinct text is stored once and cells are indices to it, so a value or a time that recurs
is parsed once, and a cell costs four bytes.
"""

import csv
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from djam_edge._base.errors import DjamError
from djam_edge._tables.numbers import Numbers, is_number, parse_numbers
from djam_edge._tables.text import WrongKindOfFile, read_text

if TYPE_CHECKING:
    from _csv import Reader

Indices = NDArray[np.intp]
BLANKS = "blanks"
"""The separator that is any run of spaces and tabs."""
SPACES = (" ", BLANKS)

_SAMPLE_CHARACTERS = 2**20
_LAST_ROW = "end"


@dataclass(frozen=True)
class Sheet:
    """Empty rows are left out."""

    path: Path
    separator: str
    texts: NDArray[np.object_]
    """The first is the empty text."""
    cells: NDArray[np.intc]
    starts: Indices
    widths: Indices
    """Up to each row's last filled cell."""
    lines: NDArray[np.intc]

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, row: int) -> list[str]:
        return list(self.texts[self.cells[self.starts[row] :][: self.widths[row]]])

    def column(self, column: int, rows: Indices) -> NDArray[np.intc]:
        cells = self.cells.take(self.starts[rows] + column, mode="clip")
        return np.where(self.widths[rows] > column, cells, 0)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    @cached_property
    def numbers(self) -> Numbers:
        return parse_numbers(self.texts.tolist())


def members_of(groups: Indices) -> list[Indices]:
    """The places of group 0, those of group 1, and so on."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups)))[:-1]


def read_sheet(path: Path, encoding: str | None, warn: Callable[[str], None]) -> Sheet:
    text = read_text(path, encoding, warn)
    separator = _find_separator(text[:_SAMPLE_CHARACTERS])
    texts, cells, counts, lines = _index_cells(path, text, separator)
    del text
    ends = np.cumsum(counts)
    starts = ends - counts
    # For each place among the cells, the end of the last filled cell before it.
    filled_to = np.arange(len(cells) + 1, dtype=np.intc)
    filled_to[1:][cells == 0] = 0
    widths = np.maximum.accumulate(filled_to)[ends] - starts
    rows = np.flatnonzero(widths > 0)
    if not len(rows):
        raise WrongKindOfFile(f"{path}: is empty.")
    sheet = Sheet(path, separator, texts, cells, starts[rows], widths[rows], lines[rows])
    _refuse_swallowed_rows(sheet, np.flatnonzero(np.diff(lines)[rows] > 1))
    return sheet


def _index_cells(
    path: Path, text: str, separator: str
) -> tuple[NDArray[np.object_], NDArray[np.intc], NDArray[np.intc], NDArray[np.intc]]:
    """The distinct texts, all cells as indices to them, and each row's cell count and line."""
    index: defaultdict[str, int] = defaultdict(count(1).__next__, {"": 0})
    cells, counts, lines = array("i"), array("i"), array("i", [1])
    # A quote that is never closed swallows the row added here, which gives it away.
    reader = _split(chain(_lines(text, separator), [_LAST_ROW]), separator)
    try:
        for row in reader:
            cells.extend(map(index.__getitem__, map(str.strip, row)))
            counts.append(len(row))
            lines.append(reader.line_num + 1)
    except csv.Error:  # the swallowed text outgrew a cell
        row = []
    if row != [_LAST_ROW]:
        line = lines[-2 if row else -1]
        raise DjamError(f'{path}, line {line}: a quote (") is never closed. Close or remove it.')
    return (
        np.array(list(index), object),
        np.asarray(cells)[:-1],
        np.asarray(counts)[:-1],
        np.asarray(lines)[:-1],
    )


def _refuse_swallowed_rows(sheet: Sheet, multiline_rows: Indices) -> None:
    """Two stray quotes make one cell of all the rows between them."""
    usual_width = np.median(sheet.widths)
    for row in multiline_rows:
        for cell in sheet.row(row):
            if "\n" in cell and cell.count(sheet.separator) >= max(usual_width - 1, 2):
                raise DjamError(
                    f'{sheet.place(row)}: a quote (") runs on over other rows. Close or remove it.'
                )


def _lines(text: str, separator: str) -> Iterator[str]:
    lines = map(re.Match.group, re.finditer(r".*\n|.+", text))
    return (" ".join(line.split()) for line in lines) if separator == BLANKS else lines


def _split(lines: Iterable[str], separator: str) -> "Reader":
    delimiter = " " if separator == BLANKS else separator
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=separator != " ")


def _find_separator(opening: str) -> str:
    if declared := re.match(r'"?sep=(.)"?\n', opening, re.IGNORECASE):
        return declared[1] if declared[1] != '"' else ","
    lines = [line[:2000] for line in opening.split("\n") if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    lines = lines[:: len(lines) // 40 + 1]

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for line in lines for row in _split([line], separator) if len(row) > 1]
        if len(rows) * 3 < len(lines):
            return 0, 0
        return len(rows) * 2 > len(lines), sum(
            is_number(c.strip()) for row in rows for c in row
        ) + 1

    best = max("\t;|,", key=merit)
    words = [word for line in lines for word in line.split()]
    only_decimal_commas = all(" " in line for line in lines) and all(
        re.fullmatch(r"-?\d+,\d+", word) for word in words if "," in word
    )
    if any(merit(best)) and not (best == "," and only_decimal_commas):
        return best
    # Where full rows have single spaces, two in a row mark an empty cell; elsewhere they align.
    lines = [line.rstrip() for line in opening.split("\n") if line.strip()[:1] not in "#"]
    full = np.quantile([len(line.split()) for line in lines] or [0], 0.75, method="lower")
    spare = [len(re.findall(r"\s", line)) >= full for line in lines if len(line.split()) <= full]
    return BLANKS if any(spare) or "\t" in opening else " "
