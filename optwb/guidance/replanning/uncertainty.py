"""How far the truth may be from a plan at each of its stages, for all that the sensors can tell."""

import math
from typing import NamedTuple

import numpy as np

from optwb.guidance.onboard.force_estimate import ForceEstimate
from optwb.guidance.onboard.kalman import predicted_errors
from optwb.guidance.replanning.stages import Columns
from optwb.landing.layout import POSITION, STATE
from optwb.landing.model import Model
from optwb.numerics.arrays import Array

_SIGMAS = 3.0
_HIGH = 0.9  # of a flight's greatest throttle


class Uncertainty(NamedTuple):
    """Three standard deviations. The arrays have an entry for each stage. SI units."""

    position: Array
    drift: Array  # of the height in a coast, from the error of velocity with which the last burn ends
    last_burn: np.ndarray  # the last lit stage up to this one, or -1
    engine: float  # the share by which the thrust may be off, when the time has come to brake
    measured: int  # the stage by whose start the braking has shown the true thrust


def uncertainty(model: Model, rows: Array, at: Columns, full_thrust: float, period: float) -> Uncertainty:
    """By a covariance analysis of the onboard filters, along the stages `rows`."""
    times, altitudes = rows[:, at.clock], model.ground.altitude(rows[:, POSITION])
    position, velocity = _SIGMAS * predicted_errors(model.problem.navigation, period, times, altitudes).T
    last_burn = np.maximum.accumulate(np.where(rows[:, at.lit] > 0.0, np.arange(len(rows)), -1))
    cut_off = np.minimum(last_burn + 1, np.arange(len(rows)))
    drift = velocity[cut_off] * _height_per_velocity(model, times - times[cut_off]) * (last_burn >= 0)
    throttles = rows[:, at.lit] * rows[:, at.throttle] * (1.0 - rows[:, at.opens])
    braking = int(np.argmax(throttles >= _HIGH * throttles.max()))
    engine = _engine_error(model, rows[:braking], at, full_thrust)
    return Uncertainty(position, drift, last_burn, engine, braking + 1)


def _engine_error(model: Model, before: Array, at: Columns, full_thrust: float) -> float:
    """An unlit engine cannot be measured at all, and in air one that idles cannot be told from the drag."""
    before, first = before[before[:, at.opens] == 0.0], model.phases[0]
    if not len(before) or (first.coasts and first.duration is not None and not before[:, at.lit].any()):
        return 0.0  # the plan could not brake any sooner
    forces = ForceEstimate(model)
    for row in before:
        thrust = row[at.lit] * row[at.throttle] * full_thrust
        forces.expect(row[STATE], thrust, row[at.direction], row[at.share] * row[at.duration])
    return _SIGMAS * forces.gain_error


def _height_per_velocity(model: Model, seconds: Array) -> Array:
    """By Hill's equations about a low orbit. Over a short time, or on flat ground, it is the time itself."""
    if model.ground.flat:
        return seconds
    motion = math.sqrt(model.problem.body.constants.surface_gravity / model.ground.radius)
    angle = np.minimum(motion * seconds, math.pi)
    return np.asarray(np.hypot(np.sin(angle), 2.0 * (1.0 - np.cos(angle))) / motion)
