"""The units under a real systemd, with its sandbox, journal and watchdog."""

from support.brokers import wait_for
from support.sites import TOPICS, await_estimates, client, farm, give_readings, simulated

BROKEN = {"kind": "replay", "path": "/opt/not-there.csv"}


def test_a_boards_life_under_systemd(workstation):
    desk = workstation(farm(a="one", b="one"), systemd=True)
    (board,) = desk.boards.values()
    desk.network.sensors["a"].board = desk.network.sensors["b"].board = "tester@127.0.0.1"
    with (desk.folder / "ssh_config").open("a") as config:
        config.write(f" Port {board.port}\n")
    board.run("mkdir /opt/hwmon0; echo 21500 >/opt/hwmon0/temp1_input")
    desk.network.source = {"kind": "hwmon", "device": "/opt/hwmon0"}  # the tightest sandbox

    def runs_anew(after):
        return board.show("MainPID") != after and board.show("StatusText").startswith("connected")

    def units():
        return board.run("systemctl list-units --all --no-legend 'djam*'")

    # A first release that fails is explained from the journal, and leaves no failed unit.
    desk.site.write()
    desk.network.sensors["b"].source = BROKEN
    assert "not-there.csv: cannot be read" in desk.deploy(status=1)
    assert units() == ""

    desk.network.sensors["b"].source = None
    assert "started" in desk.djam("broker", "--install")
    desk.deploy()
    assert "Seccomp:\t2" in board.run(f"cat /proc/{board.show('MainPID')}/status")
    with client(desk.site) as dashboard:
        await_estimates(dashboard, {"a": 21.5, "b": 21.5})
    assert "unchanged" in desk.deploy()
    assert "reloaded" in desk.djam("broker", "--install", "--renew", "dashboard")

    desk.network.sensors["b"].source = BROKEN
    assert "Rolled back" in desk.deploy(status=1)
    assert board.running_release() == 1
    assert board.run("ls /var/lib/djam/farm").split() == ["a.state", "b.state"]

    give_readings(desk.network, a=21.0, b=21.1)
    expected = simulated(desk.network)
    # This one makes a pipe where lgpio would.
    like_lgpio = 'cd "${LG_WD:-.}" && mkfifo .lgd-nfy0 && rm .lgd-nfy0 && echo 21.1'
    desk.network.sensors["b"].source["command"] = like_lgpio
    desk.deploy()
    assert board.show("FragmentPath") == "/etc/systemd/system/djam-farm.service"
    assert board.show("PrivateDevices") == "no"
    with client(desk.site) as dashboard:
        await_estimates(dashboard, expected)
        wait_for(lambda: dashboard.json(TOPICS.estimate("b", "value"))["reading"] == 21.1)
    assert "back at release 1" in desk.deploy("--rollback")

    board.run(
        "cd /etc/systemd/system; mkdir -p djam-farm.service.d; "
        "printf '[Service]\\nWatchdogSec=4\\nRestartSec=0' >djam-farm.service.d/quick.conf"
    )
    board.cut_power()
    board.power_on()
    wait_for(lambda: runs_anew(after="0"))
    assert board.running_release() == 1
    frozen = board.show("MainPID")
    board.run(f"kill -STOP {frozen}")
    wait_for(lambda: runs_anew(after=frozen))
    assert "Watchdog timeout" in board.run("journalctl -u djam-farm")

    desk.djam("deploy", "--remove")
    desk.djam("broker", "--remove")
    assert units() == ""
