"""A reference with a thrust reserve, and the feedback gains that hold a vehicle to it.

The command is a thrust acceleration, held from one row's time to the next:

    a = the reference's a + K (the reference's position and velocity - the vehicle's)

K is that of the discrete linear-quadratic regulator about the reference, x' = A x + B a:

    K = (R + B' P B)⁻¹ B' P A,    P = Q + A' P (A - B K),    backward from the end

Q and R are the inverse squares of the errors and corrections that can be afforded (Bryson's rule).
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np

from optwb.guidance.replanning.limits import Margins
from optwb.guidance.replanning.plan import MissionPlan
from optwb.guidance.replanning.preflight import with_margins
from optwb.guidance.replanning.sweep import improve
from optwb.landing.layout import MASS, MOTION, STATE, STATE_SIZE, THRUST
from optwb.landing.model import Model
from optwb.landing.trajectory import Trajectory, lit_pieces
from optwb.numerics.arrays import Array, lengths
from optwb.problem.problem import Problem

_NEWTON = 50
RESERVE, _MOST_RESERVE = 0.05, 0.08  # of the greatest thrust, unless another is asked for
_ENGINE_ERROR, _START_ERROR = 0.03, 100.0  # share and m, for which that reserve is sized
# Feedback alone closes every error, so the reference stays well inside the other limits too.
_TURN_MARGIN, _BOUND_MARGIN, _CLEARANCE = 0.2, 0.05, 5.0
# The corrections that can be afforded: of the throttle, and of the direction in radians.
_THROTTLE, _SWING, _VERTICAL_SWING = 0.05, 0.1, 0.03
# The errors that can be, in m and m/s: at a gate and in a slow phase, and at touchdown.
_CLOSE, TOUCHDOWN = np.repeat([1.0, 0.5], 3), np.repeat([0.3, 0.2], 3)


@dataclass(frozen=True, eq=False)
class GainSchedule:
    """A row for each step of the flight. SI units, in the body-fixed frame."""

    times: Array  # at which each row begins, and last the end of the flight
    states: Array  # at those times
    acceleration: Array  # of the thrust; its length is zero while the engine is off
    direction: Array  # of the thrust axis, lit or not
    thrust_range: Array  # N; both zero while the engine is off
    phases: np.ndarray
    gains: Array  # K, shaped (rows, 3, 6)

    @property
    def spare_acceleration(self) -> Array:
        """For each row, how far the throttle can lower the thrust acceleration, and raise it, m/s²."""
        limits = self.thrust_range / self.states[:-1, MASS, None]
        return np.asarray((limits - lengths(self.acceleration)[:, None]) * (-1.0, 1.0))

    @property
    def reserve(self) -> float:
        """The share of the greatest thrust that the reference leaves unused, where it leaves least."""
        lit = self.thrust_range[:, 1] > 0.0
        thrust = lengths(self.acceleration) * self.states[:-1, MASS]
        return float(1.0 - (thrust[lit] / self.thrust_range[lit, 1]).max())


def usual_reserve(problem: Problem, reference: Trajectory) -> float:
    """The default reserve: enough for a weak engine and a start error. A short burn needs more of it."""
    most = reference.curve.values[..., THRUST].mean(axis=1).max()
    seconds = np.diff(reference.curve.breaks)[lit_pieces(reference)].sum()
    closing = 6.0 * _START_ERROR / seconds**2 * problem.vehicle.mass / most
    return float(np.clip(_ENGINE_ERROR + closing, RESERVE, _MOST_RESERVE))


@lru_cache(maxsize=4)  # the flights of a study share one
def gain_schedule(problem: Problem, reference: Trajectory, reserve: float, step: float) -> GainSchedule:
    """The best flight near `reference` that keeps `reserve`, in rows at most `step` seconds apart."""
    plan = with_margins(
        problem, reference, Margins(reserve, reserve, _TURN_MARGIN, _BOUND_MARGIN, _CLEARANCE)
    )
    plan = plan.copy()
    plan.period = step
    flown = _flown(plan)
    return replace(flown, gains=_gains(Model(problem), flown, plan.full_thrust))


def _flown(plan: MissionPlan) -> GainSchedule:
    """The schedule, still without its gains."""
    at, model, rows = plan.at, plan.model, []
    while (span := plan.next_span()) > 0.0:
        now, phase, stages = plan.now.copy(), plan.phase, len(plan.live)
        limits = (model.phases[phase].thrust or model.thrust_range) if now[at.lit] else (0.0, 0.0)
        throttle, direction = plan.advance(span)
        acceleration = throttle * plan.full_thrust / now[MASS] * direction
        rows.append((span, now[STATE], acceleration, direction, limits, phase))
        if len(plan.live) < stages and not plan.is_over:
            # These steps are finer than the plan's own, so its small errors must be mended on the way.
            improve(plan, 1.0, _NEWTON)
    spans, states, acceleration, direction, ranges, phases = map(np.array, zip(*rows, strict=True))
    times, states = np.append(0.0, np.cumsum(spans)), np.vstack([states, plan.rows[0, STATE]])
    return GainSchedule(times, states, acceleration, direction, ranges, phases, np.empty(0))


def linearised(model: Model, flown: GainSchedule, full_thrust: float) -> tuple[Array, Array, Array]:
    """For each row: the motion's Jacobian, and the change of thrust and the errors that can be afforded."""
    mass = flown.states[:-1, MASS]
    slopes = _jacobians(model, flown.states[:-1], lengths(flown.acceleration) * mass, flown.direction)
    corrections = _THROTTLE * full_thrust / mass
    # The errors that can be afforded grow with the time in which a correction can still close them.
    waits = _times_to_precision(model, flown.times, flown.phases)[:, None]
    closable = corrections[:, None] * np.repeat(np.hstack([waits**2 / 8.0, waits / 2.0]), 3, axis=1)
    return slopes, corrections, _CLOSE + closable


def _gains(model: Model, flown: GainSchedule, full_thrust: float) -> Array:
    """The Riccati recursion."""
    slopes, corrections, errors = linearised(model, flown, full_thrust)
    vertical = np.array([phase.vertical for phase in model.phases])[flown.phases]
    # An engine that idles is taken to give a tenth of its thrust, or its direction could never be changed.
    sizes = np.maximum(lengths(flown.acceleration), 0.1 * full_thrust / flown.states[:-1, MASS])
    spans, swings = np.diff(flown.times), np.where(vertical, _VERTICAL_SWING, _SWING) * sizes

    gains, to_go = np.zeros((len(spans), 3, 6)), np.diag(TOUCHDOWN**-2.0)
    for k in reversed(range(len(spans))):
        span, lit = spans[k], flown.thrust_range[k, 1] > 0.0
        transition = np.eye(6) + span * slopes[k] + 0.5 * span**2 * slopes[k] @ slopes[k]
        control = np.vstack([0.5 * span**2 * np.eye(3), span * np.eye(3)])
        if lit:
            along = np.outer(flown.direction[k], flown.direction[k])
            effort = span * (along / corrections[k] ** 2 + (np.eye(3) - along) / swings[k] ** 2)
            gains[k] = np.linalg.solve(effort + control.T @ to_go @ control, control.T @ to_go @ transition)
        to_go = transition.T @ to_go @ (transition - control @ gains[k])
        to_go = 0.5 * (to_go + to_go.T) + np.diag(span * lit / errors[k] ** 2)
    return gains


def _jacobians(model: Model, states: Array, thrust: Array, direction: Array) -> Array:
    """Of the rates of position and velocity, by position and velocity."""
    state, force, along = ca.SX.sym("state", STATE_SIZE), ca.SX.sym("thrust"), ca.SX.sym("direction", 3)
    rates = model.physics.rates(state, force, along)[MOTION]
    function = ca.Function("slopes", [state, force, along], [ca.jacobian(rates, state[MOTION])])
    slopes = np.array(function.map(len(states))(states.T, thrust[None], direction.T))
    return slopes.reshape(6, len(states), 6).transpose(1, 0, 2)


def _times_to_precision(model: Model, times: Array, phases: Array) -> Array:
    """For each row, the seconds until the next gate or the end; none in a phase that holds a speed."""
    waits = times[-1] - times[:-1]
    for number in reversed(range(len(model.phases))):
        phase, within = model.phases[number], np.flatnonzero(phases == number)
        if not len(within):
            continue
        holds = phase.vertical or phase.sink_rate is not None or phase.max_speed is not None
        if holds or model.gate_constraints(number):
            due = times[within[0] if holds else within[-1] + 1]
            waits[: within[-1] + 1] = np.maximum(due - times[: within[-1] + 1], 0.0)
    return np.asarray(waits)
