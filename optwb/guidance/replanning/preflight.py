"""The plan that is loaded before a flight: the nominal optimum, moved inside its margins."""

from functools import lru_cache

from optwb.errors import InputError, OptwbError
from optwb.guidance.onboard.kalman import is_noisy
from optwb.guidance.onboard.model import OnboardModel
from optwb.guidance.onboard.upright import held_upright, spare_time
from optwb.guidance.replanning.ending import least_braking
from optwb.guidance.replanning.limits import Margins
from optwb.guidance.replanning.plan import MissionPlan
from optwb.guidance.replanning.sweep import settle
from optwb.guidance.sequencer.legs import guidance_period
from optwb.landing.model import Model
from optwb.landing.obstacles.smoothed import smoothed_about
from optwb.landing.trajectory import Trajectory
from optwb.problem.problem import Problem


def is_mission(model: OnboardModel) -> bool:
    """Whether the problem is more than one burn in a vacuum, and leaves its sequencing to the law."""
    return bool(held_upright(model.problem).extensions) and given_sequence(model) is None


def needs_margins(model: OnboardModel) -> bool:
    """Whether navigation has noise or the engine lags, and a plan from the ground can make room for that."""
    problem = model.problem
    if not (is_noisy(problem.navigation) or problem.vehicle.thrust_lag) or given_sequence(model):
        return False
    try:
        model.optimum(_for_least_fuel(problem))
    except OptwbError:
        return False
    return True


def require_descent(law: str, model: OnboardModel) -> None:
    """Refuse a problem with no optimum if the engine outweighs the vehicle, which a coast often mends."""
    if least_braking(model, model.start_mass) > 0.0 and given_sequence(model) is None:
        # The law is not loaded with this optimum, so a twin of its model asks for it.
        nominal_optimum(law, model.of(model.problem), _for_least_fuel(model.problem))


def given_sequence(model: OnboardModel) -> str | None:
    """The key by which the user has sequenced the flight, if any."""
    given = {
        "guidance.waypoints": model.has_own_waypoints,
        "guidance.ignition": model.own_ignition is not None,
        "guidance.vertical_touchdown": model.problem.guidance.vertical_touchdown is not None,
    }
    return next((key for key, is_given in given.items() if is_given), None)


def nominal_optimum(law: str, model: OnboardModel, problem: Problem) -> Trajectory:
    """The optimum of `problem`, a variant of the model's. Without one, `law` refuses to fly."""
    try:
        return model.optimum(problem)
    except OptwbError as error:
        raise InputError(
            f"{law} cannot fly this problem, since there is no plan to start from: {error}"
        ) from None


def least_fuel_plan(law: str, model: OnboardModel, margins: Margins, fineness: float = 1.0) -> MissionPlan:
    """The plan for the nominal vehicle. It is the caller's to change."""
    problem = _for_least_fuel(model.problem)
    return with_margins(problem, nominal_optimum(law, model, problem), margins, fineness).copy()


def _for_least_fuel(problem: Problem) -> Problem:
    problem = as_planned(problem)
    return problem if problem.objective == "fuel" else problem.replace({"objective": "fuel"})


def as_planned(problem: Problem) -> Problem:
    """The problem with an upright touchdown as a phase, and a time-to-go that is given as its flight time."""
    if not isinstance(problem.guidance.time_to_go, str):
        problem = problem.replace({"flight_time": problem.guidance.time_to_go})
    return held_upright(problem, spare_time(problem))


@lru_cache(maxsize=16)  # the flights of a study share one
def with_margins(
    problem: Problem, optimum: Trajectory, margins: Margins, fineness: float = 1.0
) -> MissionPlan:
    """The best plan near `optimum` that keeps `margins`."""
    model = Model(problem)
    plan = MissionPlan(smoothed_about(model, optimum), optimum, margins, guidance_period(model), fineness)
    settle(plan)
    return plan
