import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from djam_edge._base.topics import ANY, Topic, Topics
from support.properties import seeded

TOPICS = Topics("farm")
names = st.text(min_size=1)


def test_released_topics():
    assert TOPICS.edge("a", "b") == "djam/farm/edge/a/b"
    assert TOPICS.estimate("hall 1", "°C") == "djam/farm/estimate/hall%201/%C2%B0C"
    assert TOPICS.availability("a/+#") == "djam/farm/availability/a%2F%2B%23"
    assert TOPICS.health(ANY) == "djam/farm/health/+"


@seeded()
@given(names, names)
def test_any_name_is_one_plain_level_and_comes_back(sender, receiver):
    topic = TOPICS.edge(sender, receiver)
    assert topic.isascii() and topic.isprintable() and not set(topic) & set("+# $")
    assert TOPICS.parse(topic) == Topic("edge", sender, receiver)
    assert not any(topic_matches_sub(reports, topic) for reports in TOPICS.reports(ANY))


@pytest.mark.parametrize(
    "topic",
    ["", "edge/a/b", "djam/other/edge/a/b", "djam/farm/edge/a", "djam/farm/health/%61"],
)
def test_other_topics_are_not_parsed(topic):
    assert TOPICS.parse(topic) is None
