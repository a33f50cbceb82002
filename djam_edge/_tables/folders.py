"""The series of a readings file, or of all the files in a folder."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from djam_edge._base.errors import DjamError, listing
from djam_edge._tables import vocabulary
from djam_edge._tables.layout import Columns
from djam_edge._tables.logs import Log, read_logs
from djam_edge._tables.matching import Expected, folded
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.remarks import Remarks
from djam_edge._tables.series import Series, file_title, read_series, sensor_of_file
from djam_edge._tables.text import WrongKindOfFile
from djam_edge._tables.times import OpenDateOrder
from djam_edge._tables.types import DEFAULT_CHANNEL

MAX_FILES = 100_000


def read_file_or_folder(
    path: Path, options: ReadOptions, expected: Expected, remarks: Remarks
) -> list[Series]:
    in_folder = path.is_dir()
    logs = _folder_logs(path, options, remarks) if in_folder else read_logs(path, options, remarks)
    evidence = [Columns(log, options, expected) for log in logs]
    by_channel = in_folder and all(_names_channel(log.table.path, expected) for log in logs)
    by_sensor = in_folder and not by_channel and _has_a_file_a_sensor(evidence, expected)
    found: list[Series] = []
    channels_are_chosen = by_channel
    for log, columns in zip(logs, evidence, strict=True):
        try:
            layout = columns.layout(by_sensor, remarks)
        except WrongKindOfFile as error:
            if len(logs) == 1:
                raise
            remarks.warn(f"{error} It is passed over.")
            continue
        channels_are_chosen |= layout.channel is not None or (
            len(layout.values) > 1 and not layout.wide
        )
        for series in read_series(log, layout, options, expected, remarks):
            unnamed = by_channel and series.channel == DEFAULT_CHANNEL
            found.append(replace(series, channel=file_title(log.table.path)) if unnamed else series)
    found = _with_one_spelling(path, found, expected, remarks)
    # One logger's "Temp" is another's "temperature".
    quantities = {vocabulary.key(series.channel)[:3] for series in found} - {DEFAULT_CHANNEL[:3]}
    if not channels_are_chosen and len(quantities) <= 1:
        return [replace(series, channel=found[0].channel) for series in found]
    return found


def _with_one_spelling(
    path: Path, found: list[Series], expected: Expected, remarks: Remarks
) -> list[Series]:
    """North and NORTH are one sensor, unless the network has both or both report at one time."""
    alike = defaultdict(list)
    for series in found:
        alike[folded(series.sensor)].append(series)
    usual = {}
    for group in alike.values():
        spellings = {series.sensor for series in group}
        if len(spellings) == 1 or len(spellings.intersection(expected.sensors.names)) > 1:
            continue
        main = max(group, key=lambda series: len(series.values))
        others = [series for series in group if series.sensor != main.sensor]
        if not any(
            np.isin(other.times_us, main.times_us).any()
            for other in others
            if other.channel == main.channel
        ):
            usual.update(dict.fromkeys(spellings, main.sensor))
            remarks.warn(f"{path}: took {listing(sorted(spellings))} to be one sensor.")
    return [replace(one, sensor=usual.get(one.sensor, one.sensor)) for one in found]


def _folder_logs(folder: Path, options: ReadOptions, remarks: Remarks) -> list[Log]:
    logs: list[Log] = []
    undecided: dict[Path, OpenDateOrder] = {}
    for path in _files(folder):
        try:
            logs += read_logs(path, options, remarks)
        except WrongKindOfFile as error:
            cause = str(error).removeprefix(str(path)).partition(". ")[0].rstrip(".")
            remarks.warn(f"{path}{cause}. The file is passed over.")
        except OpenDateOrder as error:
            undecided[path] = error
    orders = {log.times.date_order for log in logs} - {None}
    for path, open_order in undecided.items():
        if len(orders) != 1:
            raise open_order
        logs += read_logs(path, replace(options, date_order=next(iter(orders))), remarks)
    if not logs:
        raise DjamError(f"{folder}: holds no file of readings.")
    remarks.note("Files", f"{len({log.table.path for log in logs}):,}")
    return sorted(logs, key=lambda log: log.table.path)


def _files(folder: Path) -> list[Path]:
    files = []
    for path in folder.rglob("*"):
        hidden = any(
            part.startswith((".", "~$", "__MACOSX")) for part in path.relative_to(folder).parts
        )
        if path.is_file() and not hidden:
            files.append(path)
        if len(files) > MAX_FILES:
            raise DjamError(f"{folder}: holds over {MAX_FILES:,} files. Give a folder of fewer.")
    return sorted(files)


def _names_channel(path: Path, expected: Expected) -> bool:
    title = file_title(path)
    return title in expected.channels or vocabulary.key(title) in vocabulary.QUANTITY


def _has_a_file_a_sensor(evidence: list[Columns], expected: Expected) -> bool:
    """Otherwise the files are parts of one table, such as a file a month."""
    if any(
        sensor_of_file(columns.table.path, expected) in expected.sensors for columns in evidence
    ):
        return True
    # The same column over the same hours in two files cannot be one sensor.
    spans = defaultdict(list)
    for columns in evidence:
        times_us = columns.log.times.us
        for column in columns.values:
            spans[columns.table.names[column]].append((times_us.min(), times_us.max()))
    return any(
        (min(end, next_end) - next_start) * 2 > max(end, next_end) - start
        for same_name in map(sorted, spans.values())
        for (start, end), (next_start, next_end) in pairwise(same_name)
    )
