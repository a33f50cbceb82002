"""A sensor that something else publishes: Zigbee2MQTT, Tasmota, ESPHome, rtl_433."""

from typing import Any

from paho.mqtt.client import topic_matches_sub

from djam_edge._agent.sources.base import HeldSource, NoReading, Source
from djam_edge._agent.sources.payloads import ABSENT, MAX_PAYLOAD_BYTES, decode, find, matches, pick
from djam_edge._agent.sources.tables import SourceTable

# Battery sensors report on change, and otherwise about once an hour.
_MAX_AGE_S = 3900.0


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    return _Subscription(table, step_s)


class _Subscription(HeldSource):
    def __init__(self, table: SourceTable, step_s: float) -> None:
        self._topic: str = table["topic"]
        self._has_wildcard = "+" in self._topic or "#" in self._topic
        self._key: str | None = table.get("key")
        self._match: dict[str, Any] = table.get("match", {})
        self._last: float | str | None = None
        silence = f"no {'matching ' if self._match else ''}message on {self._topic}"
        super().__init__(table.get("max_age_s", max(_MAX_AGE_S, 2 * step_s)), silence)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (
            topic_matches_sub(self._topic, topic) if self._has_wildcard else topic == self._topic
        ):
            return
        outcome: float | str
        try:
            document = decode(payload)
            if not matches(document, self._match):
                return
            # Devices also send messages about other things, such as their battery.
            lacks_key = self._key and find(document, self._key) is ABSENT
            if lacks_key and isinstance(document, dict) and isinstance(self._last, float):
                return
            outcome = pick(document, self._key)
        except NoReading as reason:
            if self._match and len(payload) > MAX_PAYLOAD_BYTES:  # unread, so whose is unknown
                return
            outcome = f"{topic}: {reason}"
        # The broker repeats a retained message at each reconnection, even a dead device's.
        if not (retained and outcome == self._last):
            self._last = outcome
            self.hold(outcome)
