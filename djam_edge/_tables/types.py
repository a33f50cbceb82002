"""Tables as the rest of the product sees them, once read."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DEFAULT_CHANNEL = "value"


@dataclass(frozen=True)
class Positions:
    ids: tuple[str, ...]
    coordinates: NDArray[np.float64]
    """A row a sensor: (x, y) in metres, or (lat, lon) in degrees if `geographic`."""
    geographic: bool
    extras: dict[str, dict[str, float | str]] = field(default_factory=dict)
    """By id, the cells given in the optional columns noise_sd, valid_min, valid_max and board."""


@dataclass(frozen=True)
class Readings:
    times: pd.DatetimeIndex
    """UTC, `step_s` apart."""
    step_s: float
    sensors: tuple[str, ...]
    channels: tuple[str, ...]
    values: NDArray[np.float64]
    """Shaped (steps, sensors, channels), NaN where missing."""


@dataclass(frozen=True)
class Estimates:
    """Each array is shaped like `readings.values`."""

    readings: Readings
    estimate: NDArray[np.float64]
    sd: NDArray[np.float64]
    status: NDArray[np.uint8]
    """Values of Status."""
    reason: NDArray[np.uint8]
    """Values of Reason."""
    bias: NDArray[np.float64]

    @classmethod
    def from_rows(cls, readings: Readings, rows: NDArray[np.float64]) -> "Estimates":
        """The last axis of `rows` is a row of Node.estimates()."""
        _, estimate, sd, status, reason, bias = np.moveaxis(rows, -1, 0)
        return cls(readings, estimate, sd, status.astype(np.uint8), reason.astype(np.uint8), bias)
