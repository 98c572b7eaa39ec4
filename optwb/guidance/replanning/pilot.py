"""The guidance cycle of a law that carries a plan of the whole mission."""

import math
from abc import ABC, abstractmethod

import numpy as np

from optwb.guidance.interface import Command, State, Target
from optwb.guidance.onboard.force_estimate import ForceEstimate
from optwb.guidance.onboard.kalman import KalmanFilter
from optwb.guidance.onboard.lag import Lag
from optwb.guidance.onboard.tracking import correction
from optwb.guidance.onboard.upright import spare_time, upright_time
from optwb.guidance.replanning.ending import least_braking, soft_sinks
from optwb.guidance.replanning.plan import MissionPlan
from optwb.guidance.replanning.stages import FULL_THRUST
from optwb.guidance.sequencer.legs import sinks_to_contact
from optwb.landing.layout import MASS, MOTION, POSITION, STATE, VELOCITY
from optwb.landing.model import Model
from optwb.landing.physics.parameters import PLACES
from optwb.numerics.arrays import Array, length

_HORIZON = 10.0  # s, over which tracking closes an error
_SETTLING = 3.0  # s; at the end, only the velocity is mended
_CATCHING_UP = 4.0  # time constants of the engine's lag, for which a flight goes on after its plan
_LEANING = 0.99  # of the touchdown's limit on tilt
_LONG_COAST = 300.0  # s; before a longer one, feedback mends only the velocity
_SINK_RESPONSE, _DRIFT_RESPONSE = 0.5, 3.0  # s, on the way down to contact; the slow one keeps it upright
_INSTANT = 0.005  # s; an engine that is due to be shut down sooner is shut down now
_MOST_SWING = 0.3  # rad, by which feedback may turn the planned thrust
_LIGHTEST = 1e-9  # N; a thrust of exactly zero would shut the engine down
_LEARNT = np.r_[PLACES.exhaust_speed, PLACES.density_factor, PLACES.wind]


class Pilot(ABC):
    """Filters navigation, learns the forces, lets a law fly its plan, and then sinks to contact."""

    keeps_time = True
    flies_mission = True

    def __init__(self, model: Model) -> None:
        self.model = model
        self.forces = ForceEstimate(model)
        self.filter = KalmanFilter(model.problem.navigation)
        self.lag = Lag(model.problem.vehicle.thrust_lag)
        self._dropping = False
        self._settled = math.inf  # the time by which a lagging engine has caught up with the plan's end
        self._upright_time = upright_time(model.problem) + spare_time(model.problem)
        self._sinks = sinks_to_contact(model.problem)

    def __call__(self, state: State, target: Target) -> Command:
        state = self.filter(state)
        self.forces.update(state)
        command = self.steer(state, target)
        if command is None:
            command = self._upright(state, self._sink(state, target))
        else:
            command = self._upright(state, command) if command.time_to_go <= self._upright_time else command
            command = command._replace(time_to_go=command.time_to_go + _CATCHING_UP * self.lag.seconds)
            self._settled = state.time + command.time_to_go
        if self._sinks:
            command = command._replace(time_to_go=math.inf)
        command = self.lag.lagged(state, command)
        self.forces.commanded(state, command.thrust, command.direction)
        return command

    @abstractmethod
    def steer(self, state: State, target: Target) -> Command | None:
        """This cycle's command; None once the plan has ended."""

    def thrust_within(self, thrust: float, phase: int) -> float:
        """A command to a lit engine, held to the range of a phase."""
        least, most = self.model.phases[phase].thrust or self.model.thrust_range
        return min(max(thrust, least, _LIGHTEST), most)

    def _upright(self, state: State, command: Command) -> Command:
        """The command, leaning less than touchdown allows, whatever feedback has asked for."""
        most = _LEANING * math.radians(self.model.problem.touchdown.tilt_deg or math.inf)
        upward = float(command.direction @ state.up)
        aside = command.direction - upward * state.up
        if math.atan2(length(aside), upward) <= most or not aside.any():
            return command
        return command._replace(direction=math.cos(most) * state.up + math.sin(most) / length(aside) * aside)

    def _sink(self, state: State, target: Target) -> Command:
        """Hold the target's velocity. A vehicle that cannot sink while lit drops the last of the way."""
        model, phase = self.model, len(self.model.phases) - 1
        velocity = self.lag.prompt(state)[VELOCITY]
        error = target.velocity - velocity
        climb = (error @ state.up) * state.up
        wanted = climb / max(_SINK_RESPONSE, 2.0 * state.period) + (error - climb) / _DRIFT_RESPONSE
        wanted -= state.gravity
        wanted += max(0.5 * length(state.gravity) - float(wanted @ state.up), 0.0) * state.up
        thrust = self.thrust_within(length(wanted) * state.mass / self.forces.gain, phase)
        span, braking = state.period, least_braking(model, state.mass / self.forces.gain)
        if self._sinks and braking > 0.0 and not self._dropping:
            burn = (-float(velocity @ state.up) - soft_sinks(model.problem)[0]) / braking
            self._dropping, thrust = burn < _INSTANT, self.thrust_within(0.0, phase)
            span = span if self._dropping else min(span, burn)
        lit = not (self._dropping or model.phases[phase].coasts)
        return Command(thrust * lit, wanted / length(wanted), self._time_left(state, target), span, phase)

    def _time_left(self, state: State, target: Target) -> float:
        """With no contact to wait for: until a lagging engine has brought the sink rate to the target's."""
        too_fast = float((target.velocity - state.velocity) @ state.up)
        braking = float((state.sensed + state.gravity) @ state.up)
        stopping = too_fast / braking if braking > 0.0 else math.inf
        return max(min(self._settled - state.time, stopping), 1e-3)


class Replanner(Pilot):
    """A pilot whose law changes the plan in flight."""

    def __init__(self, model: Model, plan: MissionPlan) -> None:
        super().__init__(model)
        self.plan = plan
        self._aim = -1

    def steer(self, state: State, target: Target) -> Command | None:
        plan = self.plan
        if plan.is_over:
            return None
        is_new, self._aim = target.number != self._aim, target.number
        if is_new:
            plan.shared[PLACES.site] = site = self.model.ground.below(target.position)
            plan.shared[PLACES.end_position] = site + self.model.problem.target.altitude * target.up
            plan.shared[PLACES.end_velocity] = target.velocity
        estimate = self.lag.prompt(state)
        self.replan(state, estimate, is_new)
        return self._follow(state, estimate)

    @abstractmethod
    def replan(self, state: State, estimate: Array, is_new: bool) -> None:
        """Change `plan`, if it is time to. `is_new` says that the target is, as in the first cycle."""

    def updated(self, plan: MissionPlan, estimate: Array) -> MissionPlan:
        """`plan`, changed to start from the estimate, with what has been learnt of the engine and air."""
        plan.start_from(estimate)
        plan.shared[_LEARNT] = self.forces.numbers[_LEARNT]
        plan.shared[FULL_THRUST] = self.forces.gain * plan.full_thrust
        return plan

    def _follow(self, state: State, estimate: Array) -> Command | None:
        """The plan's command, with feedback toward the plan unless it starts from the estimate."""
        plan = self.plan
        span = plan.next_span()
        if plan.is_over:
            return None
        planned, lit = plan.now[STATE].copy(), plan.now[plan.at.lit] > 0.0
        phase, time_to_go = min(plan.phase, len(self.model.phases) - 1), plan.time_to_go
        throttle, direction = plan.advance(span)
        time_to_go = span if plan.is_over else max(time_to_go, 1.01 * span)
        if not lit:
            return Command(0.0, direction, time_to_go, span, phase)
        acceleration = max(throttle, _LIGHTEST) * plan.shared[FULL_THRUST] / planned[MASS] * direction
        planned_acceleration, error = acceleration, planned[MOTION] - estimate[MOTION]
        if error.any():
            # A velocity that is spent on mending the position would be carried all through a long coast.
            mends_position = time_to_go > _SETTLING and plan.coast_time < _LONG_COAST
            feedback = _feedback(error, time_to_go, state.period, mends_position)
            acceleration = corrected(acceleration, feedback)
            direction = acceleration / length(acceleration)
        size = length(acceleration)
        if (sink_rate := self.model.phases[phase].sink_rate) is not None:
            # The plan keeps the rate at its nodes, but as the thrust turns it strays between them.
            after = plan.rows[0]
            velocity = after[VELOCITY] - error[VELOCITY] + span * (acceleration - planned_acceleration)
            too_slow = sink_rate + velocity @ self.model.ground.up(after[POSITION])
            size -= too_slow / (span * max(float(direction @ state.up), 0.5))
        thrust = size * estimate[MASS] / self.forces.gain
        return Command(self.thrust_within(thrust, phase), direction, time_to_go, span, phase)


def corrected(planned: Array, feedback: Array) -> Array:
    """The sum of two accelerations. Weak thrust is not swung round for the sake of a small correction."""
    size = length(planned)
    along = planned / size
    across = feedback - (feedback @ along) * along
    across *= min(1.0, _MOST_SWING * size / (length(across) + 1e-300))
    return np.asarray(max(size + float(feedback @ along), 0.5 * size) * along + across)


def _feedback(error: Array, time_to_go: float, period: float, mends_position: bool) -> Array:
    if not mends_position or time_to_go <= 2.0 * period:
        return error[VELOCITY] / max(1.0, 2.0 * period)
    return correction(error, min(time_to_go, max(_HORIZON, 8.0 * period)), period)
