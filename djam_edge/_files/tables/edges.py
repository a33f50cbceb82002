"""A user's own edges: two ids a row, and perhaps a weight."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from djam_edge._base.errors import DjamError, suggestion
from djam_edge._files.tables.cells.numbers import is_number
from djam_edge._files.tables.decode.files import from_first_fitting, read_sheets
from djam_edge._files.tables.decode.sheet import Sheet
from djam_edge._files.tables.find.header import is_comment, is_units
from djam_edge._files.tables.find.table import Table, clean_name
from djam_edge._files.tables.matching import Names, sensor_names
from djam_edge._files.tables.options import ReadOptions
from djam_edge._files.tables.vocabulary import TOTAL, key

_FORM = "Write two ids a row, and perhaps a weight, under the header from,to,weight."
_ENDS = ("from", "to", "source", "target", "sensor", "neighbour", "neighbor", "a", "b", "u", "v")


def read_edges(
    path: Path,
    ids: Sequence[str],
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    *,
    warn: Callable[[str], None] = lambda text: None,
) -> list[tuple[str, str, float | None]]:
    """An edge that is listed in both directions is given once."""
    known, sheets = sensor_names(ids), read_sheets(path, options.encoding, warn)
    return from_first_fitting(sheets, lambda sheet: _edges(sheet, known, options, warn))


def _edges(
    sheet: Sheet, known: Names, options: ReadOptions, warn: Callable[[str], None]
) -> list[tuple[str, str, float | None]]:
    path, table = sheet.path, _edge_table(sheet, known)
    weight_column = next(iter(table.named(("weight", "w"))), None)
    others = [column for column in table.columns if column != weight_column]
    ends = named if len(named := table.named(_ENDS)) == 2 else others[:2]
    if len(ends) < 2:
        raise DjamError(f"{path}: has only one column. {_FORM}")
    if unused := [table.label(c) for c in others if c not in ends and table.is_number(c).any()]:
        warn(f"{path}: ignored {', '.join(unused)}. A column of weights is named 'weight'.")

    edges: dict[frozenset[str], tuple[str, str, float | None]] = {}
    pairs = zip(_ends(table, ends[0], known), _ends(table, ends[1], known), strict=True)
    weights = _weights(table, weight_column, options)
    for row, (pair, weight) in enumerate(zip(pairs, weights, strict=True)):
        if pair[0] == pair[1]:
            raise DjamError(f"{table.place(row)}: joins {pair[0]!r} to itself. Remove the row.")
        if edges.setdefault(frozenset(pair), (*pair, weight))[2] != weight:
            raise DjamError(
                f"{table.place(row)}: {pair[0]!r} and {pair[1]!r} are already joined with another "
                "weight. An edge has one weight for both directions."
            )
    return list(edges.values())


def _edge_table(sheet: Sheet, known: Names) -> Table:
    """The edges begin at the first row with an id. The widest row above it is their header."""

    def is_aside(cells: list[str]) -> bool:
        aside = is_comment(cells) or is_units(cells) or key(cells[0]) in TOTAL
        return aside and clean_name(cells[0]) not in known

    def has_id(cells: list[str]) -> bool:
        ids = [cell for cell in cells[:3] if clean_name(cell) in known]
        return bool(ids) and len(cells) > 1 and "weight" not in map(key, cells)

    rows = [row for row in range(len(sheet)) if not is_aside(sheet.row(row))]
    first = next((place for place, row in enumerate(rows) if has_id(sheet.row(row))), None)
    if first is None:
        raise DjamError(f"{sheet.path}: has no row with the ids of two sensors. {_FORM}")
    header = max(map(sheet.row, reversed(rows[:first])), key=len, default=[])
    if len(header) < 2 or is_number(header[-1]):
        first -= len(header) > 1  # a row of mistyped ids is no header
        header = ["", "", "weight"]
    table = Table(sheet, header, np.array(rows[first:]))
    table.refuse_overlong_rows()
    return table


def _ends(table: Table, column: int, known: Names) -> list[str]:
    ends = []
    for row, name in enumerate(map(clean_name, table.texts(column))):
        if not (sensor := known.find(name)):
            mend = suggestion(name, known.names) if name else _FORM
            raise DjamError(f"{table.place(row)}: no sensor has the id {name!r}. {mend}")
        ends.append(sensor)
    return ends


def _weights(table: Table, column: int | None, options: ReadOptions) -> list[float | None]:
    if column is None:
        return [None] * len(table.rows)
    texts, weights = table.texts(column), table.numbers(column, options.decimal_mark).tolist()
    for row, (text, weight) in enumerate(zip(texts, weights, strict=True)):
        if text and not weight > 0:
            raise DjamError(
                f"{table.place(row)}: the weight is {text!r}. Give a number above 0, or leave "
                "it empty."
            )
    return [weight if text else None for text, weight in zip(texts, weights, strict=True)]
