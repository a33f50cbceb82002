"""A readings file, or a folder of them, as values on a grid of steps.

    text -> sheet -> table -> log -> series -> readings

Each stage takes what the file shows, then what the user's flags say. Where two meanings remain
it stops and names the flag; what it skips or guesses, it warns of.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from djam_edge._base.errors import DjamError, listing
from djam_edge._tables.binning import choose_grid, spell_time, without_strays
from djam_edge._tables.folders import read_file_or_folder
from djam_edge._tables.matching import Expected, channel_names, sensor_names
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.remarks import Remarks, counted
from djam_edge._tables.series import Series
from djam_edge._tables.stamps import SECOND_US
from djam_edge._tables.types import Readings

Warn = Callable[[str], None]


def read_readings(
    path: Path,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    *,
    sensors: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    warn: Warn,
) -> Readings:
    """Given `sensors` or `channels`, the result has exactly those, in that order."""
    expected = Expected(sensor_names(sensors), channel_names(channels))
    series = read_file_or_folder(path, options, expected, Remarks(warn))
    if sensors and series:
        series = _of_sensors(path, series, expected, warn)
    if channels and series:
        series = _of_channels(path, series, expected, options, warn)
    series = merge_series(path, series, options, warn)
    return bin_series(path, series, options.step_s, warn, sensors, channels)


def merge_series(path: Path, parts: list[Series], options: ReadOptions, warn: Warn) -> list[Series]:
    """One series for each sensor and channel, in order of time, with repeated rows given once."""
    if all(np.isnan(part.values).all() for part in parts):
        raise DjamError(f"{path}: holds no readings. If it should, give --value-column.")
    by_name = defaultdict(list)
    for part in parts:
        by_name[part.sensor, part.channel].append(part)
    merged = [_merged(same) for same in by_name.values()]
    _check_repeats(path, merged, options, warn)
    return merged


def _check_repeats(path: Path, merged: list[Series], options: ReadOptions, warn: Warn) -> None:
    """Different readings at one time: a few are a logger's hiccups, many a column overlooked."""
    read = [series.times_us[~np.isnan(series.values)] for series in merged]
    repeats = [times_us[1:][np.diff(times_us) == 0] for times_us in read]
    if not (count := sum(map(len, repeats))):
        return
    first = next(place for place, times_us in enumerate(repeats) if len(times_us))
    problem = (
        f"{path}: {merged[first].sensor!r} has different readings at "
        f"{spell_time(repeats[first][0])} ({counted(count, 'repeat')} in all). If they are of "
        "different sensors, channels or hours, give --sensor-column, --channel-column, "
        "--time-column or --time-zone."
    )
    if count > max(sum(map(len, read)) * 0.4, 5) and not options.step_s:
        raise DjamError(f"{problem} To use their median, give --step.")
    warn(f"{problem} Their median is used.")


def bin_series(
    path: Path,
    series: list[Series],
    step_s: float | None,
    warn: Warn,
    sensors: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> Readings:
    sensor_index = _numbered(sensors or (one.sensor for one in series))
    channel_index = _numbered(channels or (one.channel for one in series))
    series = without_strays(path, series, warn)
    grid = choose_grid(path, series, step_s, len(sensor_index) * len(channel_index))
    values = np.full((grid.steps, len(sensor_index), len(channel_index)), np.nan)
    for one in series:
        values[:, sensor_index[one.sensor], channel_index[one.channel]] = grid.binned(one)
    step_s = grid.step_us / SECOND_US
    return Readings(grid.times, step_s, tuple(sensor_index), tuple(channel_index), values)


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(dict.fromkeys(names))}


def _merged(parts: list[Series]) -> Series:
    if len(parts) == 1 and (np.diff(parts[0].times_us) > 0).all():
        return parts[0]
    times_us = np.concatenate([part.times_us for part in parts])
    values = np.concatenate([part.values for part in parts])
    order = np.lexsort((values, times_us))
    times_us, values = times_us[order], values[order]
    new = np.r_[True, (np.diff(times_us) > 0) | (values[1:] > values[:-1])]
    return replace(parts[0], times_us=times_us[new], values=values[new])


def _of_sensors(path: Path, series: list[Series], expected: Expected, warn: Warn) -> list[Series]:
    wanted = expected.sensors.names
    names = list(dict.fromkeys(one.sensor for one in series))
    ids = expected.sensors.pair(names)
    direct = set(ids.values())
    splits = {name: expected.split(name) for name in names if name not in ids}
    compound = {name: split for name, split in splits.items() if split and split[0] not in direct}
    matched = [replace(one, sensor=ids[one.sensor]) for one in series if one.sensor in ids]
    matched += [
        Series(*compound[one.sensor], one.times_us, one.values)
        for one in series
        if one.sensor in compound
    ]
    if not matched:
        raise DjamError(
            f"{path}: no id matches. The readings are of {listing(names)}; the sensors are "
            f"{listing(wanted)}. Make the ids agree, or give their column with --sensor-column."
        )
    if respelt := [name for name, known in ids.items() if name != known]:
        warn(f"{path}: took {listing(respelt, 3)} to be {listing((ids[n] for n in respelt), 3)}.")
    if strangers := [name for name in splits if name not in compound]:
        warn(f"{path}: ignored the readings of {listing(strangers, 20)}: no sensor has such an id.")
    read = {one.sensor for one in matched if not np.isnan(one.values).all()}
    if silent := [sensor for sensor in wanted if sensor not in read]:
        warn(f"{path}: has no readings of {listing(silent, 20)}.")
    return matched


def _of_channels(
    path: Path, series: list[Series], expected: Expected, options: ReadOptions, warn: Warn
) -> list[Series]:
    wanted = expected.channels.names
    names = list(dict.fromkeys(one.channel for one in series))
    channels = expected.channels.pair(names)
    if not channels and len(names) == len(wanted) in (1, len(options.value_columns)):
        channels = dict(zip(names, wanted, strict=True))
    if not channels:
        raise DjamError(
            f"{path}: holds {listing(names)}, and the network's channels are {listing(wanted)}. "
            "Make the names agree, give a --value-column for each channel in that order, or give "
            "a folder with a file named after each channel."
        )
    if absent := [channel for channel in wanted if channel not in channels.values()]:
        warn(f"{path}: has no readings of the channel {listing(absent)}.")
    return [
        replace(one, channel=channels[one.channel]) for one in series if one.channel in channels
    ]
