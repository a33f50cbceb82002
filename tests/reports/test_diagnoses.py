import numpy as np
import pytest

from djam_edge._core.config import Reason
from djam_edge._files.reports.diagnoses import rank_faults, unchecked_notes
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
        (
            np.s_[10:40],
            {"by": np.linspace(1, 7, 30), "reason": Reason.DRIFT},
            "Drifted to 7 °C too high",
        ),
        (
            np.s_[10:40],
            {"by": np.tile([5, -6], 15), "reason": Reason.NOISE},
            "Erratic, by up to 6 °C",
        ),
        (np.s_[10:40], {"at": -127.0, "reason": Reason.RANGE}, "Out of range, at -127 °C"),
        (np.s_[10], {"by": 12, "reason": Reason.SPIKE}, "Spiked by 12 °C"),
        (
            np.s_[10:40:10],
            {"by": np.array([3, -9, 4]), "reason": Reason.SPIKE},
            "Spiked 3 times, by up to 9 °C",
        ),
    ],
)
def test_diagnoses(run, steps, lie, diagnosis):
    run.lie(steps, 2, **lie)
    assert ranking(run) == [("c", diagnosis)]


def test_the_nodes_reason_and_bias_count_whatever_the_readings_look_like(run):
    run.lie(np.s_[10:40], 2, at=85.0, reason=Reason.OFFSET)
    run.estimates.bias[10:40, 2] = 3
    assert ranking(run) == [("c", "Read 3 °C too high")]


def test_a_spike_that_begins_a_longer_alarm_is_not_its_reason(run):
    run.lie(np.s_[10:40:10], 2, by=5, reason=Reason.SPIKE)
    run.lie(np.s_[11:30:10], 2, by=5)
    assert ranking(run) == [("c", "Read 5 °C too high")]


def test_sensors_that_go_unchecked_are_named_but_are_no_faults(run):
    run.leave_unchecked(np.s_[:30], np.s_[:], Reason.LEARNING)
    run.leave_unchecked(np.s_[50:55], 0, Reason.NO_NEIGHBOURS)
    assert unchecked_notes(run.estimates) == []
    run.leave_unchecked(np.s_[:], 1, Reason.LEARNING)
    run.leave_unchecked(np.s_[:], 2, Reason.NO_NEIGHBOURS)
    run.silence(99, np.s_[:])
    assert unchecked_notes(run.estimates) == [
        "Still learning, so not checked yet: 'b'.",
        "Not checked, because no neighbour predicts them: 'c'.",
    ]
    assert ranking(run) == []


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
