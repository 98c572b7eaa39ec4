"""Least fuel to one site of a map, with a cap on the effort.

`solve` may spend minutes on a site that cannot be reached, and half of a map's sites are near its edge.
The certificate and the standard of evidence are the same as there.
"""

from optwb import ocp
from optwb.errors import InfeasibleError, NotConvergedError
from optwb.landing.model import Model
from optwb.landing.problem import Problem
from optwb.landing.sketch import sketch
from optwb.landing.statement import Elastic, state_landing
from optwb.landing.statement.guess import sizes
from optwb.landing.trajectory import Trajectory
from optwb.numerics.arrays import length
from optwb.solvers import collocation, obstacles, shooting
from optwb.solvers.collocation.starts import first_widths
from optwb.solvers.solution import Solution

_ITERATIONS, _MESHES, _INTERVALS = 70, 12, 14
_DOUBT = 2e-3  # of the flight's size; a coarse mesh misjudges a violation by about this


def least_fuel(problem: Problem, guess: Trajectory | None) -> Solution:
    """The certified optimum. Raises InfeasibleError on evidence, and otherwise NotConvergedError."""
    obstacles.refuse_plainly_infeasible(Model(problem))
    lifted = Model(problem.replace({"vehicle.dry_mass": None}))
    shot = shooting.shoot(lifted, guess)
    if shot is not None and (shot.certificate.passed or shooting.breaks_state_limit(shot)):
        # Shooting ignores limits on the state, which can only add to the cost.
        _require_propellant(problem, shot)
        if shot.certificate.passed:
            return shot
        _refuse_on_limits(lifted, shot.trajectory)
    try:
        # With air or phases there is no shooting, and collocation needs longer.
        patience = 3 if problem.extensions and guess is None else 1
        best = collocation.solve(lifted, guess, max_iterations=patience * _ITERATIONS, max_meshes=_MESHES)
        if not best.certificate.passed:
            raise NotConvergedError(best.certificate.statement)
    except NotConvergedError:
        start = guess or sketch(lifted).trajectory
        if shot is None:
            _refuse_on_limits(lifted, start)
        _refuse_on_miss(lifted, start)
        raise NotConvergedError("no certified optimum was found, and no obstacle either") from None
    _require_propellant(problem, best)
    return best


def _require_propellant(problem: Problem, lifted: Solution) -> None:
    if (short := (problem.vehicle.dry_mass or 0.0) - lifted.final_mass) > 0.0:
        raise InfeasibleError(f"needs at least {short:.4g} kg more propellant")


def _refuse_on_limits(model: Model, start: Trajectory) -> None:
    limits, (size, speed) = model.problem.limits, sizes(start)
    floors = {"min_altitude": limits.min_altitude, "glide_slope": limits.glide_slope_deg}
    trials = [([name for name, limit in floors.items() if limit is not None], size)]
    for names, scale in [*trials, (["max_speed"] * (limits.max_speed is not None), speed)]:
        if names and (found := _elastic(model, start, names)) and found.parameters["slack"] > _DOUBT * scale:
            raise InfeasibleError(f"no flight that arrives keeps {' and '.join(names)}")


def _refuse_on_miss(model: Model, start: Trajectory) -> None:
    if found := _elastic(model, start, []):
        position, velocity = (length(found.parameters[f"{name}_miss"]) for name in ("position", "velocity"))
        size, speed = sizes(start)
        if position > _DOUBT * size or velocity > _DOUBT * speed:
            raise InfeasibleError(f"the nearest miss is {position:.3g} m and {velocity:.3g} m/s")


def _elastic(model: Model, start: Trajectory, names: list[str]) -> ocp.Result | None:
    """The flight on which the named limits, or else the target, give way least; None unless it converges."""
    statement, widths = state_landing(model, start, Elastic(names)), first_widths(model, start, _INTERVALS)
    try:
        return ocp.solve_on_first_mesh(statement, intervals=widths, max_iterations=_ITERATIONS)
    except NotConvergedError:
        return None
