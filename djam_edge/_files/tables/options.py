"""What a user can say about a readings file that the file does not say itself."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
SensorsIn = Literal["columns", "files", "folders"]


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is left empty is worked out from the file. A column is a name or a number from 1."""

    time_columns: tuple[str, ...] = ()
    sensor_column: str | None = None
    channel_column: str | None = None
    value_columns: tuple[str, ...] = ()
    step_s: float | None = None
    date_order: DateOrder | None = None
    time_zone: str | None = None
    encoding: str | None = None
    decimal_mark: DecimalMark | None = None
    missing_values: tuple[float, ...] = ()
    sensors_in: SensorsIn | None = None
    sheet: str | None = None
