"""The yardstick, the damage and the counting, on readings whose answers are known."""

import numpy as np
import pytest

from djam_edge._estimation.evaluation.neighbours import Neighbourhood
from djam_edge._estimation.evaluation.planting import (
    LASTING_FAULTS,
    Damage,
    plant_lasting,
    plant_short,
)
from djam_edge._estimation.evaluation.scoring import (
    Repair,
    Tally,
    false_alarms_per_sensor_week,
    peaks_and_erased,
)
from support.fields import STEP_S, Field

WEEK_STEPS = 1008


def test_neighbours_are_those_that_move_alike_whatever_their_level():
    random = np.random.default_rng(0)
    room_of = np.arange(280) % 40
    values = random.normal(0, 3, (300, 40))[:, room_of] + random.normal(0, 0.1, (300, 280))
    values += random.uniform(0, 50, 280)
    neighbours = Neighbourhood.fitted_to(values).neighbours
    assert (room_of[neighbours] == room_of[:, None]).all()
    assert (neighbours != np.arange(280)[:, None]).all()


def test_the_scale_is_the_scatter_of_the_healthy_sensors():
    values = np.arange(500.0)[:, None] + np.random.default_rng(0).normal(0, 2, (500, 20))
    values[:, 0], values[:50, 1] = np.nan, 1e4
    assert Neighbourhood.fitted_to(values).scale(values) == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("sensors", [4, 12, 25, 120])
def test_every_lasting_fault_is_planted_to_the_end_in_few_sensors_at_once(sensors):
    values, seen = Field(sensors).today, set()
    for damaged, kinds in plant_lasting(values, 0.3, np.random.default_rng(0)):
        broken = kinds.any(axis=0)
        assert broken.sum() == max(1, sensors // 10)
        assert kinds[len(kinds) // 2 :, broken].all()
        assert (damaged != values)[-1].tolist() == broken.tolist()
        assert (damaged == values)[kinds == Damage.NONE].all()
        seen |= set(kinds[-1, broken])
    assert seen == set(LASTING_FAULTS)


def test_short_faults_invent_no_reading():
    values = Field().today
    values[::7] = np.nan
    damaged, kinds = plant_short(values, 0.3, np.random.default_rng(0))
    assert (np.isnan(damaged) == np.isnan(values) | (kinds == Damage.GAP)).all()
    assert set(kinds.ravel()) == set(Damage) - set(LASTING_FAULTS)


def test_false_alarms_are_episodes_and_those_on_real_faults_are_not_false():
    readings, suspect = np.ones((WEEK_STEPS + 20, 2)), np.zeros((WEEK_STEPS + 20, 2), bool)
    suspect[[10, 11, 14, 100, 125], 0] = True
    readings[105:125, 0] = np.nan
    truth = readings.copy()
    truth[500:520, 1], suspect[500:525, 1], suspect[900, 1] = np.nan, True, True
    assert false_alarms_per_sensor_week(suspect, readings, truth, STEP_S) == pytest.approx(1.5)


def test_a_tally_scores_a_withheld_estimate_as_the_last_one():
    truth, estimate = np.c_[[1.0, 4, 2, np.nan]], np.c_[[1.0, np.nan, 3, 9]]
    kinds = np.c_[[Damage.NONE, Damage.GAP, Damage.SPIKE, Damage.SPIKE]].astype(np.uint8)
    tally = Tally()
    tally.add(Repair(estimate, kinds == Damage.SPIKE, np.ones((4, 1))), truth, kinds)
    assert (tally.rms_error([Damage.GAP]), tally.rms_error([Damage.SPIKE])) == (3, 1)
    assert tally.coverage([Damage.GAP, Damage.SPIKE]) == 0.5
    assert tally.suspect_share() == pytest.approx(1 / 3)
    assert np.isnan(tally.rms_error([Damage.CREEP]))


def test_a_peak_is_erased_only_if_the_sd_denies_it():
    truth = np.arange(300.0)[:, None]
    estimate, sd = truth.copy(), np.ones_like(truth)
    estimate[[5, 298, 299]], sd[298] = 100, 150
    peaks, erased = peaks_and_erased(Repair(estimate, estimate != truth, sd), truth, 1)
    assert np.flatnonzero(peaks).tolist() == [297, 298, 299]
    assert np.flatnonzero(erased).tolist() == [299]
