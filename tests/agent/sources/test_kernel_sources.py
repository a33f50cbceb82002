import errno
import os
import shutil
from pathlib import Path

import pytest

from djam_edge._agent.sources import ds18b20, hwmon, iio
from support.feeds import awaited, first_outcome, open_feed
from support.sysfs import device, w1_answer


@pytest.fixture
def plug(tmp_path, monkeypatch):
    """Add a device, at a path below /sys/devices, to a kind's bus."""
    for kind in (ds18b20, iio, hwmon):
        monkeypatch.setattr(kind, "DEVICES", tmp_path / kind.__name__)
    return lambda kind, path, **files: device(kind.DEVICES, tmp_path / path, **files)


@pytest.mark.parametrize("millidegrees", [23125, 0, -62, -55000, 84937, 85062, 125000])
def test_ds18b20_reads_its_whole_range(plug, millidegrees):
    plug(ds18b20, "w1/00-400000000000")
    plug(ds18b20, "w1/28-0316a2794cff", w1_slave=w1_answer(millidegrees))
    assert first_outcome(kind="ds18b20") == millidegrees / 1000


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ("", "empty"),
        (w1_answer(23125, verdict="NO"), "CRC"),
        (w1_answer(0, "00 00 00 00 00 00 00 00 00"), "nine zero bytes"),
        (w1_answer(85000, "50 05 4b 46 7f ff 0c 10 1c"), "power-up"),
        (w1_answer(127937), "brown-out"),
        (w1_answer(127500), "brown-out"),
        (w1_answer(2047937), "outside its range"),
        (w1_answer(-1250000), "outside its range"),
        (w1_answer(23125).splitlines()[0], "garbled"),
    ],
)
def test_ds18b20_failures_are_missing_readings(plug, answer, reason):
    plug(ds18b20, "w1/28-0316a2794cff", w1_slave=answer)
    assert reason in first_outcome(kind="ds18b20")


def test_ds18b20_is_never_guessed_among_several(plug):
    assert "dtoverlay=w1-gpio" in first_outcome(kind="ds18b20")
    plug(ds18b20, "w1/28-0a", w1_slave=w1_answer(1000))
    plug(ds18b20, "w1/28-0b", w1_slave=w1_answer(2000))
    assert "set `device` to one of 28-0a, 28-0b" in first_outcome(kind="ds18b20")
    assert first_outcome(kind="ds18b20", device="28-0B") == 2
    assert "28-0c is not on the bus" in first_outcome(kind="ds18b20", device="28-0c")


def test_ds18b20_may_vanish_and_return(plug):
    home = plug(ds18b20, "w1/28-0a", w1_slave=w1_answer(1000))
    with open_feed({"kind": "ds18b20", "device": str(home)}, step_s=0.02) as feed:
        awaited(feed, lambda found: found == 1)
        shutil.rmtree(home)
        awaited(feed, lambda found: "No such file" in str(found))
        home.mkdir()
        (home / "w1_slave").write_text(w1_answer(2000))
        awaited(feed, lambda found: found == 2)


@pytest.mark.parametrize(
    ("files", "name", "expected"),
    [
        ({"in_temp_input": 23450}, "temp", 23.45),
        ({"in_temp_input": -500, "in_temp_raw": 7}, "in_temp_input", -0.5),
        ({"in_humidityrelative_input": 45123}, "humidityrelative", 45.123),
        ({"in_pressure_input": "101.325000000"}, "pressure", 101.325),
        (
            {"in_temp_raw": 26000, "in_temp_offset": "-15887.515151", "in_temp_scale": "2.5177"},
            "temp",
            (26000 - 15887.515151) * 2.5177 / 1000,
        ),
        ({"in_voltage2_raw": 800, "in_voltage_scale": 2}, "voltage2", 1.6),
        ({"in_voltage2_raw": 800, "in_voltage_scale": 2, "in_voltage2_scale": 3}, "voltage2", 2.4),
        ({"in_temp_object_raw": 1500, "in_temp_scale": 20}, "temp_object", 30),
        (
            {"in_voltage0-voltage1_raw": 100, "in_voltage-voltage_scale": 4, "in_voltage_scale": 2},
            "voltage0-voltage1",
            0.4,
        ),
        ({"in_voltage0_raw": 100, "in_scale": 3}, "voltage0", 0.3),
        ({"in_voltage0_raw": 100, "scale": 3, "offset": 100}, "voltage0", 0.6),
        ({"in_illuminance_raw": 120}, "illuminance", 120),
    ],
)
def test_iio_gives_plain_units(plug, files, name, expected):
    plug(iio, "1-0076/iio:device0", name="chip", **files)
    assert first_outcome(kind="iio", device="chip", input=name) == pytest.approx(expected)


def test_iio_devices_are_told_apart(plug):
    plug(iio, "1-0076/iio:device0", name="bme280", in_temp_input=1000)
    plug(iio, "1-0077/iio:device1", name="bme280", label="porch", in_temp_input=2000)
    plug(iio, "dht11@4/iio:device2", name="dht11@4", in_temp_input=3000)
    for wanted, expected in {"1-0076": 1, "iio:device1": 2, "porch": 2, "dht11": 3}.items():
        assert first_outcome(kind="iio", device=wanted) == expected
    assert "one of 1-0076, 1-0077" in first_outcome(kind="iio", device="bme280")
    assert "has bme280, bme280, dht11@4" in first_outcome(kind="iio", device="sht31")
    assert "no input 'hum'; it has temp" in first_outcome(kind="iio", device="porch", input="hum")


@pytest.mark.parametrize("code", [errno.EIO, errno.ETIMEDOUT])
def test_a_dht_that_fails_is_tried_again_within_the_step(plug, monkeypatch, code):
    home = plug(iio, "dht11@4/iio:device0", in_temp_input=21000)
    table, real_open, failures = {"kind": "iio", "device": str(home)}, Path.open, [code] * 10**4

    def failing_open(path, *arguments, **options):
        if path.name == "in_temp_input" and failures:
            raise OSError(failures.pop(), os.strerror(code))
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", failing_open)
    assert os.strerror(code) in first_outcome(**table)
    del failures[1:]
    with open_feed(table, step_s=3600) as feed:
        awaited(feed, lambda found: found == 21)


def test_hwmon_gives_plain_units(plug):
    files = {"temp1": 21375, "humidity1": 48250, "power1": 2500000, "in0": 3300, "fan1": 900}
    plug(hwmon, "1-0044/hwmon/hwmon2", name="sht3x", **{f"{k}_input": files[k] for k in files})
    found = [first_outcome(kind="hwmon", device="sht3x", input=name) for name in files]
    assert found == [21.375, 48.25, 2.5, 3.3, 900]
    assert first_outcome(kind="hwmon", device="1-0044", scale=1.8, offset=32) == 21.375 * 1.8 + 32


def test_hwmon_failures_are_missing_readings(plug):
    plug(hwmon, "a/hwmon/hwmon0", name="lm90", temp1_input="", temp2_input=127000, temp2_fault=1)
    for name, reason in {"temp1": "not a number", "temp2": "fault", "in0": "temp1, temp2"}.items():
        assert reason in first_outcome(kind="hwmon", device="lm90", input=name)


def plug_with_driver(plug, driver, **files):
    home = plug(iio, "1-0068/iio:device0", name="1-0068", **files)
    (home.parent / "driver").symlink_to(f"../bus/i2c/drivers/{driver}")


@pytest.mark.parametrize(
    ("driver", "name", "files", "expected"),
    [
        ("bme680_i2c", "humidityrelative", {"input": "45.123000000"}, 45.123),
        ("bme680_i2c", "temp", {"input": 40}, 0.04),
        ("hts221_i2c", "temp", {"raw": 100, "offset": 1000, "scale": 0.02}, 22),
        ("hts221_spi", "humidityrelative", {"raw": -2000, "offset": -8000, "scale": -0.004}, 40),
        ("hdc3020", "temp", {"raw": 25000, "offset": -16852, "scale": 0.002670328}, 21.7578),
        ("mcp3422", "voltage0", {"raw": 1500, "scale": "0.001000000"}, 1.5),
        # The same drivers, once a kernel has mended them.
        ("bme680_i2c", "humidityrelative", {"input": 45123}, 45.123),
        ("hdc3020", "temp", {"raw": 25000, "offset": -16852, "scale": 2.670328}, 21.7578),
        ("mcp3422", "voltage0", {"raw": 128000, "scale": 0.001953}, 0.249984),
    ],
)
def test_iio_drivers_that_count_in_whole_units(plug, driver, name, files, expected):
    plug_with_driver(plug, driver, **{f"in_{name}_{key}": files[key] for key in files})
    found = first_outcome(kind="iio", device="1-0068", input=name)
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_scale_that_made_up_for_such_a_driver_keeps_its_meaning(plug):
    plug_with_driver(plug, "hts221_i2c", in_temp_raw=1000, in_temp_scale=0.02)
    for scale, expected in {1000: 20, 1800: 36, 1.8: 36}.items():
        assert first_outcome(kind="iio", device="1-0068", scale=scale) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "name", "files", "scale"),
    [
        (iio, "humidityrelative", {"in_humidityrelative_input": 45}, 1000),
        (iio, "temp", {"in_temp_raw": 2250, "in_temp_scale": 0.02}, 1000),
        (iio, "temp", {"in_temp_input": 45_000_000}, 0.001),
        (hwmon, "humidity1", {"humidity1_input": 45}, 1000),
        (hwmon, "temp1", {"temp1_input": 45_000_000}, 0.001),
    ],
)
def test_an_implausible_value_names_the_scale_that_mends_it(plug, kind, name, files, scale):
    plug(kind, "1-0040/device0", name="chip", **files)
    table = {"kind": kind.__name__.rpartition(".")[2], "device": "chip", "input": name}
    assert "set `scale`" in first_outcome(**table)
    assert first_outcome(**table, scale=scale) == pytest.approx(45)
