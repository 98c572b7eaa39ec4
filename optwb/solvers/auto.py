"""The `auto` method: the quickest road to a certified answer."""

from dataclasses import replace

from optwb.landing.model import Model
from optwb.landing.shooting.starts import from_trajectory
from optwb.landing.trajectory import Trajectory
from optwb.solvers import shooting
from optwb.solvers.certificate.certify import certify
from optwb.solvers.solution import Solution


def solve(model: Model, guess: Trajectory | None = None) -> Solution:
    """Shoot from a sketch; failing that, refine a collocation, and shoot from each of its meshes."""
    problem = model.problem
    if problem.objective != "fuel" or problem.vehicle.dry_mass is None:
        return _solve(model, guess)
    # The dry mass cannot move a least-fuel optimum, and without it a shortfall is found quickly.
    solution = _solve(Model(problem.replace({"vehicle.dry_mass": None})), guess)
    certificate = replace(solution.certificate, feasibility=certify(model, solution.trajectory).feasibility)
    return replace(solution, problem=problem, certificate=certificate)


def _solve(model: Model, guess: Trajectory | None) -> Solution:
    shot = shooting.shoot(model, guess)
    if shot is not None and shot.certificate.passed:
        return shot

    from optwb.solvers.collocation.method import refine, starts_from

    def exact(rough: Trajectory) -> Solution | None:
        found = shooting.first_extremal(model, from_trajectory(model, rough), "collocation")
        return found if found is not None and found.certificate.passed else None

    shortcut = None if model.problem.extensions else exact
    refined = refine(model, starts_from(model, guess), shortcut)
    return refined if refined.certificate.passed or not shortcut else exact(refined.trajectory) or refined
