"""Real brokers on loopback, and a client that listens to them."""

import json
import threading
import time
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from djam_edge._site.testbed.brokers import (
    LOOPBACK,
    Embedded,
    Mosquitto,
    open_configuration,
)
from support.ports import reserved_port
from support.tools import require

KINDS = ["embedded", "mosquitto"]


def make_broker(kind, folder):
    """A broker with .url, .port, .start() and .stop(). Stopping Mosquitto is a kill -9."""
    port = reserved_port()
    if kind == "embedded":
        broker = Embedded(port)
    else:
        require("mosquitto")
        own = folder / f"broker-{port}"
        own.mkdir()
        broker = Mosquitto(open_configuration(own, port), port)
    broker.url = f"mqtt://{LOOPBACK}:{port}"
    return broker


@contextmanager
def running_broker(kind, folder):
    broker = make_broker(kind, folder)
    broker.start()
    try:
        yield broker
    finally:
        broker.stop()


def wait_for(condition, explain=lambda: "", timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"waited in vain\n{explain()}"
        time.sleep(0.02)
    return result


class Listener:
    """A plain paho client that keeps what it hears. It finds its way back after a restart."""

    def __init__(self, port, topic="#", *, unix_socket=None, credentials=None, ca_file=None):
        self.messages = []
        self.latest = {}
        self._subscribed = threading.Event()
        transport = "unix" if unix_socket else "tcp"
        self.client = client = Client(CallbackAPIVersion.VERSION2, transport=transport)
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._keep
        client.reconnect_delay_set(1, 1)
        if credentials:
            client.username_pw_set(*credentials)
        if ca_file:
            client.tls_set(str(ca_file))
        client.connect(str(unix_socket or LOOPBACK), port)

    def __enter__(self):
        self.client.loop_start()
        assert self._subscribed.wait(60)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def publish(self, topic, payload, retain=False):
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def json(self, topic):
        """The latest message as strict JSON, or {}."""
        return json.loads(self.latest.get(topic, "{}"), parse_constant=_refuse)

    def _keep(self, _client, _userdata, message):
        self.messages.append((message.topic, message.payload))
        self.latest[message.topic] = message.payload


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
