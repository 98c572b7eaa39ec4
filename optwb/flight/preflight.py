"""What is settled before a flight from the optimum of the onboard model: free ends, waypoints, ignition."""

from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from optwb.errors import OptwbError
from optwb.guidance.onboard.model import flyable, onboard_problem, starts_in_orbit
from optwb.guidance.onboard.upright import held_upright
from optwb.guidance.sequencer.legs import powered_phases
from optwb.landing.layout import POSITION, STATE
from optwb.landing.model import Model
from optwb.landing.trajectory import Trajectory, lit_pieces
from optwb.landing.variants import to_site, turning_at_once
from optwb.numerics.arrays import Array, length
from optwb.problem.problem import Problem
from optwb.problem.tables.guidance import Waypoint
from optwb.problem.tables.phases import Gate

if TYPE_CHECKING:
    from optwb.solvers.solution import Solution

_ONLY_FOR_FLIGHT = ("guidance", "navigation", "touchdown", "dispersions", "rigid_body")
# The optimum lights its engine at the last moment that full thrust allows, which no feedback law can match.
# So a coast is planned with this share of the thrust kept back.
_RESERVE_AFTER_A_COAST = 0.08
_RESERVE_FOR_FREE_ENDS = 0.03  # three standard deviations of an engine that is known to 1%
# A waypoint keeps this share inside the speed limit of the phase that it opens.
_SPEED_MARGIN = 0.03


def solution(problem: Problem, dof: int = 3) -> "Solution":
    """What `solve` gives. The last few are remembered, since laws and studies ask for the same ones."""
    defaults = {key: Problem.model_fields[key].default for key in _ONLY_FOR_FLIGHT}
    if dof == 6:
        del defaults["rigid_body"]
    return _solved(problem.model_copy(update=defaults), dof)


def optimum(problem: Problem, dof: int = 3) -> Trajectory:
    """The trajectory of `solution`."""
    return solution(problem, dof).trajectory


@lru_cache(maxsize=8)
def _solved(problem: Problem, dof: int) -> "Solution":
    from optwb.solvers.methods import solve

    return solve(problem, dof=dof)


def with_fixed_ends(problem: Problem) -> Problem:
    """The problem with a free site, free orbit angles, gates and the end of a coast set to the optimum's.

    Each change of phase gets a waypoint, unless the problem has its own. `guidance.from_optimum` lists
    what was set.
    """
    model, guidance = Model(problem), problem.guidance
    wanted = {
        "site": problem.free_site,
        "start": bool(model.free_angles),
        "waypoints": not guidance.waypoints and len(powered_phases(model)) > 1,
        "ignition": guidance.ignition is None and _needs_planned_ignition(model),
    }
    if not any(wanted.values()):
        return problem
    coasts = wanted["ignition"] or any(phase.coasts for phase in powered_phases(model)[:-1])
    fixed, site, best = problem, model.site, None
    if coasts:
        best = _plan_with_a_coast(turning_at_once(onboard_problem(problem)))
    if wanted["site"] or wanted["start"]:
        values = (best or _plan_for_free_ends(onboard_problem(problem))).curve.values
        site = model.ground.below(values[-1, -1, POSITION]) if problem.free_site else model.site
        fixed = to_site(model, site, model.nearest_angles(values[0, 0, STATE]))
    if best is None and wanted["waypoints"]:
        best, site = optimum(turning_at_once(onboard_problem(fixed))), Model(fixed).site
    settled: dict[str, Any] = {"from_optimum": tuple(name for name, needed in wanted.items() if needed)}
    if best and wanted["waypoints"]:
        settled["waypoints"] = _waypoints(model, best, site, Model(fixed).site_axes)
    if best and wanted["ignition"]:
        settled["ignition"] = float(best.curve.breaks[lit_pieces(best).argmax()])
    return fixed.model_copy(update={"guidance": guidance.model_copy(update=settled)})


def _needs_planned_ignition(model: Model) -> bool:
    """The adaptive rule, which is a gravity turn's, suits only a free glide that is well below orbit."""
    first = model.phases[0]
    if not first.coasts:
        return model.problem.vehicle.ignitions is not None
    return starts_in_orbit(model) or first.duration is not None or first.gate != Gate()


def _plan_for_free_ends(problem: Problem) -> Trajectory:
    """A mission's own optimum starts or ends at the very edge of what can be flown, so it gets a reserve."""
    if (upright := held_upright(problem)).extensions:
        with suppress(OptwbError):
            return optimum(flyable(upright, _RESERVE_FOR_FREE_ENDS))
    return optimum(turning_at_once(problem))


def _plan_with_a_coast(problem: Problem) -> Trajectory:
    if not problem.phases:  # the sequencer lights an engine once
        problem = problem.replace({"vehicle.ignitions": 1})
    try:
        return optimum(flyable(problem, _RESERVE_AFTER_A_COAST))
    except OptwbError:
        return optimum(problem)


def _waypoints(model: Model, best: Trajectory, site: Array, axes: Array) -> tuple[Waypoint, ...]:
    """The optimum's state at the end of each phase from ignition on, but the last."""
    phases = powered_phases(model)
    times = (0.0, *best.phase_times)[-len(phases) :]
    waypoints = []
    for (phase, following), (begun, end) in zip(pairwise(phases), pairwise(times), strict=True):
        there = best.at(end)
        allowed = (1.0 - _SPEED_MARGIN) * (following.max_speed or np.inf)
        velocity = there.velocity * min(1.0, allowed / max(length(there.velocity), 1e-9))
        is_timed = phase.coasts or following.coasts or phase.duration is not None
        waypoints.append(
            Waypoint(
                position=tuple(axes @ (there.position - site)),
                velocity=tuple(axes @ velocity),
                duration=max(end - begun, 1e-3) if is_timed else None,
            )
        )
    return tuple(waypoints)
