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
