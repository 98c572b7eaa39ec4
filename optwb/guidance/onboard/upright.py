"""What an upright touchdown asks of a point mass, in a flight and in its optimum alike.

A point mass can turn its thrust in no time, so its attitude at contact says nothing. It must instead keep
within `touchdown.tilt_deg` for the last `touchdown.upright_time`. Where the problem limits the turning, the
attitude is one that a lander could have, and only contact counts.
"""

from optwb.problem.problem import Problem
from optwb.problem.tables.phases import Phase

# About the time in which a lander's attitude control answers a command.
UPRIGHT_TIME = 1.0  # s
_EARLY_CONTACT = 0.2  # s
_INSTANT = 0.1  # s; the optimum's stand-in for the moment of contact


def upright_time(problem: Problem, *, turns_within_limits: bool = True) -> float:
    """For how many seconds before contact the tilt is judged."""
    is_physical = problem.limits.turning and turns_within_limits
    return problem.touchdown.upright_time or (0.0 if is_physical else UPRIGHT_TIME)


def spare_time(problem: Problem) -> float:
    """How many seconds sooner a plan turns upright: contact may come early, and the thrust turn late."""
    return _EARLY_CONTACT + 3.0 * problem.vehicle.thrust_lag


def held_upright(problem: Problem, spare: float = 0.0) -> Problem:
    """The problem whose optimum touches down as upright as a law must: with a short last phase added.

    That phase is `spare` seconds longer than it need be.
    """
    limit, phases = problem.touchdown.tilt_deg, problem.phases or (Phase(name="descent"),)
    last, seconds = phases[-1], max(upright_time(problem), _INSTANT)
    if limit is None or limit >= (problem.limits.max_tilt_deg or 180.0) or last.vertical or last.coasts:
        return problem
    if problem.target.thrust_direction == "up" and seconds == _INSTANT:
        return problem
    seconds += spare
    if last.duration is not None and last.duration[1] <= seconds:
        phases, ending = phases[:-1], last
    else:
        ending = last.model_copy(update={"name": "touchdown", "duration": (seconds, seconds)})
        rest = last.duration and (max(last.duration[0] - seconds, 0.0), last.duration[1] - seconds)
        phases = (*phases[:-1], last.model_copy(update={"duration": rest}))
    tilt = {"max_tilt_deg": min(limit, last.max_tilt_deg or limit)}
    return problem.replace({"phases": [*phases, ending.model_copy(update=tilt)]})
