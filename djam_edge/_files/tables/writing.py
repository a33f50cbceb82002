"""The tables that the product writes: Parquet if the name ends so, and otherwise CSV."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._base.cells import text_cell
from djam_edge._base.errors import DjamError
from djam_edge._base.files import replacing

ROWS_AT_ONCE = 100_000


def write_table(
    path: Path,
    times: pd.DatetimeIndex,
    names: dict[str, Sequence[str]],
    blocks: Iterable[dict[str, NDArray[Any]]],
    digits: dict[str, int],
) -> None:
    """A block holds columns that broadcast together: numbers, or indices to `times` or `names`.

    `digits` are the significant digits of the columns that CSV rounds.
    """
    flat = (
        dict(zip(block, map(np.ravel, np.broadcast_arrays(*block.values())), strict=True))
        for block in blocks
    )
    with replacing(path) as stream:
        if path.suffix.lower() in (".parquet", ".pq"):
            arrow = import_arrow(path)
            known = {c: arrow.array([n or None for n in ns], "string") for c, ns in names.items()}
            known["time"] = arrow.array(times)
            batches = (
                arrow.table(
                    {
                        c: known[c].take(v) if c in known else arrow.array(v, from_pandas=True)
                        for c, v in block.items()
                    }
                )
                for block in flat
            )
            first = next(batches)
            with arrow.parquet.ParquetWriter(stream, first.schema) as writer:
                for batch in chain([first], batches):
                    writer.write_table(batch)
            return
        spelt = {column: np.array([*map(text_cell, ns)], object) for column, ns in names.items()}
        spelt["time"] = _time_cells(times)
        for number, block in enumerate(flat):
            cells = [
                (spelt[c][v] if c in spelt else _number_cells(v, digits.get(c))).tolist()
                for c, v in block.items()
            ]
            rows = chain([] if number else [block], zip(*cells, strict=True))
            stream.write("\n".join([*map(",".join, rows), ""]).encode())


def import_arrow(path: Path) -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise DjamError(
            f"{path}: Parquet needs an extra. Run: pip install 'djam-edge[parquet]'"
        ) from None
    return pyarrow


def _time_cells(times: pd.DatetimeIndex) -> NDArray[np.object_]:
    """ISO 8601 in UTC, all with the fewest decimals that lose nothing."""
    moments = times.tz_convert(None).to_numpy()
    exact = (moments.astype(f"datetime64[{unit}]") for unit in ("s", "ms", "us", "ns"))
    coarsest = next(rounded for rounded in exact if (rounded == moments).all())
    return np.datetime_as_string(coarsest, timezone="UTC").astype(object)


def _number_cells(numbers: NDArray[np.float64], digits: int | None) -> NDArray[np.object_]:
    """Exact, unless significant `digits` are given. NaN is an empty cell."""
    codes, distinct = pd.factorize(numbers)
    if digits:
        spelt = list(map(f"%.{digits}g".__mod__, distinct.tolist()))
    else:
        spelt = [repr(number).removesuffix(".0") for number in distinct.tolist()]
    return np.array([*spelt, ""], object)[codes]
