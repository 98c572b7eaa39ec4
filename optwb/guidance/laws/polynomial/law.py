"""`polynomial-search`: Lunghi's retargeting law (2012, chapter 3 and section 4.1.3)."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from optwb.errors import InputError
from optwb.guidance.interface import State, Target
from optwb.guidance.laws.polynomial.leg import Goal, make_goal, make_leg, require_throttle
from optwb.guidance.laws.polynomial.path import motion
from optwb.guidance.laws.polynomial.search import Found, search
from optwb.guidance.laws.polynomial.slew import Slew
from optwb.guidance.onboard.force_estimate import ForceEstimate
from optwb.guidance.onboard.model import OnboardModel
from optwb.guidance.onboard.tracking import correction
from optwb.guidance.sequencer import cycle
from optwb.guidance.sequencer.legs import guidance_period, make_plan
from optwb.numerics.arrays import Array, length

_Iterations = Annotated[int, Field(ge=1, le=10_000)]
_LEAST_RESPONSE = 6.0  # s; the feedback's gains stop rising here, so that an attitude loop can follow


class PolynomialSearch:
    """Flies a polynomial, and searches for a new one at each retarget and every `replan` seconds.

    A retarget that no polynomial reaches is refused: `kept_site` is then the position of the target that it
    flies on to, in the working axes, and `notes` says why.
    """

    keeps_time = True

    def __init__(
        self,
        onboard: OnboardModel,
        *,
        replan: Annotated[float, Field(gt=0.0)] = 5.0,
        last_altitude: Annotated[float, Field(ge=0.0)] = 100.0,
        order: Annotated[int, Field(ge=4, le=100)] = 20,
        feasibility_iterations: _Iterations = 50,
        optimality_iterations: _Iterations = 70,
        reserve: Annotated[float, Field(ge=0.0, le=0.4)] = 0.02,
        feedback: bool = True,
    ) -> None:
        model = onboard.powered
        require_throttle(model.thrust_range)
        self.kept_site: Array | None = None
        self.notes: list[str] = []
        self._model, self._replan, self._last_altitude = model, replan, last_altitude
        self._order, self._iterations = order, (feasibility_iterations, optimality_iterations)
        self._reserve, self._feedback = reserve, feedback
        self._aim, self._leg, self._begun, self._searched = 0, 0, 0.0, 0.0
        limit = model.problem.limits.max_angular_acceleration_deg
        self._slew = None if limit is None else Slew(math.radians(limit))
        self._forces = ForceEstimate(model)
        self._shift = np.zeros(3)  # from the target that is asked for to the one that is kept

        legs = make_plan(model, guidance_period(model)).legs[0]
        ranges = legs[:, [cycle.LEG_LEAST_THRUST, cycle.LEG_MOST_THRUST]]
        for least, most in ranges[legs[:, cycle.LEG_KIND] == cycle.BY_LAW]:
            require_throttle((least, most))
        self._goal = make_goal(model, 0, legs[0, :3], legs[0, 3:6], legs[0, cycle.LEG_DURATION] or None)
        self._plan: Found | None = None
        if legs[0, cycle.LEG_KIND] == cycle.BY_LAW:
            # A trial from the nominal start, to refuse in time. The flight is planned from an estimate.
            start, pointing = model.start_state(), model.first_direction
            leg = make_leg(model, self._goal, 0.0, start, pointing, tuple(ranges[0]), reserve)
            if (trial := search(leg, order, self._iterations)).broken:
                raise InputError(f"polynomial-search cannot fly from this start: {_why(trial)}")

    def __call__(self, state: State, target: Target) -> tuple[Array, float]:
        self._forces.update(state)
        if self._plan is None and length(target.position - self._goal.position) > 1e-3:
            # A retarget at the very start can be refused only in favour of a plan for the first site.
            self._take(state, replace(target, position=self._goal.position, number=-1))
        if self._plan is None or target.number != self._aim:
            self._take(state, target)
        elif state.time - self._searched >= self._replan - 1e-9 and state.altitude > self._last_altitude:
            now = self._wanted(state)[0]
            found = self._search(state, self._goal, now, (self._left(state), state.mass * length(now)))
            if not found.broken:
                self._plan, self._begun = found, state.time
        # The command is held for a period, so it is that of the period's middle.
        left = max(self._left(state), 1e-6)
        wanted = self._wanted(state, 0.5 * min(state.period, left))
        # The polynomial is the path itself, so the engine gives only what the air does not.
        drag = self._forces.drag(state, wanted[1])
        fed_back, planned, before = (acceleration - drag for acceleration in wanted)
        command = fed_back if self._slew is None else self._slew(state, fed_back, planned, before)
        return self._forces.command_for(state, command), left

    def _left(self, state: State) -> float:
        return 0.0 if self._plan is None else self._begun + self._plan.flight_time - state.time

    def _take(self, state: State, target: Target) -> None:
        """Plan for a new target. Only a retarget can be refused: after a waypoint there is no old one."""
        self._aim, retarget = target.number, self._left(state) > 1e-6
        self._leg += self._plan is not None and not retarget
        position = target.position if retarget else target.position + self._shift
        deadline = state.time + target.time_to_go if target.is_deadline else None
        goal = make_goal(self._model, self._leg, position, target.velocity, deadline)
        if self._plan is None:
            pointing = (
                state.direction if state.direction.any() and self._model.problem.limits.turning else None
            )
        else:
            pointing = self._wanted(state)[0]
        found = self._search(state, goal, pointing)
        if found.broken and retarget:
            self.notes.append(
                f"Refused the retarget at {state.time:.1f} s and kept the old target: {_why(found)}."
            )
            self._shift = self._goal.position - target.position
        else:
            if found.broken:
                self.notes.append(f"Flew on from {state.time:.1f} s although {_why(found)}.")
            self._goal, self._plan, self._begun = goal, found, state.time
            if retarget:
                self._shift = np.zeros(3)
        end = self._goal.site + self._model.problem.target.altitude * self._goal.axes[2]
        self.kept_site = end if self._shift.any() else None

    def _search(
        self, state: State, goal: Goal, pointing: Array | None, guess: tuple[float, float] | None = None
    ) -> Found:
        self._searched, gain = state.time, self._forces.gain
        thrust_range = gain * state.min_thrust, gain * state.max_thrust
        now = np.concatenate([state.position, state.velocity, [state.mass]])
        leg = make_leg(self._model, goal, state.time, now, pointing, thrust_range, self._reserve)
        return search(leg, self._order, self._iterations, guess)

    def _wanted(self, state: State, ahead: float = 0.0) -> tuple[Array, Array, Array]:
        """Thrust accelerations `ahead` seconds on: with feedback, without, and without a period earlier."""
        plan, goal = self._plan, self._goal
        assert plan is not None
        times = state.time - self._begun + np.array([0.0, ahead, ahead - state.period])
        now, then, before = motion(plan.leg, plan.flight_time, plan.first_thrust, times) @ goal.axes
        wanted = planned = then[2] - state.gravity
        if self._feedback:
            error = np.concatenate([goal.site + now[0] - state.position, now[1] - state.velocity])
            response = max(self._left(state), _LEAST_RESPONSE, 4.0 * state.period)
            wanted = planned + correction(error, response, state.period)
        return wanted, planned, before[2] - state.gravity


def _why(found: Found) -> str:
    return f"no polynomial was found inside the limits (the nearest breaks {', '.join(found.broken)})"
