"""The `auto` method: the quickest road to a certified answer."""

from dataclasses import replace

from optwb.landing.model import Model
from optwb.landing.trajectory import Trajectory
from optwb.solvers import shooting
from optwb.solvers.certificate.certify import certify
from optwb.solvers.solution import Solution


def solve(model: Model, guess: Trajectory | None = None) -> Solution:
    """Shoot from a sketch; then from a coarse collocation; where a state limit is active, refine that."""
    problem = model.problem
    if problem.objective != "fuel" or problem.vehicle.dry_mass is None:
        return _solve(model, guess)
    # The dry mass cannot move a least-fuel optimum, and without it a shortfall is found quickly.
    solution = _solve(Model(problem.replace({"vehicle.dry_mass": None})), guess)
    certificate = replace(solution.certificate, feasibility=certify(model, solution.trajectory).feasibility)
    return replace(solution, problem=problem, certificate=certificate)


def _solve(model: Model, guess: Trajectory | None) -> Solution:
    shot = shooting.shoot(model, guess)
    settled = shot is not None and (shot.certificate.passed or shooting.breaks_state_limit(shot))
    if not (settled or model.problem.extensions):
        shot, coarse = shooting.shoot_from_collocation(model, guess)
        guess = coarse or guess
    if shot is not None and shot.certificate.passed:
        return shot

    from optwb.solvers import collocation

    refined = collocation.solve(model, guess)
    if not refined.certificate.passed:
        polished = shooting.shoot(model, refined.trajectory)
        if polished is not None and polished.certificate.passed:
            return replace(polished, route=("collocation", "shooting"))
    return replace(refined, route=("collocation",))
