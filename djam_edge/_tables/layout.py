"""Which columns of a log hold sensor ids, channel names and values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from djam_edge._base.errors import DjamError
from djam_edge._tables import vocabulary
from djam_edge._tables.logs import Log
from djam_edge._tables.matching import Expected
from djam_edge._tables.options import ReadOptions
from djam_edge._tables.table import clean_name
from djam_edge._tables.text import WrongKindOfFile


@dataclass(frozen=True)
class Layout:
    """Long if it has a `sensor` column; else wide, or the log of the sensor that names the file."""

    values: list[int]
    wide: bool = False
    sensor: int | None = None
    channel: int | None = None


class Columns:
    """The evidence on one log's columns."""

    def __init__(self, log: Log, options: ReadOptions, expected: Expected) -> None:
        self.table, self.times = log.table, log.times.us
        self.options, self.expected = options, expected
        self.given_values = [self.table.find(n, "--value-column") for n in options.value_columns]
        taken = {*log.times.columns, *self.given_values}
        self.free = [column for column in self.table.columns if column not in taken]

    def layout(self, file_is_sensor: bool) -> Layout:
        """`file_is_sensor` says that the folder has a file for each sensor."""
        table, options = self.table, self.options
        sensor = channel = None
        if options.channel_column:
            channel = table.find(options.channel_column, "--channel-column")
        if options.sensor_column:
            sensor = table.find(options.sensor_column, "--sensor-column")
        elif self._is_wide_with_known_ids(file_is_sensor):
            columns = [column for column in self.given_values or self.numeric if column != channel]
            return Layout(columns, wide=True, channel=channel)
        if channel is None:
            channel = self._channel_column(sensor)
        if sensor is None and not (file_is_sensor and table.path.stem in self.expected.sensors):
            sensor = self._sensor_column(channel)

        numeric = [column for column in self.numeric if column not in (sensor, channel)]
        candidates = self.given_values or numeric
        if not candidates:
            raise WrongKindOfFile(
                f"{table.path}: has times but no column of numbers. If there is one, give it with "
                "--value-column."
            )
        one_sensor = file_is_sensor or all(map(self._names_quantity, candidates))
        if sensor is None and channel is not None and not file_is_sensor and one_sensor:
            names = table.distinct(channel)
            if not options.channel_column and not any(map(self._is_quantity, names)):
                sensor, channel = channel, None  # a logger's channels are our sensors
        if sensor is None and not one_sensor:
            return Layout(candidates, wide=True, channel=channel)
        return Layout(self.given_values or self._values(numeric, sensor), False, sensor, channel)

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that could hold readings."""
        return [column for column in self.free if self._holds_readings(column)]

    def _holds_readings(self, column: int) -> bool:
        table, word = self.table, self.table.keys[column]
        numbers = table.is_number(column)
        if not numbers.any():
            return False
        if table.names[column] in self.expected.sensors or word in vocabulary.VALUE:
            return True
        if table.names[column] in self.expected.channels:
            return True
        if word in vocabulary.HOUSEKEEPING + vocabulary.REMARK:
            return False
        if vocabulary.names_time(word) and table.numbers(column, "point")[numbers].min() > 1e8:
            return False
        if (word in vocabulary.COUNTER or (table.header and not word)) and self._counts_rows(
            column
        ):
            return False
        words = table.codes(column)[table.is_unreadable(column)]
        return bool(len(words) <= numbers.sum() or len(np.unique(words)) <= 2)

    def _counts_rows(self, column: int) -> bool:
        texts = self.table.distinct(column)
        return len(texts) * 2 > len(self.times) and all(map(str.isdigit, texts))

    def _is_quantity(self, name: str) -> bool:
        known = name in self.expected.channels
        return known or vocabulary.key(name) in vocabulary.VALUE + vocabulary.QUANTITY

    def _names_quantity(self, column: int) -> bool:
        return not self.table.header or self._is_quantity(self.table.names[column])

    def _is_wide_with_known_ids(self, file_is_sensor: bool) -> bool:
        names = [self.table.names[column] for column in self.given_values or self.numeric]
        known = [
            name for name in names if name in self.expected.sensors or self.expected.split(name)
        ]
        return len(known) > file_is_sensor

    def _values(self, numeric: list[int], sensor: int | None) -> list[int]:
        table = self.table
        numeric = [c for c in numeric if table.keys[c] not in _SENSOR_KEYS] or numeric
        channels = [column for column in numeric if table.names[column] in self.expected.channels]
        named = [column for column in table.named(vocabulary.VALUE) if column in numeric]
        if channels or named or len(numeric) == 1:
            return channels or named[:1] or numeric
        choices = ", ".join(
            f"{table.label(column)} (such as {table.distinct(column)[0]})"
            for column in numeric[:12]
        )
        example = table.names[numeric[0]] or numeric[0] + 1
        ids = f" Sensor ids seem to be in {table.label(sensor)}" if sensor is not None else ""
        raise DjamError(
            f"{table.path}: the readings could be in {choices}{', …' if numeric[12:] else ''}. "
            f"Choose with --value-column, as in --value-column {example!r}; repeat it for several "
            "channels."
            + (
                ""
                if table.header
                else f"{ids or ' The file has no header'}; --sensor-column gives the column of ids."
            )
        )

    def _channel_column(self, sensor: int | None) -> int | None:
        table = self.table
        named = [c for c in table.named(vocabulary.CHANNEL) if c in self.free and c != sensor]
        for column in named:
            names, outright = table.distinct(column), table.keys[column] == "channel"
            if not self._holds_labels(column) or (table.is_number(column).any() and not outright):
                continue
            # A "type" may be the sensor's make. A channel gives one time several rows.
            if any(map(self._is_quantity, names)) or (
                len(names) > 1 and (outright or self._splits_repeats(column))
            ):
                return column
        return None

    def _splits_repeats(self, column: int) -> bool:
        ids = [c for c in self.free if c != column and self.table.keys[c] in _SENSOR_KEYS]
        return self._repeats(*ids, column) * 2 < self._repeats(*ids)

    def _sensor_column(self, channel: int | None) -> int | None:
        table = self.table
        others = [] if channel is None else [channel]
        labels = [
            column
            for column in self.free
            if column != channel
            and table.keys[column] not in vocabulary.REMARK + vocabulary.VALUE
            and (self.given_values or self.numeric != [column])
            and self._holds_labels(column)
        ]
        worded = [column for column in labels if not table.is_number(column).all()]
        named = [
            column
            for column in table.named(_SENSOR_KEYS)
            if column in worded
            or (
                column in labels
                and table.keys[column] in vocabulary.SENSOR_ID
                and not (
                    table.keys[column] in vocabulary.COUNTER
                    and self._counts_rows(column)
                    and not self._repeats()
                )
            )
        ]
        variety = {column: len(table.distinct(column)) for column in labels}
        known = {
            column: sum(
                clean_name(name) in self.expected.sensors for name in table.distinct(column)
            )
            for column in dict.fromkeys(named + worded if self.expected.sensors else [])
        }
        if any(known.values()):
            return max(known, key=known.__getitem__)
        if varied := [column for column in named if variety[column] > 1]:
            fewest = min(repeats := [self._repeats(column, *others) for column in varied])
            allowed = fewest + len(self.times) // 20
            return next(c for c, count in zip(varied, repeats, strict=True) if count <= allowed)
        unnamed = [
            column
            for column in labels
            if 1 < variety[column] <= len(self.times) / 2 + (column in worded) * self._repeats()
            and self._separates_sensors(column, column in worded, others)
        ]
        if len(partitions := {pd.factorize(table.codes(c))[0].tobytes() for c in unnamed}) > 1:
            raise DjamError(
                f"{table.path}: sensor ids could be in {len(partitions)} columns: "
                f"{', '.join(map(table.label, unnamed))}. Choose with --sensor-column."
            )
        if unnamed:
            return min(unnamed, key=lambda column: column not in worded)
        # One id on every row names the sensor, but a site or a host may be that of many columns.
        single = len(self.given_values or set(self.numeric) - set(named)) == 1
        return next((c for c in named if single or table.keys[c] in vocabulary.SENSOR_ID), None)

    def _holds_labels(self, column: int) -> bool:
        """Filled in, with words or whole numbers."""
        codes, numbers = self.table.codes(column), self.table.is_number(column)
        if np.count_nonzero(codes) < 0.9 * len(codes):
            return False
        if self.table.keys[column] in vocabulary.SENSOR_ID:
            return True
        if numbers.any():
            return not (self.table.numbers(column, "comma")[numbers] % 1).any()
        return bool(self.table.is_unreadable(column).any())

    def _separates_sensors(self, column: int, worded: bool, others: list[int]) -> bool:
        """Whether the rows make sense only as several series, with this column's labels."""
        codes, repeats = self.table.codes(column), self._repeats(*others)
        variety = len(np.unique(codes))
        if repeats * 4 > len(codes):
            most_at_once = np.unique(self.times, return_counts=True)[1].max()
            explained = self._repeats(column, *others) * 20 <= repeats
            if explained and variety <= 2 * most_at_once:
                return True
        # Sensors take turns, whereas a state or a remark stays for a while.
        taking_turns = np.mean(np.diff(codes[np.argsort(self.times, kind="stable")]) != 0) > 0.5
        if worded or self.table.header:
            return bool(worded and taking_turns and len(self.given_values or self.numeric) == 1)
        grouped = np.argsort(codes, kind="stable")
        back_within = (np.diff(self.times[grouped]) < 0) & (np.diff(codes[grouped]) == 0)
        back_overall = np.count_nonzero(np.diff(self.times) < 0)
        return bool(taking_turns and back_within.sum() * 10 < back_overall)

    def _repeats(self, *columns: int) -> int:
        """The rows that have the time and these cells of an earlier row."""
        cells = {str(column): self.table.codes(column) for column in columns}
        return int(pd.DataFrame({"time": self.times, **cells}).duplicated().sum())


_SENSOR_KEYS = vocabulary.SENSOR_ID + vocabulary.SENSOR_LABEL
