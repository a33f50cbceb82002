import subprocess
from contextlib import ExitStack

import pytest
from support.boards import running_boards
from support.sites import running_brokers
from support.tools import DJAM

from djam_edge._broker.policy import boards
from djam_edge._broker.site import Site
from djam_edge._core import node
from djam_edge._network.file import write_network


class Workstation:
    """A user's folder, with a network whose boards are on loopback."""

    def __init__(self, folder, network, stack):
        self.folder, self.network = folder, network
        self.site = Site(network, folder)
        self.boards = stack.enter_context(running_boards(folder, boards(network)))
        self._stack = stack

    def start_broker(self):
        self.site.write()
        (self.broker,) = self._stack.enter_context(running_brokers(self.site)).values()
        return self

    def start(self, command, *words):
        write_network(self.folder / "network.toml", self.network)
        return subprocess.Popen(
            [*DJAM, command, "network.toml", "--ssh-config", "ssh_config", *map(str, words)],
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def djam(self, command, *words, status=0, typed=""):
        process = self.start(command, *words)
        output, _ = process.communicate(typed)
        assert process.returncode == status and "Traceback" not in output, output
        return output

    def deploy(self, *words, **expectations):
        """With this machine's own core, which saves compiling one."""
        return self.djam("deploy", "--core", node.__file__, *words, **expectations)


@pytest.fixture
def workstation(tmp_path, monkeypatch):
    """Takes a network, and powers its boards on."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    with ExitStack() as stack:
        yield lambda network: Workstation(tmp_path, network, stack)
