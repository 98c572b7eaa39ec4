"""The `auto` method: the quickest road to a certified answer."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from optwb.errors import NotConvergedError
from optwb.landing.model import Model
from optwb.landing.shooting.starts import from_trajectory
from optwb.landing.trajectory import Trajectory
from optwb.solvers import shooting
from optwb.solvers.certificate.certify import EXACT
from optwb.solvers.certificate.feasibility import dry_mass_check
from optwb.solvers.solution import Solution

_WORK = 1e5  # IPOPT's iterations times nodes for one start, some ten seconds; a mission gets more


def solve(model: Model, guess: Trajectory | None = None) -> Solution:
    """Shoot from a sketch; failing that, refine a collocation, and shoot from each of its meshes."""
    problem = model.problem
    if problem.objective != "fuel" or problem.vehicle.dry_mass is None:
        return _solve(model, guess)
    # The dry mass cannot move a least-fuel optimum, and without it a shortfall is found quickly.
    solution = _solve(Model(problem.replace({"vehicle.dry_mass": None})), guess)
    tanks = dry_mass_check(model, model.start_mass - solution.objective_value, EXACT)
    certificate = replace(solution.certificate, feasibility=(*solution.certificate.feasibility, tanks))
    return replace(solution, problem=problem, certificate=certificate)


def _solve(model: Model, guess: Trajectory | None) -> Solution:
    shot = shooting.shoot(model, guess)
    if shot is not None and shot.certificate.passed:
        return shot

    from optwb.landing.shooting.continuation import empties_tanks
    from optwb.solvers import multiple_shooting
    from optwb.solvers.collocation.method import refine

    roughs: list[Trajectory | None] = [None]  # for multiple shooting, which takes None as a sketch

    def rescue() -> Solution | None:
        waiting, roughs[:] = roughs[:2], []  # the first mesh, whose throttle is free, is the best start
        waiting = [rough for rough in waiting if rough is None or not empties_tanks(model, rough)]
        return next(
            filter(None, (multiple_shooting.certified(model, rough) for rough in waiting[::-1])), None
        )

    def exact(rough: Trajectory) -> Solution | None:
        found = shooting.first_extremal(model, from_trajectory(model, rough), "collocation")
        if found is not None and found.certificate.passed:
            return found
        roughs.append(rough)
        # Such a flight tends to skim the ground on a singular arc, where finer meshes only ring.
        if empties_tanks(model, rough) and all(other is None for other in roughs[:-1]):
            return multiple_shooting.certified(model, rough)
        return None

    shortcut = None if model.problem.extensions else exact
    refined = refine(model, _starts(model, guess), shortcut, rescue, max_work=_WORK * (1 if shortcut else 5))
    return refined if refined.certificate.passed or not shortcut else exact(refined.trajectory) or refined


def _starts(model: Model, guess: Trajectory | None) -> Iterator[Trajectory]:
    """Those of collocation. After the first comes the least-fuel optimum, which is the easiest to find."""
    from optwb.solvers.collocation.method import starts_from

    usual = starts_from(model, guess)
    yield next(usual)
    if model.form.objective != "fuel" and model.problem.vehicle.max_thrust is not None:
        with suppress(NotConvergedError):
            yield solve(Model(model.problem.replace({"objective": "fuel"}))).trajectory
    yield from usual
