import numpy as np
import pytest

from djam_edge._reports.faults import rank_faults
from support.runs import Run


@pytest.fixture
def run():
    return Run(list("abcdefgh"), 100)


def ranking(run):
    return [("abcdefgh"[f.sensor], f.diagnosis) for f in rank_faults(run.estimates, ["°C"])]


@pytest.mark.parametrize(
    ("steps", "lie", "diagnosis"),
    [
        (np.s_[10:40], {"at": 85.0}, "Stuck at 85 °C"),
        (np.s_[10:40], {"by": -4.2}, "Read 4.2 °C too low"),
        (np.s_[10:40], {"by": np.linspace(1, 7, 30)}, "Drifted to 6.1 °C too high"),
        (np.s_[10:40], {"by": np.tile([5, -6], 15)}, "Erratic, by up to 6 °C"),
        (np.s_[10], {"by": 12}, "Spiked by 12 °C"),
        (np.s_[10:40:10], {"by": np.array([3, -9, 4])}, "Spiked 3 times, by up to 9 °C"),
    ],
)
def test_diagnoses(run, steps, lie, diagnosis):
    run.lie(steps, 2, **lie)
    assert ranking(run) == [("c", diagnosis)]


def test_long_large_and_lasting_faults_come_first(run):
    run.lie(5, 0, by=50)
    run.lie(np.s_[10:40], 1, by=1)
    run.lie(np.s_[10:40], 2, by=9)
    run.lie(np.s_[70:], 3, by=9)
    run.silence(np.s_[50:55], 4)
    run.silence(np.s_[80:], 5)
    assert [sensor for sensor, _ in ranking(run)] == list("dcbfae")
    since = [fault.since_step for fault in rank_faults(run.estimates, [""])]
    assert since == [70, None, None, 80, None, None]


def test_an_outage_of_all_is_no_sensors_fault(run):
    run.silence(np.s_[60:], np.s_[:])
    assert ranking(run) == []
    run.silence(np.s_[:], 7)
    assert ranking(run) == [("h", "Gave no readings")]
