"""The onboard filter against simulated navigation: its errors must be as small as it believes."""

import numpy as np
import pytest

from optwb.guidance.interface import State
from optwb.guidance.onboard.kalman import KalmanFilter, estimate_noise, predicted_errors
from optwb.problem.tables.guidance import Navigation

PERIOD, CYCLES = 0.1, 300
UP = np.array([0.0, 0.0, 1.0])
GRAVITY = -1.6 * UP


def hover_errors(navigation, seed):
    """The filter at the end of a hover at the origin, and its errors of position and velocity."""
    random, kalman, error = np.random.default_rng(seed), KalmanFilter(navigation), np.zeros((2, 3))
    noise = np.array([[navigation.position_noise], [navigation.velocity_noise]])
    for cycle in range(CYCLES):
        kept = navigation.filter if cycle else 0.0
        error[0] += PERIOD * error[1]
        error = kept * error + (1.0 - kept) * noise * random.standard_normal((2, 3))
        given = State(cycle * PERIOD, *error.copy(), 1e3, GRAVITY, UP, -GRAVITY, 0.0, 0.0, 5e3, 3e3, PERIOD)
        filtered = kalman(given)
    return kalman, np.array([filtered.position, filtered.velocity])


@pytest.mark.parametrize("kept", [0.0, 0.9, 0.98])
def test_the_filter_knows_its_own_error_however_long_the_noise_lingers(kept):
    navigation = Navigation(position_noise=2.0, velocity_noise=0.1, filter=kept)
    kalmans, errors = zip(*(hover_errors(navigation, seed) for seed in range(20)), strict=True)
    measured = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert measured == pytest.approx(kalmans[0].errors, rel=0.3)


def test_the_filter_improves_on_navigation():
    navigation = Navigation(position_noise=2.0, velocity_noise=0.1)
    assert (hover_errors(navigation, 0)[0].errors < 0.7 * estimate_noise(navigation, 0.0)).all()


def test_the_errors_foreseen_before_the_flight_are_those_of_the_filter():
    navigation = Navigation(position_noise=2.0, velocity_noise=0.1)
    times = np.linspace(0.0, PERIOD * (CYCLES - 1), 10)
    foreseen = predicted_errors(navigation, PERIOD, times, np.zeros_like(times))
    assert foreseen[-1] == pytest.approx(hover_errors(navigation, 0)[0].errors, rel=0.1)
