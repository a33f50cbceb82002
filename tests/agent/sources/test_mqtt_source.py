import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.feeds import open_feed, outcome
from support.properties import seeded

TASMOTA = b'{"Time":"2026-01-02T03:04:05","AM2301":{"Temperature":%b},"TempUnit":"C"}'


def after(payloads, **keys):
    with open_feed({"kind": "mqtt", "topic": "x/+/y", **keys}) as feed:
        for payload in payloads:
            feed.receive("x/1/y", payload, retained=False)
        feed.receive("x/1/other", b"99", retained=False)
        return outcome(feed)


@pytest.mark.parametrize(
    ("payload", "keys", "expected"),
    [
        (b"21.5", {}, 21.5),
        (b" +21.50\r\n", {}, 21.5),
        (b"0", {}, 0),
        (b'{"battery":97,"temperature":-3.25}', {"key": "temperature"}, -3.25),
        (TASMOTA % b"21.5", {"key": "AM2301.Temperature"}, 21.5),
        (b'{"values":[{"v":"1"},{"v":"2.5"}]}', {"key": "values.1.v"}, 2.5),
        (b'{"PM2.5":7}', {"key": "PM2.5"}, 7),
        (b'{"SDS0X1":{"PM2.5":7}}', {"key": "SDS0X1.PM2.5"}, 7),
        (b'{"f":212}', {"key": "f", "scale": 0.5, "offset": -6}, 100),
    ],
)
def test_finds_the_number(payload, keys, expected):
    assert after([payload], **keys) == expected


@pytest.mark.parametrize(
    "payload",
    [b"nan", b"NaN", b"inf", b"1e999", b"9" * 5000, b"", b"true", b"21,5", b"1_0", b"[" * 9999],
    ids=lambda payload: repr(payload[:5]),
)
def test_what_is_no_number_ends_the_last_value(payload):
    assert "not a number" in after([b"21", payload])


def test_says_what_is_wrong():
    key = "AM2301.Temperature"
    assert "got null" in after([TASMOTA % b"21", TASMOTA % b"null"], key=key)
    assert "found no key" in after([TASMOTA % b"21", b"Offline"], key=key)
    assert "only Time, AM2301, TempUnit" in after([TASMOTA % b"21"], key="Temperature")
    assert "choose one with `key`" in after([TASMOTA % b"21"])
    assert "more than 65536 bytes" in after([b" " * 70_000 + b"1"])
    assert "the value is inf" in after([b"1e299"], scale=1e299)
    assert after([]) == "no message on x/+/y yet"


def test_no_nesting_or_character_gets_past():
    for depth in range(800, 1001):
        assert "not a number" in after([b"[" * depth + b"]" * depth])
    assert "keys a?b?:" in after([rb'{"a\u001bb\ud800": 1}'])


def test_a_message_about_something_else_leaves_the_value():
    assert after([b'{"temperature":20}', b'{"battery":97}'], key="temperature") == 20


def test_one_device_is_picked_from_a_shared_topic():
    events = [
        b'{"model":"Nexus-TH","id":7,"radio":{"channel":1},"temperature_C":20.5}',
        b'{"model":"Nexus-TH","id":8,"radio":{"channel":2},"temperature_C":30}',
        b'{"model":"Acurite","id":7,"temperature_C":null}',
        b"noise",
        b" " * 70_000,
    ]
    for match in (
        {"model": "Nexus-TH", "id": "7"},
        {"radio.channel": 1},
        {"radio": {"channel": 1}},
    ):
        assert after(events, key="temperature_C", match=match) == 20.5
    assert "no matching message" in after(events, key="temperature_C", match={"id": 9})


@seeded(max_examples=200)
@given(st.binary(max_size=20) | st.text('{}[]":,.01ae-', max_size=20).map(str.encode))
def test_no_payload_raises(payload):
    for keys in ({}, {"key": "a.0"}, {"match": {"a": {"e": 1}}}):
        assert isinstance(after([payload], **keys), float | str)
