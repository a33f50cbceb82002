"""A hub's memory and processor time on Mosquitto, beside a process that only imports paho.

python benchmarks/hub.py [SENSORS ...]

Each sensor has two quantities and reports once a minute. The hub has two days of imported history,
so its nodes are fitted ones. The step is 10 s, and processor time is scaled to one of a minute.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from djam_edge._site.testbed.brokers import LOOPBACK, Mosquitto, free_port, open_configuration

QUANTITIES = {"temperature": "°C", "humidity": "%"}
STEP_S, ROUNDS, HISTORY_STEPS = 10, 3, 576


def resident_mib(pid: int) -> float:
    return (
        int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    )


def processor_s(pid: int) -> float:
    """Its own, without its fits'."""
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf(
        "SC_CLK_TCK"
    )


def announce(client: Client, name: str) -> None:
    for quantity, unit in QUANTITIES.items():
        config = {
            "device": {"identifiers": [name], "name": name},
            "device_class": quantity,
            "state_topic": f"site/{name}",
            "unique_id": f"{name}_{quantity}",
            "unit_of_measurement": unit,
            "value_template": f"{{{{ value_json.{quantity} }}}}",
        }
        client.publish(
            f"homeassistant/sensor/{name}/{quantity}/config", json.dumps(config), retain=True
        )


def measure(count: int, folder: Path) -> str:
    names, random = [f"room{number}" for number in range(count)], np.random.default_rng(0)
    shape = HISTORY_STEPS + ROUNDS + 1, count
    field = 3 * np.sin(np.arange(shape[0]) / 46)[:, None] + random.normal(0, 0.01, shape).cumsum(
        axis=0
    )
    readings = {"temperature": (20 + field).round(2), "humidity": (50 - 3 * field).round(1)}
    times = pd.date_range(
        end=pd.Timestamp.now("UTC").floor("5min"), periods=HISTORY_STEPS, freq="5min", name="time"
    )
    columns = {
        f"{name}_{q}": readings[q][:HISTORY_STEPS, n]
        for q in QUANTITIES
        for n, name in enumerate(names)
    }
    pd.DataFrame(columns, times).to_csv(folder / "history.csv")

    port, latest = free_port(), {}
    broker = Mosquitto(open_configuration(folder, port), port)
    broker.start()
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: latest.update({message.topic: message.payload})
    client.connect(LOOPBACK, port)
    client.subscribe("djam/+/estimate/#")
    client.loop_start()
    for name in names:
        announce(client, name)

    def report(row: int) -> None:
        for n, name in enumerate(names):
            client.publish(f"site/{name}", json.dumps({q: readings[q][row, n] for q in QUANTITIES}))

    def wait_until_all_hold(*words: bytes) -> None:
        while (
            sum(any(word in each for word in words) for each in list(latest.values())) < 2 * count
        ):
            report(HISTORY_STEPS)
            time.sleep(0.5)

    command = [sys.executable, "-m", "djam_edge", "hub", "--folder", folder / "hub"]
    flags = ["--broker", f"mqtt://{LOOPBACK}:{port}", "--step", str(STEP_S)]
    try:
        for extra in [], ["--history", folder / "history.csv"]:
            latest.clear()
            started_s = time.monotonic()
            with subprocess.Popen([*command, *flags, *extra], stderr=subprocess.DEVNULL) as hub:
                try:
                    if not extra:
                        wait_until_all_hold(b'"unchecked"')
                        first_s = time.monotonic() - started_s
                        continue
                    wait_until_all_hold(b'"ok"', b'"suspect"')
                    before_s = processor_s(hub.pid)
                    for row in range(ROUNDS):
                        report(HISTORY_STEPS + 1 + row)
                        time.sleep(STEP_S)
                    load, memory = (
                        (processor_s(hub.pid) - before_s) / ROUNDS / 60,
                        resident_mib(hub.pid),
                    )
                finally:
                    hub.terminate()
    finally:
        client.loop_stop()
        broker.stop()
    bare = "import paho.mqtt.client; print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", bare], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as paho:
        paho.stdout.readline()
        ratio = memory / resident_mib(paho.pid)
        paho.communicate(b"\n")
    return (
        f"{count:,} sensors: first estimates after {first_s:.1f} s; {memory:.0f} MiB "
        f"({ratio:.1f} × paho); {load:.2%} of a core"
    )


if __name__ == "__main__":
    for sensors in map(int, sys.argv[1:] or [100, 1000]):
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(sensors, Path(scratch)), flush=True)
