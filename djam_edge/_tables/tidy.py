"""tidy.csv: a row for each reading, at its own time and as it was read."""

from pathlib import Path

import numpy as np

from djam_edge._base.files import replacing
from djam_edge._tables.binning import utc_times
from djam_edge._tables.series import Series
from djam_edge._tables.writing import ROWS_AT_ONCE, csv_lines, number_cells, text_cells, time_cells


def write_tidy(path: Path, series: list[Series]) -> None:
    names = {"sensor": text_cells([one.sensor for one in series])}
    if len({one.channel for one in series}) > 1:
        names["channel"] = text_cells([one.channel for one in series])
    owners = np.repeat(np.arange(len(series)), [len(one.values) for one in series])
    values = np.concatenate([one.values for one in series])
    moments, moment_of = np.unique(
        np.concatenate([one.times_us for one in series]), return_inverse=True
    )
    times = time_cells(utc_times(moments))
    order = np.argsort(moment_of, kind="stable")
    order = order[~np.isnan(values[order])]
    with replacing(path) as stream:
        stream.write(f"time,{','.join(names)},value\n".encode())
        for rows in np.array_split(order, len(order) // ROWS_AT_ONCE + 1):
            labels = [cells[owners[rows]] for cells in names.values()]
            stream.write(csv_lines(times[moment_of[rows]], *labels, number_cells(values[rows])))
