"""What network.toml holds. docs/configuration.md describes each key."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT = 1
Method = Literal["djam", "wave"]
Positive = Annotated[float, Field(gt=0)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Mqtt(Table):
    brokers: list[str] = []
    """mqtt://HOST:PORT or mqtts://HOST:PORT, in order of preference."""
    home_assistant: bool = False


class Zone(Table):
    brokers: list[str] = []


class Channel(Table):
    unit: str = ""


class Sensor(Table):
    x: float | None = None
    y: float | None = None
    lat: float | None = None
    lon: float | None = None
    board: str | None = None
    """An SSH destination. Sensors that share one run in one process."""
    zone: str | None = None
    source: dict[str, Any] | None = None
    """One source with a `kind`; or, where there are several channels, a source for each."""


class Edge(Table):
    between: Annotated[list[str], Field(min_length=2, max_length=2)]


class Network(Table):
    format: int = FORMAT
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
    method: Method = "djam"
    step_s: Positive = 60.0
    heartbeat_s: Positive = 30.0
    mqtt: Mqtt = Mqtt()
    zones: dict[str, Zone] = {}
    channels: dict[str, Channel]
    sensors: dict[str, Sensor]
    edges: list[Edge]
