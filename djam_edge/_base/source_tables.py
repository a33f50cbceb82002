"""The `source` tables of network.toml: what they may hold, and what they need of a board.

Checking touches no hardware and no file, because it also runs on the workstation.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from djam_edge._base.errors import DjamError, listing, suggestion

SourceTable = dict[str, Any]
_Rule = tuple[Callable[[Any], bool], str]

# What Raspberry Pi OS asks of a program that opens a bus itself. Sysfs is readable by all.
_DEVICE_GROUPS = ["dialout", "gpio", "i2c", "plugdev", "spi", "video"]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300  # which NaN is not


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and value.isprintable() and value != "" and value == value.strip()


def _is_topic(value: Any) -> bool:
    if not _is_text(value) or len(value.encode()) > 1024:
        return False
    first, *rest = value.removesuffix("/#").split("/")
    # A leading wildcard would let the board read its way into every other board's topics.
    return not any(set(level) & {"+", "#"} for level in [first, *(r for r in rest if r != "+")])


def _is_plain_topics(value: Any) -> bool:
    topics = value if isinstance(value, list) else [value]
    return all(_is_topic(topic) and not set(topic) & {"+", "#"} for topic in topics)


def _is_match(value: Any) -> bool:
    return isinstance(value, dict) and all(
        _is_match(wanted) or _is_number(wanted) or isinstance(wanted, str | bool)
        for wanted in value.values()
    )


def _is_command(value: Any) -> bool:
    words = value if isinstance(value, list) else [value]
    return all(isinstance(word, str) and "\0" not in word for word in words) and any(words[:1])


def _is_function(value: Any) -> bool:
    if not _is_text(value):
        return False
    module, _, name = value.rpartition(":")
    is_file = module.startswith("/") and module.endswith(".py")
    return name.isidentifier() and (is_file or all(map(str.isidentifier, module.split("."))))


_SECONDS: _Rule = (lambda value: _is_number(value) and value > 0, "a number of seconds above 0")
_DEVICE: _Rule = (_is_text, "the device's name or its folder in /sys, in quotes")
_KEY: _Rule = (_is_text, 'a path into the JSON, such as "BME280.Temperature"')
_MATCH: _Rule = (_is_match, 'a table of values to look for, such as { model = "Nexus-TH", id = 7 }')
_COMMON: dict[str, _Rule] = {
    "scale": (lambda value: _is_number(value) and value != 0, "a number other than 0"),
    "offset": (_is_number, "a number"),
    "max_age_s": _SECONDS,
}
_KINDS: dict[str, dict[str, _Rule]] = {
    "ds18b20": {"device": _DEVICE},
    "iio": {
        "device": _DEVICE,
        "input": (_is_text, 'what in_*_input is called, such as "temp" or "humidityrelative"'),
    },
    "hwmon": {
        "device": _DEVICE,
        "input": (_is_text, 'what *_input is called, such as "temp1" or "humidity1"'),
    },
    "mqtt": {
        "topic": (
            _is_topic,
            'a topic such as "zigbee2mqtt/Kitchen", with + or a final # only as whole levels '
            "after the first",
        ),
        "key": _KEY,
        "match": _MATCH,
        "availability": (
            _is_plain_topics,
            'a topic such as "zigbee2mqtt/Kitchen/availability", or a list of them, with no + or #',
        ),
    },
    "command": {
        "command": (_is_command, "a line for the shell, or a list of a program and its arguments"),
        "key": _KEY,
        "timeout_s": _SECONDS,
    },
    "replay": {
        "path": (_is_text, "the name of a file on the board, in quotes"),
        "column": (_is_text, "the name of a column, in quotes"),
        "repeat": (lambda value: isinstance(value, bool), "true or false"),
    },
    "python": {
        "function": (_is_function, '"package.module:name" or "/path/to/file.py:name"'),
        "timeout_s": _SECONDS,
    },
}
_REQUIRED = {
    "iio": "device",
    "hwmon": "device",
    "mqtt": "topic",
    "command": "command",
    "replay": "path",
    "python": "function",
}


def check_source(table: object, where: str) -> SourceTable:
    """Return one channel's table, or raise DjamError starting with `where` and the key."""
    if not isinstance(table, dict):
        raise DjamError(f'{where}: must be a table, such as {{ kind = "ds18b20" }}.')
    if "kind" not in table:
        raise DjamError(f"{where}: has no `kind`. Choose from {listing(_KINDS)}.")
    kind = str(table["kind"])
    if kind not in _KINDS:
        raise DjamError(f"{where}.kind: {kind!r} is unknown. {suggestion(kind.lower(), _KINDS)}")
    rules = _KINDS[kind] | _COMMON
    for key, value in table.items():
        if key == "kind":
            continue
        if key not in rules:
            raise DjamError(f"{where}.{key}: is no key of kind {kind!r}. {suggestion(key, rules)}")
        allows, wanted = rules[key]
        if not allows(value):
            raise DjamError(f"{where}.{key}: is {value!r}, but must be {wanted}.")
    required = _REQUIRED.get(kind)
    if required and required not in table:
        raise DjamError(f"{where}: needs `{required}`: {rules[required][1]}.")
    return table


def channel_sources(
    source: SourceTable | None, channels: Sequence[str], where: str
) -> list[SourceTable | None]:
    """Check a sensor's `source`, and return a table for each channel, or None where it has none."""
    if source is None:
        return [None] * len(channels)
    is_single = isinstance(source.get("kind"), str) or not any(
        isinstance(value, dict)
        for key, value in source.items()
        if key != "match" or key in channels
    )
    if is_single and len(channels) == 1:
        return [check_source(source, where)]
    if is_single:
        raise DjamError(
            f"{where}: the network has the channels {listing(channels)}, so say which each source "
            f'feeds, as in source.{channels[0]} = {{ kind = "ds18b20" }}.'
        )
    for name in source:
        if name not in channels:
            raise DjamError(f"{where}.{name}: is not a channel. {suggestion(name, channels)}")
    return [
        check_source(source[name], f"{where}.{name}") if name in source else None
        for name in channels
    ]


def availability_topics(table: SourceTable) -> list[str]:
    topics = table.get("availability", [])
    return topics if isinstance(topics, list) else [topics]


def source_topics(tables: Iterable[SourceTable | None]) -> list[str]:
    """The topic filters that a board with these sources has to read."""
    feeds = [table for table in tables if table and table["kind"] == "mqtt"]
    return sorted({each for feed in feeds for each in [feed["topic"], *availability_topics(feed)]})


def source_groups(tables: Iterable[SourceTable | None]) -> list[str]:
    """The groups worth joining, where the board has them. With none, /dev can be closed too."""
    runs_users_code = any(table and table["kind"] in ("command", "python") for table in tables)
    return list(_DEVICE_GROUPS) if runs_users_code else []
