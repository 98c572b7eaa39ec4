"""A longer memory for a noisy estimate, so that a plan flown at full thrust need not chase the noise.

Navigation's estimate is a first-order filter of its measurements, so its error lingers from cycle to cycle.
Measurement differencing takes that out: what is new in each estimate has the white noise that a Kalman filter
assumes. The axes are alike and independent, so they share one covariance.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from optwb.guidance.interface import State
from optwb.numerics.arrays import Array, length
from optwb.problem.tables.guidance import Navigation

# How fast the variance of a velocity that is carried by a perfect accelerometer is taken to grow.
_DRIFT = 1e-6  # m²/s³
_BIAS = 3e-3  # m/s²; the accelerometer's bias is taken to be about that of a tactical-grade unit
_BIAS_DRIFT = 1e-8  # m²/s⁵; lets a larger bias be learnt too
_VELOCITY_BIAS = 1.0 / 3.0  # that of the measured velocity, as a share of its noise on the ground
_LEAST_NOISE = 1e-3  # m and m/s
_PREDICTION_STEPS = 8  # at most, between two of the times that are asked for


def measurement_noise(navigation: Navigation, altitude: float) -> Array:
    """Standard deviations of one measurement of position and of velocity, on each axis."""
    high = np.array([navigation.position_noise, navigation.velocity_noise])
    if navigation.noise_altitude is None:
        return high
    low = np.array([navigation.ground_position_noise, navigation.ground_velocity_noise])
    return np.asarray(low + (high - low) * max(altitude, 0.0) / navigation.noise_altitude).clip(0.0)


def estimate_noise(navigation: Navigation, altitude: float) -> Array:
    """The same of navigation's estimate, which is a first-order filter of the measurements."""
    kept = navigation.filter
    return math.sqrt((1.0 - kept) / (1.0 + kept)) * measurement_noise(navigation, altitude)


def is_noisy(navigation: Navigation) -> bool:
    """Whether the position or the velocity has noise at any altitude."""
    return bool(measurement_noise(navigation, 0.0).any() or measurement_noise(navigation, 1.0).any())


class KalmanFilter:
    """On each axis: position, velocity, the accelerometer's bias and the measured velocity's bias."""

    def __init__(self, navigation: Navigation) -> None:
        self._navigation, self._is_noisy = navigation, is_noisy(navigation)
        self._values, self._covariance = np.zeros((4, 3)), np.zeros((4, 4))
        self._given: State | None = None

    @property
    def errors(self) -> Array:
        """Standard deviations of the last position and velocity, on each axis."""
        return np.sqrt(self._covariance.diagonal()[:2])

    def __call__(self, state: State) -> State:
        """`state` with a better position and velocity, and the accelerometer's reading less its bias."""
        if not self._is_noisy:
            return state
        navigation, last, self._given = self._navigation, self._given, state
        measured = np.array([state.position, state.velocity])
        if last is None or (span := state.time - last.time) > 1.5 * state.period:  # it missed some readings
            self._values = np.vstack([measured, np.zeros((2, 3))])
            self._covariance = _first_covariance(navigation, state.altitude)
            return state
        acceleration = state.sensed + 0.5 * (state.gravity + last.gravity)
        pushed, flow = np.outer([0.5 * span**2, span, 0.0, 0.0], acceleration), _flow(span)
        memory = navigation.filter / (1.0 - navigation.filter)
        measured += memory * (measured - flow[:2, :2] @ [last.position, last.velocity] - pushed[:2])
        # The mean acceleration does not say when, within the cycle, the thrust changed.
        jolt = span**2 / 12.0 * length(state.sensed - last.sensed)
        noise = _variances(navigation, state.altitude) + np.array([(memory * jolt) ** 2, 0.0])
        seen = np.array([[1.0, 0.0, 0.0, -memory * span], [0.0, 1.0, 0.0, 1.0]])
        covariance = flow @ self._covariance @ flow.T + _growth(navigation, span, span)
        gain, self._covariance = weighed(covariance, seen, np.diag(noise))
        carried = flow @ self._values + pushed
        self._values = carried + gain @ (measured - seen @ carried)
        position, velocity, bias, _ = self._values
        altitude = state.altitude + float((position - state.position) @ state.up)
        return replace(
            state, position=position, velocity=velocity, altitude=altitude, sensed=state.sensed - bias
        )


def predicted_errors(navigation: Navigation, period: float, times: Array, altitudes: Array) -> Array:
    """Standard deviations of the filter's position and velocity, on each axis, at a flight's `times`."""
    if not is_noisy(navigation):
        return np.zeros((len(times), 2))
    covariance = _first_covariance(navigation, altitudes[0])
    seen, variances = np.array([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 1.0]]), [covariance.diagonal()[:2]]
    for (begin, first), (end, last) in pairwise(zip(times, altitudes, strict=True)):
        steps = min(math.ceil((end - begin) / period - 1e-6), _PREDICTION_STEPS)
        for altitude in np.linspace(first, last, max(steps, 0) + 1)[1:]:
            span = (end - begin) / steps
            covariance = _flow(span) @ covariance @ _flow(span).T + _growth(navigation, span, period)
            # The measurements of several cycles are taken as one, with less noise.
            noise = _variances(navigation, altitude) * period / span
            covariance = weighed(covariance, seen, np.diag(noise))[1]
        variances.append(covariance.diagonal()[:2])
    return np.sqrt(variances)


def _variances(navigation: Navigation, altitude: float) -> Array:
    return np.asarray(measurement_noise(navigation, altitude) ** 2 + _LEAST_NOISE**2)


def _first_covariance(navigation: Navigation, altitude: float) -> Array:
    """After one measurement."""
    bias = _VELOCITY_BIAS**2 * _variances(navigation, 0.0)[1]
    covariance = np.diag([*_variances(navigation, altitude), _BIAS**2, 0.0])
    covariance[1::2, 1::2] += bias * np.array([[1.0, -1.0], [-1.0, 1.0]])
    return covariance


def _flow(span: float) -> Array:
    flow = np.eye(4)
    flow[0, 1], flow[0, 2], flow[1, 2] = span, -0.5 * span**2, -span
    return flow


def _growth(navigation: Navigation, span: float, period: float) -> Array:
    """Of the covariance in `span` seconds, with a reading of the accelerometer in each `period`."""
    drift = _DRIFT + period * (navigation.accelerometer_noise or 0.0) ** 2
    return np.diag([drift * span**3 / 3.0, drift * span, _BIAS_DRIFT * span, 0.0])


def weighed(covariance: Array, seen: Array, noise: Array) -> tuple[Array, Array]:
    """The Kalman gain on a measurement of `seen` times the state, and the covariance after it."""
    shared = seen @ covariance
    gain = np.asarray(np.linalg.solve(shared @ seen.T + noise, shared).T, dtype=float)
    after = covariance - gain @ shared
    return gain, 0.5 * (after + after.T)
