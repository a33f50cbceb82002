"""estimates.csv: a row for each step, sensor and channel."""

from pathlib import Path

import numpy as np

from djam_edge._base.files import replacing
from djam_edge._core.config import Reason, Status
from djam_edge._tables.types import Estimates
from djam_edge._tables.writing import ROWS_AT_ONCE, csv_lines, number_cells, text_cells, time_cells

_SD_DIGITS = 4
_STATUS_NAMES = np.array([status.name.lower() for status in Status], object)
_REASON_NAMES = np.array([reason.name.lower() if reason else "" for reason in Reason], object)


def write_estimates(path: Path, estimates: Estimates) -> None:
    readings = estimates.readings
    names = {"sensor": text_cells(readings.sensors)[:, None]}
    if len(readings.channels) > 1:
        names["channel"] = text_cells(readings.channels)
    times = time_cells(readings.times)[:, None, None]
    digits = _estimate_digits(estimates)
    steps_at_once = ROWS_AT_ONCE // (len(readings.sensors) * len(readings.channels)) + 1
    with replacing(path) as stream:
        stream.write(f"time,{','.join(names)},reading,estimate,sd,status,reason,bias\n".encode())
        for first in range(0, len(times), steps_at_once):
            steps = slice(first, first + steps_at_once)
            stream.write(
                csv_lines(
                    times[steps],
                    *names.values(),
                    number_cells(readings.values[steps]),
                    number_cells(estimates.estimate[steps], digits),
                    number_cells(estimates.sd[steps], _SD_DIGITS),
                    _STATUS_NAMES[estimates.status[steps]],
                    _REASON_NAMES[estimates.reason[steps]],
                    number_cells(estimates.bias[steps], digits),
                )
            )


def _estimate_digits(estimates: Estimates) -> int:
    """Enough that rounding stays a hundred times below the sd, whatever the magnitude."""
    known = (estimates.sd > 0) & np.isfinite(estimates.estimate)
    ratio = np.max(np.abs(estimates.estimate[known]) / estimates.sd[known], initial=1.0)
    return int(np.clip(np.ceil(np.log10(ratio)) + 2, 6, 15))
