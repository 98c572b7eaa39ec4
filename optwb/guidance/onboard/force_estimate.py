"""Learn the engine and the air in flight: an extended Kalman filter on the accelerometer's readings.

Its states are the true thrust for each newton commanded, the air's density factor, and the wind. The exhaust
speed follows from the thrust and the propellant gauge.
"""

import math
from functools import cache

import casadi as ca
import numpy as np

from optwb.guidance.interface import State
from optwb.guidance.onboard.kalman import weighed
from optwb.guidance.onboard.model import OnboardModel
from optwb.landing.layout import MASS, STATE_SIZE
from optwb.landing.model import Model
from optwb.landing.physics.dynamics import Form, Physics, Point
from optwb.landing.physics.parameters import PLACES
from optwb.numerics.arrays import Array, length
from optwb.numerics.jit.kernels import Kernel

# Of the gain, the density factor and the wind (m/s): the errors expected at first, and their growth in 1 s.
_PRIOR = np.array([0.02, 0.1, 5.0, 5.0, 5.0])
_WANDER = np.array([1e-4, 2e-3, 0.3, 0.3, 0.3])
_MODEL_ERROR = 1e-3  # of a reading, from taking the forces at the middle of a cycle
_LEAST_NOISE = 1e-4  # m/s²
_STEERING = 0.1  # of full thrust; the noise that a rigid body's attitude control adds to a reading
_OBEYED = 0.02  # rad; a cycle that was flown further than this from its command is not learnt from
_GAIN, _DENSITY, _WIND = 0, 1, slice(2, 5)


class ForceEstimate:
    """Call `update` as a cycle begins, and `commanded` with that cycle's command."""

    def __init__(self, model: Model) -> None:
        self._problem, self._kernel = model.problem, _sensed_kernel(model.form)
        self.numbers = model.numbers.copy()  # the model's parameter vector, as it is now believed to be
        self._values = np.array([1.0, self.numbers[PLACES.density_factor], *self.numbers[PLACES.wind]])
        # A rigid body's attitude is not known to guidance, and without it a reading says nothing of the air.
        self._is_rigid = isinstance(model, OnboardModel) and model.dof == 6
        learnt = np.arange(len(_PRIOR)) == _GAIN if self._is_rigid else np.ones(len(_PRIOR))
        self._covariance, self._wander = np.diag(learnt * _PRIOR**2), np.diag(learnt * _WANDER**2)
        self._last: tuple[State, float, Array] | None = None
        self._thrust = math.nan  # of a lagging engine, in commanded newtons
        self._impulse = self._burned = 0.0

    @property
    def gain(self) -> float:
        """True thrust for each newton commanded."""
        return float(self._values[_GAIN])

    @property
    def gain_error(self) -> float:
        """The standard deviation of `gain`."""
        return math.sqrt(self._covariance[_GAIN, _GAIN])

    @property
    def exhaust_speed(self) -> float:
        """The true engine's, m/s."""
        return float(self.numbers[PLACES.exhaust_speed])

    def command_for(self, state: State, acceleration: Array) -> Array:
        """The command that gives a thrust `acceleration` with the true engine. It is noted as `commanded`."""
        size = length(acceleration)
        allowed = min(size / self.gain, self._problem.limits.max_acceleration or math.inf)
        thrust = min(max(state.mass * allowed, state.min_thrust), state.max_thrust)
        self.commanded(state, thrust, acceleration / size if size else state.up)
        return acceleration / self.gain

    def commanded(self, state: State, thrust: float, direction: Array) -> None:
        """Note what was asked of the engine."""
        self._last = state, thrust, direction

    def update(self, state: State) -> None:
        """Take in the last cycle's readings."""
        if self._last is None:
            return
        before, command, direction = self._last
        span = state.time - before.time
        thrust = self._mean_thrust(command, span)
        if thrust == 0.0 and self._problem.aerodynamics is None:
            return
        # The sequencer may have held the command to a limit, or flown some cycles by itself.
        flown = state.direction if state.direction.any() else direction
        if length(flown - direction) > _OBEYED or span > 1.5 * state.period:
            return
        direction = flown
        # A rigid body is slow to point as it is told, but the reading shows where the engine did point.
        if thrust and (self._problem.aerodynamics is None or self._is_rigid):
            pushed = state.sensed - self.drag(state, direction)
            direction = pushed / length(pushed) if pushed.any() else direction
        middle = 0.5 * np.concatenate(
            [state.position + before.position, state.velocity + before.velocity, [state.mass + before.mass]]
        )
        expected, weights = self.expect(middle, thrust, direction, span)
        self._values += weights @ (state.sensed - expected)
        self._impulse, self._burned = self._impulse + thrust * span, self._burned + before.mass - state.mass
        if self._burned > 1e-6 * state.mass:
            self.numbers[PLACES.exhaust_speed] = self.gain * self._impulse / self._burned
        self.numbers[PLACES.density_factor] = max(self._values[_DENSITY], 0.0)
        self.numbers[PLACES.wind] = self._values[_WIND]

    def drag(self, state: State, thrust: Array) -> Array:
        """The air's acceleration of the vehicle, m/s², with its axis along `thrust`."""
        if self._problem.aerodynamics is None:
            return np.zeros(3)
        direction = thrust / length(thrust) if thrust.any() else state.up
        now = np.concatenate([state.position, state.velocity, [state.mass, 0.0], direction, [self.gain]])
        return np.asarray(self._kernel(now, self.numbers).reshape(3, -1)[:, 0])

    def expect(self, state: Array, thrust: float, direction: Array, span: float) -> tuple[Array, Array]:
        """A reading's expected value, and the weights on its error. The covariance takes it as made."""
        model = self._kernel(np.concatenate([state, [thrust], direction, [self.gain]]), self.numbers)
        expected, slopes = model.reshape(3, -1)[:, 0], model.reshape(3, -1)[:, 1:]
        noise = self._problem.navigation.accelerometer_noise or _LEAST_NOISE
        noises = (noise**2 + _MODEL_ERROR**2 * expected @ expected) * np.eye(3)
        if self._is_rigid:  # its drag may differ from the point mass's, and its engines also turn it
            drag = length(expected - self.gain * thrust / state[MASS] * direction)
            steering = _STEERING * (self._problem.vehicle.max_thrust or thrust) / state[MASS]
            noises += (drag**2 + steering**2) * np.eye(3)
        weights, self._covariance = weighed(self._covariance + span * self._wander, slopes, noises)
        return expected, weights

    def _mean_thrust(self, command: float, span: float) -> float:
        lag = self._problem.vehicle.thrust_lag
        if lag == 0.0 or math.isnan(self._thrust):  # the engine starts at its first command
            self._thrust = command
            return command
        behind, decay = self._thrust - command, math.exp(-span / lag)
        self._thrust = command + behind * decay
        return command + behind * lag / span * (1.0 - decay)


@cache
def _sensed_kernel(form: Form) -> Kernel:
    """The reading to expect, and its derivatives by the filter's states."""
    physics, state = Physics.symbolic(form), ca.SX.sym("state", STATE_SIZE)
    command, direction, gain = ca.SX.sym("command"), ca.SX.sym("direction", 3), ca.SX.sym("gain")
    sensed = physics.sensed_acceleration(Point(state, gain * command, direction))
    learnt = ca.vertcat(gain, physics.parameters.density_factor, physics.parameters.wind)
    inputs = ca.vertcat(state, command, direction, gain)
    return Kernel(inputs, physics.numbers, ca.horzcat(sensed, ca.jacobian(sensed, learnt)))
