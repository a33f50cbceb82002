"""tidy.csv: a row for each reading, at its own time and as it was read."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from djam_edge._files.tables.binning import utc_times
from djam_edge._files.tables.series import Series
from djam_edge._files.tables.writing import ROWS_AT_ONCE, write_table


def write_tidy(path: Path, series: list[Series]) -> None:
    names: dict[str, Sequence[str]] = {"sensor": [one.sensor for one in series]}
    if len({one.channel for one in series}) > 1:
        names["channel"] = [one.channel for one in series]
    owners = np.repeat(np.arange(len(series)), [len(one.values) for one in series])
    values = np.concatenate([one.values for one in series])
    moments, moment_of = np.unique(
        np.concatenate([one.times_us for one in series]), return_inverse=True
    )
    order = np.argsort(moment_of, kind="stable")
    order = order[~np.isnan(values[order])]
    blocks = (
        {"time": moment_of[rows], **dict.fromkeys(names, owners[rows]), "value": values[rows]}
        for rows in np.array_split(order, len(order) // ROWS_AT_ONCE + 1)
    )
    write_table(path, utc_times(moments), names, blocks, {})
