import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from djam_edge import DjamError
from djam_edge._base.source_tables import channel_sources, source_groups, source_topics
from support.properties import seeded

THERMOMETER = {"kind": "ds18b20"}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "here: has no `kind`"),
        ({"kind": "DS18B20"}, "here.kind: 'DS18B20' is unknown. Did you mean 'ds18b20'?"),
        ({"kind": "iio"}, "here: needs `device`"),
        ({"kind": "mqtt", "topik": "a"}, "here.topik: is no key of kind 'mqtt'. Did you mean 'to"),
        ({"topic": "a", "match": {"id": 1}}, "here: has no `kind`"),
        ({**THERMOMETER, "scale": 0}, "here.scale: is 0, but must be a number other than 0"),
        ({**THERMOMETER, "offset": "1"}, "here.offset: is '1', but must be a number"),
        ({**THERMOMETER, "offset": True}, "here.offset: is True"),
        ({**THERMOMETER, "offset": math.nan}, "here.offset: is nan"),
        ({**THERMOMETER, "max_age_s": -1}, "here.max_age_s: is -1"),
        ({"kind": "command", "command": []}, "here.command: is []"),
        ({"kind": "command", "command": ["sleep", 1]}, "here.command: is ['sleep', 1]"),
        ({"kind": "python", "function": "probe.read"}, '"package.module:name"'),
        ({"kind": "python", "function": "lib/probe.py:read"}, '"/path/to/file.py:name"'),
        ({"valeu": THERMOMETER}, "here.valeu: is not a channel. Did you mean 'value'?"),
    ],
)
def test_a_mistake_is_named_with_its_mend(source, message):
    with pytest.raises(DjamError) as raised:
        channel_sources(source, ["value"], "here")
    assert message in str(raised.value)


@pytest.mark.parametrize("topic", ["#", "+/#", "+/a", "a/#/b", "a/b+", "a\nuser b", " a", ""])
def test_a_topic_cannot_widen_an_acl(topic):
    with pytest.raises(DjamError, match=r"here\.topic"):
        channel_sources({"kind": "mqtt", "topic": topic}, ["value"], "here")


def test_each_channel_gets_its_own_source():
    assert channel_sources({"b": THERMOMETER}, ["a", "b"], "") == [None, THERMOMETER]
    assert channel_sources({"kind": THERMOMETER}, ["kind"], "") == [THERMOMETER]
    assert channel_sources({"match": THERMOMETER}, ["match"], "") == [THERMOMETER]
    assert channel_sources(None, ["a", "b"], "") == [None, None]
    with pytest.raises(DjamError, match=r"as in source\.a = "):
        channel_sources(THERMOMETER, ["a", "b"], "")


def test_a_board_is_given_only_what_its_sources_need():
    topics = ["rtl_433/+/events", "zigbee2mqtt/Living room", "tele/#", "tele/#"]
    tables = [channel_sources({"kind": "mqtt", "topic": t}, ["v"], "")[0] for t in topics]
    assert source_topics([None, THERMOMETER, *tables]) == sorted(set(topics))
    assert source_groups([None, THERMOMETER, *tables]) == []
    assert "i2c" in source_groups([{"kind": "python", "function": "a:b"}])


KEYS = st.sampled_from(["topic", "key", "match", "command", "function", "scale", "value", "kind"])
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@seeded(max_examples=200)
@given(st.sampled_from(["mqtt", "command", "python"]), st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_table_is_taken_or_refused_politely(kind, keys):
    try:
        assert len(channel_sources({"kind": kind} | keys, ["value"], "here")) == 1
    except DjamError as error:
        assert str(error).startswith("here")
