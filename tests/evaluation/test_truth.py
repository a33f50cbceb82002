"""The truth leaves out plain faults, and nothing that may be a real event."""

import numpy as np
import pytest

from djam_edge._estimation.evaluation.truth import PlainFault, plain_faults
from support.fields import STEP_S, Field


@pytest.fixture
def values():
    return Field(sensors=12, steps=2400).history


def faults_of(values, valid=(-np.inf, np.inf)):
    return plain_faults(values, np.tile(valid, (values.shape[1], 1)), STEP_S)


def assert_only(faults, place, fault):
    expected = np.zeros_like(faults)
    expected[place] = fault
    np.testing.assert_array_equal(faults, expected)


def test_a_peak_that_rises_and_passes_stays(values):
    values[300:340, 3] += 60 * np.hanning(40)
    values[900, 4] += 100
    assert not faults_of(values).any()


def test_a_freezer_among_rooms_stays(values):
    values[:, 3] -= 150
    assert not faults_of(values).any()


def test_readings_outside_the_valid_range_go(values):
    values[[5, 700], 2] = -1, 41
    assert_only(faults_of(values, (0, 40)), ([5, 700], 2), PlainFault.OUT_OF_RANGE)


@pytest.mark.parametrize(
    ("steps", "reading"), [([10, 400, 401, 900], 85), ([77], -127), ([77], 65535)]
)
def test_error_codes_go(values, steps, reading):
    values[steps, 1] = reading
    assert_only(faults_of(values), (steps, 1), PlainFault.ABSURD)


def test_a_dying_battery_goes_with_its_climb(values):
    values[-100:, 1] = np.linspace(35, 110, 100)
    assert_only(faults_of(values), np.s_[-100:, 1], PlainFault.ABSURD)


@pytest.mark.parametrize("jitter", [0, 1e-5])
def test_a_frozen_run_goes_across_its_gaps(values, jitter):
    values[200:400, 5] = 20 + jitter * (np.arange(200) % 2)
    values[250:260, 5] = np.nan
    assert_only(faults_of(values), (np.r_[200:250, 260:400], 5), PlainFault.FROZEN)


def test_a_calm_spell_is_not_frozen(values):
    values[200:400] = values[200]
    assert not faults_of(values).any()


def test_a_limit_is_frozen_only_when_a_sensor_stays_there_alone_for_a_week(values):
    saturated = np.minimum(values, 23)
    saturated[200:400, 5] = 23
    assert not faults_of(saturated).any()
    saturated[:, 5] = 23
    assert_only(faults_of(saturated), np.s_[:, 5], PlainFault.FROZEN)
