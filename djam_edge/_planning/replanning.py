"""Planning again over an old network, without losing its fit or what its owner wrote in it."""

from typing import Any

from djam_edge._base.errors import DjamError, listing
from djam_edge._network.model import Network
from djam_edge._planning.planner import checked
from djam_edge._tables.types import DEFAULT_CHANNEL

_CHOSEN = {
    "channels": ("unit", "valid_min", "valid_max", "threshold"),
    "sensors": ("board", "zone", "source", "noise_sd", "valid_min", "valid_max", "offset"),
}


def is_fitted(network: Network) -> bool:
    """People write offsets by hand, but only a history gives gains."""
    return any(sensor.gain is not None for sensor in network.sensors.values())


def keep_choices(new: Network, old: Network, *, keep_timing: bool) -> Network:
    """The new plan, with each setting of the old network that the new inputs did not give."""
    document, before = new.model_dump(exclude_unset=True), _as_document(old, new)
    shared = ["mqtt", "source", "zones", *(["step_s", "heartbeat_s"] if keep_timing else [])]
    document |= {key: before[key] for key in shared if key in before}
    for group, keys in _CHOSEN.items():
        for name in document[group].keys() & before[group].keys():
            kept = {key: value for key, value in before[group][name].items() if key in keys}
            document[group][name] = kept | document[group][name]
    return checked(document)


def keep_fit(new: Network, old: Network) -> Network:
    """A plan that had no history, with the edges and fitted numbers of the old network."""
    document, before = new.model_dump(exclude_unset=True), _as_document(old, new)
    if document["channels"].keys() != before["channels"].keys():
        raise DjamError(f"its channels are {listing(old.channels)}")
    if strangers := [name for name in new.sensors if _place(new, name) != _place(old, name)]:
        raise DjamError(f"that had no {listing(strangers)} at the position now given")
    for name, table in document["sensors"].items():
        document["sensors"][name] = before["sensors"][name] | table
    edges = [edge for edge in before["edges"] if new.sensors.keys() >= set(edge["between"])]
    return checked(document | {"channels": before["channels"], "edges": edges})


def _as_document(old: Network, new: Network) -> dict[str, Any]:
    """A lone channel that only now gets a name is still the same channel."""
    document = old.model_dump(exclude_none=True)
    if list(old.channels) == [DEFAULT_CHANNEL] and len(new.channels) == 1:
        document["channels"] = dict.fromkeys(new.channels, document["channels"][DEFAULT_CHANNEL])
    return document


def _place(network: Network, name: str) -> tuple[float | None, ...] | None:
    sensor = network.sensors.get(name)
    return (sensor.x, sensor.y, sensor.lat, sensor.lon) if sensor else None
