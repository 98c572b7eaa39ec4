"""`gfold` on a mission: a cone program for all the phases that are left, solved at times and tracked between.

A limit on turning, the air and free phase times are not convex, so each program is a linearisation about the
last plan, with every limit on a length kept as a true cone: successive convexification, as in Szmuk, Açıkmeşe
and Berning (2016). Each limit has a slack at its price, so there is always a plan.
"""

import math
from typing import NamedTuple

import numpy as np

from optwb.guidance.interface import State
from optwb.guidance.onboard.model import OnboardModel
from optwb.guidance.replanning.cones import MOST_ROWS
from optwb.guidance.replanning.limits import Margins
from optwb.guidance.replanning.pilot import Replanner
from optwb.guidance.replanning.plan import MissionPlan, Subproblem
from optwb.guidance.replanning.preflight import least_fuel_plan
from optwb.guidance.replanning.stages import FULL_THRUST
from optwb.landing.layout import MASS, POSITION, VELOCITY
from optwb.landing.physics.parameters import PLACES
from optwb.numerics.arrays import Array, length, lengths
from optwb.planning.convex.cones import NORM, POSITIVE, ZERO, ConeProgram

# The feedback between plans turns the thrust and changes the speed, so it needs room in both.
_TURN_MARGIN, _BOUND_MARGIN = 0.08, 0.01
_CONVERGED = 0.02  # of the longest step; the linearisation of so short a one errs by millimetres a second
_PROGRAMS, _AFTER_SURPRISE = 5, 25  # at most, for one plan; and in the first cycle or at a retarget
_STRAYED = np.array([0.5, 0.1])  # m and m/s from the plan, beyond navigation's noise, that call for a new one
_ENGINE_CHANGE = 0.002  # of the estimated thrust or exhaust speed, which does too
_SOONEST = 0.03  # of the time to go in the current leg, between two plans
_AFTER_FAILURE = 0.15
# In the program's scaled units, in which a usual step is one.
_NEAR, _ROUNDS = 2.0, 6
_HIGHEST_PRICE = 1e4  # Clarabel loses its precision beyond this
_GAP = 1e-3  # m/s, by which a program's solution may cost too much
_LAST = 0.4  # s before the end, from when there is no new plan; hard braking needs one until then


class MissionGfold(Replanner):
    """Plans again on a schedule, when it strays, and when its estimate of the engine changes."""

    def __init__(
        self,
        model: OnboardModel,
        reserve: float,
        final_reserve: float,
        clearance: float,
        fineness: float,
        replan: float,
    ) -> None:
        margins = Margins(reserve, final_reserve, _TURN_MARGIN, _BOUND_MARGIN, clearance)
        super().__init__(model, least_fuel_plan("gfold", model, margins, fineness))
        self._replan, self._soonest, self._due = replan, 0.0, 0.0
        self.fallback: str | None = None
        self.fallback_reason = "the cone program had no solution"

    def replan(self, state: State, estimate: Array, is_new: bool) -> None:
        if not (is_new or self._wants_plan(state, estimate)):
            return
        plan = self.updated(self.plan.copy(), estimate)
        for _ in range(_AFTER_SURPRISE if is_new else _PROGRAMS):
            if (size := convex_step(plan)) < _CONVERGED or math.isinf(size):
                break
        self.fallback = "tracking" if math.isinf(size) else None
        if not self.fallback:
            self.plan = plan
        plan = self.plan
        # Errors in a coast cannot be tracked away, so the plan is made again as the ignition nears.
        ahead = plan.time_to_go if plan.now[plan.at.lit] else plan.leg_time
        ahead = min(ahead, 2.0 * plan.leg_time + 10.0)
        self._due = state.time + max(self._replan * ahead, 1.0)
        # Programs that did not converge would not do so a moment later either.
        wait = _SOONEST * plan.leg_time if size < _CONVERGED else _AFTER_FAILURE * ahead
        self._soonest = state.time + max(wait, 2.0 * state.period)

    def _wants_plan(self, state: State, estimate: Array) -> bool:
        plan = self.plan
        if plan.time_to_go < _LAST:
            return False
        if state.time >= self._due:
            return True
        if state.time < self._soonest:
            return False
        error = plan.now[: len(estimate)] - estimate
        allowed = _STRAYED + 2.0 * self.filter.errors
        changes = (
            self.forces.gain * plan.full_thrust / plan.shared[FULL_THRUST],
            self.forces.exhaust_speed / plan.shared[PLACES.exhaust_speed],
        )
        strayed = length(error[POSITION]) > allowed[0] or length(error[VELOCITY]) > allowed[1]
        return bool(strayed or max(abs(change - 1.0) for change in changes) > _ENGINE_CHANGE)


def convex_step(plan: MissionPlan) -> float:
    """Move the plan to its cone program's solution. Returns the step's size, infinite if there is none."""
    problem, at = plan.subproblem(), plan.at
    scales = np.ones(at.unknowns)  # of the unknowns, so that a usual step is about one
    scales[POSITION], scales[MASS] = 10.0, 1e-3 * plan.now[MASS]
    scales[at.direction] = scales[at.rate] = scales[at.throttle] = scales[at.turn] = 0.1
    rows = np.where(np.arange(MOST_ROWS)[:, None] < problem.size[:, None, None], problem.rows, 0.0)
    rows[..., 1:] *= scales
    norms = np.abs(rows[..., 1:]).max(axis=(1, 2), initial=1e-6)
    rows /= norms[:, None, None]
    prices = np.minimum(plan.cones.price[problem.source] * problem.seconds * norms, _HIGHEST_PRICE)
    stages = np.repeat(np.arange(len(problem.gradient)), np.diff(problem.first))
    # Most limits are far away. They are left out until a solution breaks them.
    included = _slacks(rows[..., 0]) < _NEAR
    for _ in range(_ROUNDS):
        limits = _Limits(stages[included], problem.size[included], rows[included], prices[included])
        if (answer := _solved(problem, scales, limits)) is None:
            break
        step, costates = answer
        slacks = _slacks(rows[..., 0] + np.vecdot(rows[..., 1:], step[stages, None]))
        if slacks[~included].min(initial=0.0) >= 0.0:
            return plan.take(step * scales, costates)
        included |= slacks < _NEAR
    return math.inf


class _Limits(NamedTuple):
    """Those of a subproblem, scaled."""

    stages: np.ndarray
    sizes: np.ndarray
    rows: Array
    prices: Array


def _slacks(values: Array) -> Array:
    return np.asarray(values[:, 0] - lengths(values[:, 1:]))


def _solved(problem: Subproblem, scales: Array, limits: _Limits) -> tuple[Array, Array] | None:
    """The scaled step, and its costates."""
    steps = np.arange(problem.gradient.size).reshape(problem.gradient.shape)
    violations = steps.size + np.arange(len(limits.prices))[:, None]
    program, states = ConeProgram(steps.size + violations.size), problem.dynamics.shape[1] - 1

    dynamics = problem.dynamics[:-1, :-1] / scales[:states, None]
    following = (-np.eye(states), steps[1:, :states])
    program.require(ZERO, (dynamics[..., 1:] * scales, steps[:-1]), following, plus=dynamics[..., 0])
    program.require(ZERO, (np.eye(states), steps[:1, :states]))
    program.require(POSITIVE, (np.ones((1, 1)), violations))
    for size in set(limits.sizes.tolist()):
        chosen = limits.sizes == size
        rows = limits.rows[chosen, :size]
        terms = (rows[..., 1:], steps[limits.stages[chosen]]), (np.eye(size, 1), violations[chosen])
        program.require(NORM if size > 1 else POSITIVE, *terms, plus=rows[..., 0])

    linear = np.append(problem.gradient * scales, limits.prices)
    squares = np.append(problem.curvature * scales**2, np.zeros(violations.size))
    if (answer := program.solve(linear, squares, gap=_GAP)) is None:
        return None
    unknowns, multipliers = answer
    costates = multipliers[: (len(steps) - 1) * states].reshape(-1, states) / scales[:states]
    return unknowns[steps], np.vstack([costates, costates[-1]])
