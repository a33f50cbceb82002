"""djam plan without positions, with units and declared noise, and over older files."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from djam_edge._cli import djam
from djam_edge._estimation.node_configs import node_configs
from djam_edge._files.network.file import read_network, write_network
from djam_edge._files.network.model import Channel, Edge, Network, Sensor
from support.fields import Field

GOLDEN = Path(__file__).parents[1] / "golden"
OUTPUT = Path("network.toml")


def run(words, status=0):
    done = CliRunner().invoke(djam, words.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def plan(words, status=0):
    """A given method spares the trial of both."""
    return run(f"plan --method djam {words}", status)


def history():
    return pd.read_csv("history.csv", index_col="time")


def edit(change):
    network = read_network(OUTPUT)
    change(network)
    write_network(OUTPUT, network)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Field(sensors=8).write(tmp_path)


def test_a_history_alone_gives_a_network_that_every_offline_command_takes():
    freezer = -18 + 3 * np.sin(np.arange(600) * 0.7)
    for name, part in ("history", freezer[:400]), ("readings", freezer[400:]):
        table = pd.read_csv(f"{name}.csv", index_col="time")
        table.assign(freezer=part.round(2)).to_csv(f"{name}.csv")
    said = plan("--history history.csv --zones 2")
    network = read_network(OUTPUT)
    assert list(network.sensors) == list(history())
    assert {(each.x, each.lat) for each in network.sensors.values()} == {(None, None)}
    assert {each.zone for each in network.sensors.values()} == {"zone1", "zone2"}
    assert not any("freezer" in edge.between for edge in network.edges)
    assert "'freezer'" in said
    assert "No edges join" not in said

    run("simulate network.toml readings.csv --report report.html --loss 0.1")
    rows = pd.read_csv("estimates.csv").query("sensor == 'freezer'")
    assert set(zip(rows.status, rows.reason, strict=True)) == {("unchecked", "no_neighbours")}
    assert rows.estimate.equals(rows.reading)
    assert "freezer" in Path("report.html").read_text(encoding="utf-8")


def test_a_list_of_ids_picks_sensors_and_later_gives_them_boards():
    Path("ids.csv").write_text("id\ns0\ns1\ns2\ns3\ns4\n")
    assert "has ids but no positions" in plan("ids.csv", status=1)
    plan("ids.csv --history history.csv")
    before = read_network(OUTPUT)
    assert list(before.sensors) == ["s0", "s1", "s2", "s3", "s4"]
    Path("ids.csv").write_text("id,board\ns0,pi@zero\ns1,\ns2,\ns3,\n")
    plan("ids.csv")
    after = read_network(OUTPUT)
    assert after.sensors["s0"] == before.sensors["s0"].model_copy(update={"board": "pi@zero"})
    assert after.edges == [edge for edge in before.edges if "s4" not in edge.between]
    assert "Planned on" in run("evaluate ids.csv history.csv")


def test_without_sensors_a_new_history_adds_sensors_and_drops_none():
    history().drop(columns="s7").to_csv("first.csv")
    history().drop(columns="s0").rename(columns={"s1": "S1"}).to_csv("second.csv")
    plan("--history first.csv")
    edit(lambda network: setattr(network.sensors["s0"], "board", "pi@zero"))
    assert "No usable history for 's0'" in plan("--history second.csv")
    network = read_network(OUTPUT)
    assert list(network.sensors) == list(history())
    assert network.sensors["s0"].board == "pi@zero"


def test_positions_and_elevations_outlast_a_plan_that_does_not_repeat_them():
    places = pd.read_csv("sensors.csv", dtype=str)  # pandas 2.2 would change a last digit
    places.assign(elevation=range(8)).to_csv("high.csv", index=False)
    plan("high.csv --history history.csv")
    before = read_network(OUTPUT)
    assert before.sensors["s3"].elevation == 3
    for words in "--history history.csv", "sensors.csv --history history.csv", "sensors.csv":
        plan(words)
        assert read_network(OUTPUT) == before
    Path("ids.csv").write_text("id\ns0\ns1\nnew\n")
    assert "none for 'new'" in plan("ids.csv --history history.csv", status=1)


def test_a_position_that_a_spreadsheet_has_rounded_is_the_same_position():
    plan("sensors.csv --history history.csv")
    edges, positions = read_network(OUTPUT).edges, pd.read_csv("sensors.csv", index_col="id")
    positions.round(2).to_csv("rounded.csv")
    plan("rounded.csv")
    assert read_network(OUTPUT).edges == edges
    positions.loc["s2", "x"] += 1
    positions.to_csv("moved.csv")
    assert "had no 's2' at the position" in plan("moved.csv", status=1)


def test_units_and_declared_noise_reach_their_channels_and_are_kept():
    Path("both").mkdir()
    history().to_csv("both/air.csv")
    (history() + 40).to_csv("both/damp.csv")
    channels = "--channel air --channel damp"
    plan(f"--history both {channels} --unit air=°C --unit damp=% --noise-sd damp=2")
    for words in "--history both", "sensors.csv":
        air, damp = map(read_network(OUTPUT).channels.get, ("air", "damp"))
        assert (air.unit, air.noise_declared, air.valid_max) == ("°C", None, None)
        assert (damp.unit, damp.noise_declared, damp.valid_max) == ("%", True, 100)
        assert air.noise_sd < damp.noise_sd == 2
        plan(words)
    plan("sensors.csv --noise-sd damp=3 --unit air=K")
    air, damp = read_network(OUTPUT).channels.values()
    assert (damp.noise_sd, air.unit) == (3, "K")


def test_a_range_stays_unless_it_may_be_a_guess_that_most_sensors_disprove():
    def range_after(readings):
        readings.to_csv("new.csv")
        plan("--history new.csv")
        channel = read_network(OUTPUT).channels["value"]
        return channel.valid_min, channel.valid_max

    plan("--history history.csv --unit %")
    assert range_after(history().assign(s1=122.0)) == (0, 100)
    assert range_after(history() + 80) == (None, None)
    edit(lambda network: setattr(network.channels["value"], "valid_max", 101.0))
    assert range_after(history() + 80) == (None, 101)


def test_a_kept_offset_keeps_its_scale_and_a_fitted_one_replaces_both():
    def by_hand(network):
        network.channels["value"].scale, network.sensors["s1"].offset = "root", 4.5

    plan("sensors.csv")
    edit(by_hand)
    plan("sensors.csv")
    network = read_network(OUTPUT)
    assert (network.channels["value"].scale, network.sensors["s1"].offset) == ("root", 4.5)
    plan("sensors.csv --history history.csv")
    network = read_network(OUTPUT)
    assert network.channels["value"].scale == "linear"
    assert network.sensors["s1"].offset == pytest.approx(history().s1.mean(), abs=1)


def test_a_fitted_file_of_format_1_means_the_same_until_it_needs_format_2():
    shutil.copy(GOLDEN / "network-1.toml", OUTPUT)
    before = read_network(OUTPUT)
    Path("sensors.csv").write_text(
        "id,x,y,elevation\n007,0,0,1\ndoor,4,0.5,1\nfenêtre,2,3,2\n", encoding="utf-8"
    )
    run("plan sensors.csv --method wave")
    assert read_network(OUTPUT) == before
    assert "now has format 2" in plan("sensors.csv --noise-sd humidity=2")
    assert read_network(OUTPUT).format == 2


def test_an_unfitted_file_of_format_1_gives_its_nodes_the_same_channels():
    sensors = {f"s{row}": Sensor(x=row, y=0, offset=50.0 + row) for row in range(8)}
    edges = [Edge(between=["s0", "s1"])]
    before = Network(
        format=1, name="old", channels={"humidity": Channel()}, sensors=sensors, edges=edges
    )
    write_network(OUTPUT, before)
    plan("sensors.csv")
    after = read_network(OUTPUT)
    assert (after.format, after.channels) == (1, before.channels)
    assert node_configs(after)["s1"]["channels"] == node_configs(before)["s1"]["channels"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "Give SENSORS"),
        ("sensors.csv --noise-sd 0,5", 2, "such as 0.5"),
        ("sensors.csv --noise-sd 0", 2, "give a number from"),
        ("sensors.csv --noise-sd nan", 2, "give a number from"),
        ("sensors.csv --unit value=", 2, "give a unit"),
        ("sensors.csv --noise-sd 1 --noise-sd value=2", 1, "given twice"),
        ("sensors.csv --channel damp --unit dmap=%", 1, "Did you mean 'damp'?"),
        ("sensors.csv --channel a --channel b --noise-sd 1", 1, "--noise-sd a=1"),
    ],
)
def test_a_mistake_is_explained_and_nothing_is_written(words, status, message):
    assert message in plan(words, status)
    assert not OUTPUT.exists()
