"""`gfold`: replan at times with the cone program (Açıkmeşe and Ploen 2007), and track the plan between."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.interpolate import CubicHermiteSpline

from optwb.errors import InputError
from optwb.guidance.interface import PythonLaw, State, Target
from optwb.guidance.laws.gfold.mission import MissionGfold
from optwb.guidance.laws.gfold.planner import Margins, Planner, site_for
from optwb.guidance.onboard.force_estimate import ForceEstimate
from optwb.guidance.onboard.kalman import KalmanFilter, estimate_noise
from optwb.guidance.onboard.lag import Lag
from optwb.guidance.onboard.model import OnboardModel
from optwb.guidance.onboard.tracking import correction
from optwb.guidance.replanning.preflight import is_mission, needs_margins, require_descent
from optwb.landing.layout import MASS, POSITION, VELOCITY
from optwb.landing.model import Model
from optwb.numerics.arrays import Array, length
from optwb.planning.convex import Plan

_Reserve = Annotated[float, Field(ge=0.0, le=0.5)]
_SHARES = (1.0, 0.3, 0.0)  # of the margins, as they give way
_TAIL, _TAIL_SHARE = 20.0, 0.25  # s, and of the flight; the shorter counts
_HORIZON = 10.0  # s, over which tracking closes an error
_SETTLING = 3.0  # s; at the end, only the velocity is mended
_DEARER = 1.01  # a plan that costs more than this times the last one has paid too much for its margins
_ENGINE_CHANGE = 0.003  # of the estimated thrust, which calls for a new plan
_NODES = 30
_SEARCHES = 6  # with no guess, for one target


class _Reference:
    """A plan as a function of the flight's time, in the working axes."""

    def __init__(self, planner: Planner, plan: Plan, start: float) -> None:
        self.plan, self.share, self.start, self.end = plan, planner.share, start, start + plan.flight_time
        self._times, motion = np.linspace(start, self.end, len(plan.mass)), planner.to_working(plan.motion)
        self._position = CubicHermiteSpline(self._times, motion[:, :3], motion[:, 3:])
        self._local = CubicHermiteSpline(self._times, plan.motion[:, :3], plan.motion[:, 3:])

    def velocity(self, time: float) -> Array:
        return np.asarray(self._position(time, 1))

    def error(self, state: State) -> Array:
        """Planned minus estimated position and velocity."""
        position = self._position(state.time)
        return np.concatenate([position - state.position, self.velocity(state.time) - state.velocity])

    def rest(self, time: float) -> Plan:
        """The motion, mass and cost that remain, as a guess for the next plan."""
        times = np.linspace(time, self.end, len(self._times))
        mass = np.interp(times, self._times, self.plan.mass)
        motion = np.hstack([self._local(times), self._local(times, 1)])
        return replace(
            self.plan, flight_time=self.end - time, motion=motion, mass=mass, cost=mass[0] - mass[-1]
        )


def gfold(
    model: OnboardModel,
    *,
    reserve: _Reserve = 0.003,
    final_reserve: _Reserve = 0.03,
    clearance: Annotated[float, Field(ge=0.0, le=1e4)] = 2.0,
    nodes: Annotated[int, Field(ge=8, le=200)] = _NODES,
    replan: Annotated[float, Field(gt=0.0, le=1.0)] = 0.4,
) -> PythonLaw:
    """The law for a mission, or that for one burn in a vacuum, which needs no plan from the ground."""
    if not (is_mission(model) or needs_margins(model)):
        require_descent("gfold", model)
        return Gfold(model, reserve, final_reserve, clearance, nodes, replan)
    if math.isinf(model.thrust_range[1]):
        raise InputError("gfold needs vehicle.max_thrust on a mission: least fuel has no optimum without it")
    return MissionGfold(model, reserve, final_reserve, clearance, nodes / _NODES, replan)


class Gfold:
    """Tracks its last plan until it finds a better one. With no plan at all, it flies ZEM/ZEV."""

    keeps_time = True

    def __init__(
        self,
        model: Model,
        reserve: float = 0.003,
        final_reserve: float = 0.03,
        clearance: float = 2.0,
        nodes: int = _NODES,
        replan: float = 0.4,
    ) -> None:
        self.fallback: str | None = None
        self.fallback_reason = "the cone program found no flight that arrives"
        self._model, self._nodes, self._replan = model, nodes, replan
        self._margins = Margins(reserve, final_reserve, _TAIL, clearance)
        navigation = model.problem.navigation
        self._spread = estimate_noise(navigation, navigation.noise_altitude or 0.0)
        self._filter = KalmanFilter(navigation)
        self._reference: _Reference | None = None
        self._aim, self._searches = -1, 0
        self._tried, self._due, self._planned_gain = 0.0, 0.0, 1.0
        self._forces = ForceEstimate(model)
        self._lag = Lag(model.problem.vehicle.thrust_lag)

    def __call__(self, given: State, target: Target) -> tuple[Array, float]:
        given = self._filter(given)
        self._forces.update(given)
        gain, exhaust_speed = self._forces.gain, self._forces.exhaust_speed
        prompt = self._lag.prompt(given)
        state = replace(given, position=prompt[POSITION], velocity=prompt[VELOCITY], mass=prompt[MASS])
        if target.number != self._aim or (self._reference and self._reference.end <= state.time):
            self._aim, self._reference, self._searches, self._due = target.number, None, 0, state.time
        new_engine = abs(gain - self._planned_gain) > _ENGINE_CHANGE
        if self._wants_plan(state, new_engine):
            self._plan(self._planner(state, target, gain, exhaust_speed), state, target, new_engine)
            self._planned_gain = gain
        self.fallback = None if self._reference else "zem-zev"
        if (reference := self._reference) is None:
            left = target.time_to_go
            coast = state.position + left * (state.velocity + 0.5 * left * state.gravity)
            lag = target.velocity - state.velocity - left * state.gravity
            # ZEM/ZEV, written as the steady push that mends the velocity and a correction for what it misses.
            miss = target.position - coast - 0.5 * left * lag
            wanted = lag / left + correction(np.append(miss, np.zeros(3)), left, state.period)
        else:
            left = reference.end - state.time
            wanted = self._track(reference, state, left)
        # The thrust is held while the vehicle lightens.
        wanted = wanted / (1.0 + 0.5 * length(wanted) * min(state.period, left) / exhaust_speed)
        if left < _TAIL:  # until then the drag is a help, which each new plan takes in
            wanted = wanted - self._forces.drag(given, wanted)
        return self._forces.command_for(given, wanted), left

    def _track(self, reference: _Reference, state: State, left: float) -> Array:
        span, error = min(state.period, left), reference.error(state)
        planned = (
            reference.velocity(state.time + span) - reference.velocity(state.time)
        ) / span - state.gravity
        if left <= max(_SETTLING, 2.0 * state.period):
            return planned + error[3:] / min(left, max(1.0, state.period))
        return planned + correction(error, min(left, max(_HORIZON, 8.0 * state.period)), state.period)

    def _wants_plan(self, state: State, new_engine: bool) -> bool:
        if (reference := self._reference) is None:
            return state.time >= self._due and self._searches < _SEARCHES
        left = reference.end - state.time
        if left <= max(_SETTLING, 4.0 * state.period):
            return False
        waited = state.time - self._tried
        changed = new_engine and waited > 0.01 * left
        return (
            state.time >= self._due or changed or (waited > 0.05 * left and self._strayed(reference, state))
        )

    def _strayed(self, reference: _Reference, state: State) -> bool:
        """Whether the error is more than navigation noise and ordinary tracking explain."""
        error, (position, velocity) = reference.error(state), 2.0 * self._filter.errors + (0.5, 0.15)
        return bool(length(error[:3]) > position or length(error[3:]) > velocity)

    def _planner(self, state: State, target: Target, gain: float, exhaust_speed: float) -> Planner:
        model, position = self._model, target.position
        if float(model.ground.altitude(position)) < 2.0 * self._spread[0]:
            # An estimate that is too high would meet the ground while still braking.
            position = (
                position + min(2.0 * self._spread[0], 0.5 * model.problem.touchdown.position) * target.up
            )
        shortest, longest = (max(time - state.time, state.period) for time in model.time_range)
        if model.problem.guidance.waypoints:  # the problem's least time is for all the legs together
            shortest = state.period
        return Planner(
            model,
            site_for(model, target),
            np.concatenate([state.position, state.velocity, [state.mass]]),
            np.concatenate([position, target.velocity]),
            (gain * state.min_thrust, gain * state.max_thrust),
            exhaust_speed,
            (target.time_to_go,) * 2 if target.is_deadline else (shortest, longest),
            self._nodes,
            self._margins._replace(clearance=self._margins.clearance + 3.0 * self._filter.errors[0]),
        )

    def _plan(self, planner: Planner, state: State, target: Target, new_engine: bool) -> None:
        """Take the plan with the most margin that it can afford, or else keep the last one."""
        old, found = self._reference, []
        if old is None:
            self._searches += 1
            near = replace(planner, share=0.0).search()
            if near is not None:
                tail = min(_TAIL, _TAIL_SHARE * near.flight_time)
                self._margins = self._margins._replace(tail=tail)
                planner = replace(planner, margins=planner.margins._replace(tail=tail))
                found = [(replace(planner, share=0.0), near)]
        else:
            near = old.rest(state.time)
        if near is not None:
            # Margins may take a small part of the cost, and at most half of what the tanks have to spare.
            spare = state.mass - self._model.least_mass - near.cost
            budget = near.cost + min((_DEARER - 1.0) * near.cost, 0.5 * abs(spare))
            still_good = old is not None and not (new_engine or self._strayed(old, state))
            for share in _SHARES if old else _SHARES[:-1]:
                trying = replace(planner, share=share)
                if (plan := trying.walk(near)) is not None:
                    found.append((trying, plan))
                    if not plan.miss and plan.cost <= budget:
                        found = found[-1:]
                        break
                if old and share <= old.share and still_good:  # no reason to give up more margin
                    found = []
                    break
        if found:
            chosen, plan = min(found, key=lambda pair: pair[1].rank)
            # A plan that just misses is worth flying if the target's own limits would accept its end.
            limits = self._model.problem.touchdown
            near_enough = plan.miss <= min(limits.position, limits.velocity * plan.flight_time)
            # So is the nearest miss of a deadline that cannot be met: unlike ZEM/ZEV, it keeps the limits.
            if near_enough or (target.is_deadline and (old is None or old.plan.miss > 0.0)):
                self._reference = _Reference(chosen, plan, state.time)
        left = self._reference.end - state.time if self._reference else 0.25 * target.time_to_go
        self._tried, self._due = state.time, state.time + self._replan * left
