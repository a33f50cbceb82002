"""A readings file, or a folder of them, as values on a grid of steps."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from djam_edge._base.errors import DjamError, listing
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.types import DEFAULT_CHANNEL, Readings

__all__ = ["ReadOptions", "read_readings"]


def read_readings(
    path: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    sensors: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    warn: Callable[[str], None],
) -> Readings:
    rows = pd.read_csv(path, dtype={"sensor": str})
    if "sensor" not in rows:
        rows = rows.melt("time", var_name="sensor")
    if "channel" not in rows:
        rows = rows.melt(["time", "sensor"], var_name="channel", value_name="_value")
        rows = rows.rename(columns={"_value": "value"})
    rows["time"] = pd.to_datetime(rows.time, utc=True).dt.as_unit("us")
    found = list(dict.fromkeys(rows.sensor))
    sensors = tuple(sensors or found)
    if not set(found) & set(sensors):
        raise DjamError(f"{path}: has none of the sensors {listing(sensors)}.")
    if absent := [sensor for sensor in sensors if sensor not in found]:
        warn(f"{path}: has no readings of {listing(absent)}.")
    named = tuple(dict.fromkeys(rows.channel)) or (DEFAULT_CHANNEL,)
    channels = tuple(channels or named)
    if len(channels) == len(named) == 1:
        rows["channel"] = channels[0]
    step_s = (
        options.step_s or rows.time.drop_duplicates().sort_values().diff().median().total_seconds()
    )
    table = rows.pivot_table("value", "time", ["sensor", "channel"], dropna=False)
    table = table.resample(pd.Timedelta(seconds=step_s), origin="start").mean()
    table = table.reindex(columns=pd.MultiIndex.from_product([sensors, channels]))
    values = np.array(table, float, order="C").reshape(len(table), len(sensors), len(channels))
    return Readings(pd.DatetimeIndex(table.index), step_s, sensors, channels, values)
