import pytest

from support.agents import Shed
from support.brokers import KINDS, running_broker


@pytest.fixture
def shed(tmp_path):
    with Shed(tmp_path) as boards:
        yield boards


@pytest.fixture(params=KINDS)
def broker(request, tmp_path, shed):
    if request.param == "embedded":  # on a busy machine it cannot keep up with quick steps
        shed.network.step_s, shed.network.heartbeat_s = 1.0, 1.2
    with running_broker(request.param, tmp_path) as running:
        yield running


@pytest.fixture
def mosquitto(tmp_path):
    with running_broker("mosquitto", tmp_path) as running:
        yield running
