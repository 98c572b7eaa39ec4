"""`primer`: solve the least-fuel costate problem again at every cycle, from the last answer."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from optwb.errors import InputError
from optwb.guidance.interface import PythonLaw, State, Target
from optwb.guidance.laws.gfold.law import Gfold
from optwb.guidance.laws.primer.mission import MissionPrimer
from optwb.guidance.laws.primer.plan import CostatePlan, Engine
from optwb.guidance.onboard.force_estimate import ForceEstimate
from optwb.guidance.onboard.kalman import KalmanFilter, estimate_noise
from optwb.guidance.onboard.model import OnboardModel
from optwb.guidance.onboard.tracking import ahead, correction
from optwb.guidance.replanning.preflight import is_mission, needs_margins, require_descent
from optwb.guidance.sequencer.legs import CLEARANCE, sinks_to_contact
from optwb.landing.layout import MASS, MOTION, POSITION
from optwb.landing.model import Model
from optwb.landing.time_bounds import flight_time_bounds
from optwb.landing.variants import leg_problem, plain
from optwb.numerics.arrays import Array, length
from optwb.planning.indirect.starts import smoothed
from optwb.planning.initial_guess import initial_guess

_Reserve = Annotated[float, Field(ge=0.0, le=0.5)]
_TAIL, _TAIL_SHARE = 20.0, 0.25  # s, and of the flight; the shorter counts
_CHANGE = 0.5  # of the scaled costates, at most, in the time that is left
_STRAIN, _PATIENCE = 0.003, 20  # so much of full thrust lacking, for so many cycles, calls for a fresh start
_END_SLACK = 0.3  # m beyond a limit in the tail, where the iteration's own miss shows
_TRUSTED_MISS = 1e-4  # of full acceleration times the time-to-go squared; later cycles can take it out
_END_ERROR = 0.15  # m, by which the height at the end may be wrong
_RESERVE_SECONDS = 0.5  # of full thrust, over the whole flight, if no reserve is given
_FRESH_STARTS = 4  # for one target
_SMOOTHING = 3e-4  # of the switching function; it rounds a switch over about one guidance period
_MISSION_RESERVE = 0.003  # covers the error of the estimated thrust, a few times over


def primer(
    model: OnboardModel,
    *,
    reserve: _Reserve | None = None,
    final_reserve: _Reserve = 0.03,
    iterations: Annotated[int, Field(ge=1, le=50)] = 3,
    smoothing: Annotated[float, Field(ge=1e-4, le=0.1)] | None = None,
) -> PythonLaw:
    """The law for a mission, or that for one burn in a vacuum, which needs no plan from the ground."""
    if math.isinf(model.thrust_range[1]):
        raise InputError("primer needs vehicle.max_thrust: least fuel has no optimum without it")
    if not (is_mission(model) or (smoothing is None and needs_margins(model))):
        require_descent("primer", model)
        return Primer(model, reserve, final_reserve, iterations, smoothing or _SMOOTHING)
    if smoothing is not None:
        raise InputError("primer takes no smoothing on a mission, where the thrust switches at once")
    return MissionPrimer(model, _MISSION_RESERVE if reserve is None else reserve, final_reserve, iterations)


class Primer:
    """Follows its plan, and corrects toward it by whatever a cycle's iterations leave over.

    With no plan that keeps the limits on the path, it hands over to `gfold`.
    """

    keeps_time = True

    def __init__(
        self,
        model: Model,
        reserve: float | None = None,
        final_reserve: float = 0.03,
        iterations: int = 3,
        smoothing: float = _SMOOTHING,
    ) -> None:
        self._onboard = model
        self._model = Model(plain(model.problem).model_copy(update={"objective": "fuel"}))
        if reserve is None:
            reserve = min(_RESERVE_SECONDS / math.prod(flight_time_bounds(model)) ** 0.5, 0.05)
        self._reserves = np.array([reserve, max(reserve, final_reserve)])
        self._iterations, self._smoothing = iterations, smoothing
        self._plan: CostatePlan | None = None
        self._height = 0.0
        self._checked = False  # whether the plan is known to arrive
        self._gfold: Gfold | None = None
        self.fallback: str | None = None
        self.fallback_reason = "its costates gave no flight within the limits"
        self._aim, self._strained, self._starts, self._share = -1, 0, 0, 1.0
        self._forces = ForceEstimate(model)
        self._filter = KalmanFilter(model.problem.navigation)

    def __call__(self, given: State, target: Target) -> tuple[Array, float]:
        state = self._filter(given)
        self._forces.update(state)
        gain, exhaust_speed = self._forces.gain, self._forces.exhaust_speed
        lag = self._model.problem.vehicle.thrust_lag
        estimate, target = ahead(state, lag), self._raised(state, target)
        if target.number != self._aim:
            self._aim, self._starts, self._plan = target.number, 0, None
            self._start_afresh(state, target, estimate, gain, exhaust_speed)
        elif (plan := self._plan) is not None and plan.time_to_go > 1.5 * plan.tail:
            most = _CHANGE * state.period / plan.time_to_go
            new = replace(plan, engine=self._engine(state, gain, exhaust_speed))
            found = new.toward(estimate, self._iterations, most)
            if found and self._keeps_limits(found, target, 16):
                self._plan, self._checked = found, False
            elif not self._checked:
                # A cycle's last step is taken on trust, so a plan that is to be kept is checked once.
                self._checked = True
                if length(plan.path(2)[-1, -1, POSITION] - target.position) > _END_SLACK:
                    found = new.solved(30)
                    if found and self._keeps_limits(found, target, 16):
                        self._plan = found
                    else:
                        self._strained = _PATIENCE
            if self._strained >= _PATIENCE and self._starts < _FRESH_STARTS:
                self._start_afresh(state, target, estimate, gain, exhaust_speed)
        if (plan := self._plan) is None:
            return self._fall_back(given, target)
        self.fallback, time_to_go = None, plan.time_to_go + lag
        self._plan, thrust = plan.advanced(time_to_go if time_to_go <= 1.001 * state.period else state.period)
        mend = correction(plan.point[MOTION] - estimate[MOTION], time_to_go, state.period)
        wanted = thrust / plan.point[MASS] * estimate[MASS] / state.mass + mend
        if time_to_go < _TAIL:  # until then the drag is a help, which each new plan takes in
            wanted = wanted - self._forces.drag(state, wanted)
        acceleration = self._forces.command_for(state, wanted)
        asked = length(acceleration) * state.mass
        strain = max(asked - state.max_thrust, state.min_thrust - asked, 0.2 * length(mend) * state.mass)
        self._strained = self._strained + 1 if strain > _STRAIN * state.max_thrust else 0
        return acceleration, time_to_go

    def _raised(self, state: State, target: Target) -> Target:
        """A target on the ground, raised: on a shallow or a hard approach, a little too low is a crash."""
        problem, sink = self._onboard.problem, -float(target.velocity @ target.up)
        if self._model.ground.altitude(target.position) > 2.0 * CLEARANCE:
            return target
        if target.number != self._aim:
            noise = 3.0 * estimate_noise(problem.navigation, 0.0)[0]
            self._height = min(noise, 0.5 * problem.touchdown.position)
            if sinks_to_contact(problem):
                braking = max(state.max_thrust / state.mass - length(state.gravity), 1e-3)
                allowed = ((sink + problem.touchdown.velocity) ** 2 - sink**2) / (2.0 * braking)
                self._height += max(_END_ERROR - allowed, 0.0)
        return replace(target, position=target.position + self._height * target.up)

    def _engine(self, state: State, gain: float, exhaust_speed: float) -> Engine:
        least = gain * state.min_thrust
        most, in_tail = np.maximum(
            gain * state.max_thrust * (1.0 - self._share * self._reserves), least
        ).tolist()
        return Engine(least, most, in_tail, exhaust_speed, self._smoothing)

    def _start_afresh(
        self, state: State, target: Target, estimate: Array, gain: float, exhaust_speed: float
    ) -> None:
        """Find a plan with no guess, giving up reserve if need be. Failing that, keep any that there is."""
        self._starts, self._strained, share_before = self._starts + 1, 0, self._share
        engine, end = (
            self._engine(state, gain, exhaust_speed),
            np.concatenate([target.position, target.velocity]),
        )
        deadline = target.time_to_go if target.is_deadline else None
        try:
            leg = Model(
                leg_problem(self._model, estimate, end, (engine.least, gain * state.max_thrust), deadline)
            )
        except InputError:  # the estimate is under the ground
            return
        if (shot := smoothed(initial_guess(leg), self._smoothing)) is None:
            return
        tail = min(_TAIL, _TAIL_SHARE * shot.flight_time)
        point = np.concatenate([estimate, shot.costates])
        plan = CostatePlan(self._model, engine, point, end, shot.flight_time, tail, target.is_deadline)
        kept = None
        for self._share in (0.0, 0.3, 1.0):
            found = replace(plan, engine=self._engine(state, gain, exhaust_speed)).solved(30)
            if found is not None and self._keeps_limits(found, target, 200):
                plan, kept = found, self._share
        self._plan, self._share = (self._plan, share_before) if kept is None else (plan, kept)

    def _keeps_limits(self, plan: CostatePlan, target: Target, samples: int) -> bool:
        path = plan.path(samples)
        # Where the switching function is nearly flat, even a short Newton step can move a switch far.
        reach = plan.engine.most / plan.point[MASS] * plan.time_to_go**2
        if length(path[-1, -1, POSITION] - target.position) > _END_SLACK + _TRUSTED_MISS * reach:
            return False
        excesses = self._model.violations(path, site=self._model.ground.below(target.position))
        return all(excess[0].max() < 0.01 and excess[1].max() < _END_SLACK for excess in excesses.values())

    def _fall_back(self, state: State, target: Target) -> tuple[Array, float]:
        self._gfold = self._gfold or Gfold(self._onboard)
        answer = self._gfold(state, target)
        self.fallback = self._gfold.fallback or "gfold"
        return answer
