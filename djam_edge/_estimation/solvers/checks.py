"""Turning a user's numbers into arrays, or into an error that says where they are wrong."""

import sys
from collections.abc import Hashable
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from djam_edge._base.errors import DjamError

Floats = NDArray[np.float64]
Rule = Literal["finite", "finite, or NaN if missing", "zero or more", "positive"]

LARGEST = 1e50
"""Products of a few numbers of this size still fit a double."""


def numbers(name: str, given: ArrayLike) -> Floats:
    """A copy as doubles, so that later changes to the original cannot undo the checks."""
    try:
        if given is None or np.iscomplexobj(given):
            raise TypeError("it is None" if given is None else "they are complex")
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise DjamError(f"{name} must be real numbers in a regular array: {error}.") from error


def row_labels(given: object) -> list[Hashable]:
    """The index of a pandas table, unless it only counts the rows."""
    pandas = sys.modules.get("pandas")  # slow to import, and already there if it made the table
    if pandas and isinstance(given, pandas.Series | pandas.DataFrame):
        return [] if isinstance(given.index, pandas.RangeIndex) else list(given.index)
    return []


def first_fault(values: Floats, rule: Rule) -> tuple[int, str] | None:
    """The flat index of the first value that breaks the rule, and the end of a sentence on it."""
    lowest = {"zero or more": 0.0, "positive": 1 / LARGEST}.get(rule, -LARGEST)
    good = (values >= lowest) & (values <= LARGEST)
    if rule == "finite, or NaN if missing":
        good |= np.isnan(values)
    if good.all():
        return None
    index = int(np.argmin(good))
    value = values.flat[index]
    if np.isnan(value) or (value <= 0 and lowest >= 0):
        return index, f"is {value:g}, but must be {rule}."
    return index, f"is {value:g}, but must be finite and between {lowest:g} and {LARGEST:g}."


def check(name: str, values: Floats, rule: Rule) -> Floats:
    """Apply the rule to a scalar, or to an array with a row a node."""
    if fault := first_fault(values, rule):
        where = f" of node {fault[0] // values[0].size}" if values.ndim else ""
        raise DjamError(f"{name}{where} {fault[1]}")
    return values


def scalar(name: str, given: ArrayLike, rule: Rule) -> float:
    value = numbers(name, given)
    if value.ndim:
        raise DjamError(f"{name} must be one number, but has shape {value.shape}.")
    return float(check(name, value, rule))


def by_node(name: str, given: ArrayLike, shape: tuple[int, ...], rule: Rule) -> Floats:
    """Spread a scalar, or a value for each node, column or both, over (nodes, p)."""
    values = numbers(name, given)
    allowed = [shape[:1], (1, *shape[1:]), shape] if shape[1:] else [shape]
    if values.shape not in ((), *allowed):
        shapes = " or ".join(map(str, dict.fromkeys(allowed)))
        raise DjamError(f"{name} has shape {values.shape}. Give one number, or shape {shapes}.")
    rows = np.atleast_2d(check(name, values, rule).T).T
    return np.broadcast_to(rows, (shape[0], *(shape[1:] or (1,))))


def whole(name: str, given: object, lowest: int) -> int:
    """A count, which people also write as 1e6."""
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    if (
        isinstance(given, bool)
        or not isinstance(given, Integral)
        or not lowest <= int(given) < 2**63
    ):
        raise DjamError(
            f"{name} is {given!r}, but must be a whole number from {lowest} to 2**63 - 1."
        )
    return int(given)
