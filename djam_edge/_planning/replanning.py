"""Planning again over an old network, without losing what its owner wrote in it."""

from djam_edge._network.model import Network
from djam_edge._planning.planner import checked

_CHOSEN = {
    "channels": ("unit", "valid_min", "valid_max", "threshold"),
    "sensors": ("board", "zone", "source", "noise_sd", "valid_min", "valid_max"),
}


def keep_choices(new: Network, old: Network, *, keep_timing: bool) -> Network:
    """The new fit, with each setting of the old network that the new inputs did not give."""
    document, before = new.model_dump(exclude_unset=True), old.model_dump(exclude_none=True)
    shared = ["mqtt", "source", "zones", *(["step_s", "heartbeat_s"] if keep_timing else [])]
    document |= {key: before[key] for key in shared if key in before}
    for group, keys in _CHOSEN.items():
        for name in document[group].keys() & before[group].keys():
            kept = {key: value for key, value in before[group][name].items() if key in keys}
            document[group][name] = kept | document[group][name]
    return checked(document)
