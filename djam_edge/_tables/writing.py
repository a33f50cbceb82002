"""Spelling times, numbers and names in the CSV files that the product writes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from djam_edge._base.cells import text_cell

ROWS_AT_ONCE = 100_000


def text_cells(texts: Sequence[str]) -> NDArray[np.object_]:
    return np.array([text_cell(text) for text in texts], object)


def time_cells(times: pd.DatetimeIndex) -> NDArray[np.object_]:
    """ISO 8601 in UTC, all with the fewest decimals that lose nothing."""
    moments = times.tz_convert(None).to_numpy()
    exact = (moments.astype(f"datetime64[{unit}]") for unit in ("s", "ms", "us", "ns"))
    coarsest = next(rounded for rounded in exact if (rounded == moments).all())
    return np.datetime_as_string(coarsest, timezone="UTC").astype(object)


def number_cells(numbers: NDArray[np.float64], digits: int | None = None) -> NDArray[np.object_]:
    """Exact, unless significant `digits` are given. NaN is an empty cell."""
    codes, distinct = pd.factorize(numbers.ravel())
    if digits:
        spelt = list(map(f"%.{digits}g".__mod__, distinct.tolist()))
    else:
        spelt = [repr(number).removesuffix(".0") for number in distinct.tolist()]
    return np.array([*spelt, ""], object)[codes].reshape(numbers.shape)


def csv_lines(*columns: NDArray[np.object_]) -> bytes:
    """Columns of cells, broadcast against each other, as lines."""
    cells = [column.ravel().tolist() for column in np.broadcast_arrays(*columns)]
    return "\n".join([*map(",".join, zip(*cells, strict=True)), ""]).encode()
