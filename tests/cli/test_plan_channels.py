"""djam plan --channel over an existing network, and what else a hand brings to a plan."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from djam_edge._cli import djam
from djam_edge._core.config import Status
from djam_edge._estimation.node_configs import node_configs
from djam_edge._estimation.simulation import simulate
from djam_edge._files.network.file import read_network, write_network
from support.agents import readings_of
from support.fields import Field

OUTPUT = Path("network.toml")
SOURCE = {"kind": "ds18b20"}


def plan(words):
    done = CliRunner().invoke(djam, f"plan --method djam {words}".split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output, read_network(OUTPUT)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Field(sensors=8).write(tmp_path)
    (3 * pd.read_csv("history.csv", index_col="time")).to_csv("rh.csv")


@pytest.mark.parametrize(
    "first", ["sensors.csv --history history.csv", "--history history.csv", "sensors.csv"]
)
@pytest.mark.parametrize("then", ["", "--history rh.csv", "--channel t", "sensors.csv"])
def test_a_channel_is_added_in_one_go_and_the_other_is_left_alone(first, then):
    _, old = plan(f"{first} --channel t")
    old.source, old.sensors["s1"].source, old.sensors["s1"].valid_max = SOURCE, SOURCE, 45.0
    write_network(OUTPUT, old)
    _, new = plan(f"{then} --channel rh --unit %")
    assert (list(new.channels), new.channels["rh"].unit) == (["t", "rh"], "%")
    assert new.source == new.sensors["s1"].source == {"t": SOURCE}
    assert new.valid_range("s1", "rh") == (0, 100)
    assert (new.offset("s1", "rh") > 40) == ("rh.csv" in then)
    before, after = node_configs(old)["s1"], node_configs(new)["s1"]
    assert after["channels"][0] == before["channels"][0]
    assert after["models"][0] == before["models"][0]
    assert [link["weight"][:1] for link in after["links"]] == [
        link["weight"] for link in before["links"]
    ]


def test_a_nameless_channel_takes_the_first_name_and_a_sensors_channels_last():
    _, network = plan("sensors.csv")
    network.sensors["s1"].channels, network.source = ["value"], SOURCE
    write_network(OUTPUT, network)
    assert "now called 't'" in plan("--channel t --channel rh")[0]
    _, network = plan("sensors.csv")
    assert (network.channels_of("s1"), network.channels_of("s2")) == (["t"], ["t", "rh"])


def test_an_ignored_column_is_named():
    pd.read_csv("sensors.csv").assign(offset=1, board="pi").to_csv("sensors.csv", index=False)
    assert "ignoring the column 'offset'." in plan("sensors.csv")[0]


def test_a_cellar_with_its_usual_reading_as_offset_is_not_condemned():
    _, network = plan("sensors.csv")
    network.sensors["s0"].offset = 12.0
    noise = np.random.default_rng(0).normal(0, 0.05, (1500, 8))
    values = np.array([12] + [20] * 7) + np.sin(np.arange(1500) / 200)[:, None] + noise
    run = simulate(network, readings_of(values, network.sensors))
    assert np.mean(run.status == Status.SUSPECT) < 0.005
    assert run.status[-1, 0, 0] == Status.OK
