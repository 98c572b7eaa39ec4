"""A landing stated as a general optimal control problem. SI units, in the working axes.

The objective is a running cost, so the costates are d(objective)/d(state) and that of the mass ends at zero.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import casadi as ca
import numpy as np

from optwb import ocp
from optwb.errors import InputError
from optwb.landing.model import LEAST_MASS_FRACTION, Model
from optwb.landing.trajectory import DIRECTION, MASS, POSITION, STATE, THRUST, VELOCITY, Trajectory
from optwb.numerics.arrays import Array, Symbolic

# Violations allowed between nodes, in each margin's unit: under a third of what a certificate allows.
_BETWEEN_NODES = {"min_altitude": 3e-3, "glide_slope": 3e-3, "max_speed": 3e-4}
_TILT_BETWEEN_NODES = math.radians(3e-3)
# An elastic problem that can be met exactly has many solutions; these weights on time and propellant pick
# one. The second is smaller because it stands against a square.
_TIE_BREAK_OF_SLACK, _TIE_BREAK_OF_MISS = 1e-5, 1e-7


@dataclass(frozen=True)
class Elastic:
    """Let something give, and minimise by how much in place of the objective.

    The margins of `limits`, which must share a unit, gain the parameter "slack". With no limits named,
    the target gives way, and the parameters "position_miss" and "velocity_miss" say how far.
    """

    limits: Collection[str] = ()


def state_landing(model: Model, guess: Trajectory, elastic: Elastic | None = None) -> ocp.Problem:
    """The landing with states position, velocity and mass, and controls thrust and direction."""
    problem, physics = ocp.Problem(), model.physics
    phase = problem.phase("descent", end=model.time_range, duration_guess=guess.flight_time)
    along = _reader(guess)

    start = None if model.free_angles else model.start_state()
    pinned_end = elastic != Elastic() and not model.form.free_site
    ends = {"position": (POSITION, model.end_position), "velocity": (VELOCITY, model.end_velocity)}
    motion = [
        phase.state(
            name,
            3,
            initial=None if start is None else start[columns],
            final=end if pinned_end else None,
            guess=along(columns),
        )
        for name, (columns, end) in ends.items()
    ]
    # The true floor holds at the end alone: along a last coast it would leave the costates undetermined.
    floor = 0.5 * min(model.least_mass, LEAST_MASS_FRACTION * model.problem.vehicle.mass)
    mass = phase.state("mass", initial=model.problem.vehicle.mass, bounds=(floor, None), guess=along(MASS))
    problem.constrain("dry_mass", phase.final("mass"), lower=model.least_mass)
    thrust = phase.control("thrust", bounds=model.thrust_range, guess=along(THRUST))
    direction = phase.direction("direction", guess=along(DIRECTION))

    state = ca.vertcat(*motion, mass)
    rates = physics.rates(state, thrust, direction)
    phase.dynamics(position=rates[POSITION], velocity=rates[VELOCITY], mass=rates[MASS])
    if model.free_angles:
        _start_on_orbit(problem, model, guess)

    end = ca.vertcat(*(phase.final(name) for name in ("position", "velocity", "mass")))
    margins = model.margins(state, direction, _free_site(problem, model, guess))
    if elastic is None:
        phase.running_cost(physics.running_cost(state, thrust))
    elif elastic.limits:
        margins |= _slackened(problem, model, guess, margins, elastic.limits)
    else:
        _minimise_miss(problem, model, guess, end)
    if model.form.free_site and elastic != Elastic():
        position_miss, velocity_miss = physics.end_miss(end)
        problem.constrain("end altitude", position_miss, equals=0.0)
        problem.constrain("end velocity", velocity_miss, equals=0.0)

    tilt = math.radians(model.problem.limits.max_tilt_deg or 0.0)
    tolerances = _BETWEEN_NODES | {"max_tilt": _TILT_BETWEEN_NODES * max(math.sin(tilt), _TILT_BETWEEN_NODES)}
    for name, margin in margins.items():
        # The target keeps the end within the limits, unless it gives way; the tip of the cone is left out.
        at_ends = elastic == Elastic() and name != "glide_slope"
        phase.constrain(name, margin, lower=0.0, tolerance=tolerances[name], at_ends=at_ends)
        if model.free_angles and not at_ends and name != "max_tilt":
            first = ca.vertcat(*(phase.initial(part) for part in ("position", "velocity", "mass")))
            problem.constrain(f"{name} at the start", ca.substitute(margin, state, first), lower=0.0)
    return problem


def _reader(guess: Trajectory) -> Callable[[slice | int], Callable[[float], Array]]:
    """For some columns of the guess, their values as a function of the fraction of the flight gone."""
    rows: dict[float, Array] = {}

    def row(fraction: float) -> Array:
        if fraction not in rows:
            rows[fraction] = guess.curve(fraction * guess.flight_time)
        return rows[fraction]

    return lambda columns: lambda fraction: row(fraction)[columns]


def _start_on_orbit(problem: ocp.Problem, model: Model, guess: Trajectory) -> None:
    lower, upper = np.array(list(model.free_angles.values())).T
    nearest = model.nearest_angles(guess.curve.values[0, 0, STATE])
    angles = problem.parameter("angles", len(lower), bounds=(lower, upper), guess=nearest, scale=0.3)
    start, phase = model.start_expression(angles), problem.phases[0]
    problem.constrain("start position", phase.initial("position") - start[POSITION], equals=0.0)
    problem.constrain("start velocity", phase.initial("velocity") - start[VELOCITY], equals=0.0)


def _free_site(problem: ocp.Problem, model: Model, guess: Trajectory) -> Symbolic:
    """The point of the ground under the end, as a parameter, where a glide slope needs one."""
    if not model.form.free_site or model.problem.limits.glide_slope_deg is None:
        return None
    below = model.ground.below(guess.curve.values[-1, -1, POSITION])
    site = problem.parameter("site", 3, guess=below, scale=_sizes(guess)[0])
    end = problem.phases[0].final("position")
    problem.constrain("site", end - model.physics.altitude(end) * model.physics.up(end) - site, equals=0.0)
    return site


def _slackened(
    problem: ocp.Problem,
    model: Model,
    guess: Trajectory,
    margins: dict[str, Symbolic],
    names: Collection[str],
) -> dict[str, Symbolic]:
    distance, speed = _sizes(guess)
    sizes = {"min_altitude": distance, "glide_slope": distance, "max_speed": speed, "max_tilt": 1.0}
    if unset := [name for name in names if name not in margins]:
        raise InputError(f"cannot slacken {', '.join(unset)}; the limits set are: {', '.join(margins)}")
    if len(set(names)) > 1 and not set(names) <= {"min_altitude", "glide_slope"}:
        raise InputError(f"cannot slacken {' and '.join(names)} together, since their units differ")
    size = sizes[next(iter(names))]
    slack = problem.parameter("slack", bounds=(0.0, None), guess=0.1 * size, scale=size)
    problem.end_cost(slack / size + _TIE_BREAK_OF_SLACK * _effort(problem, model, guess))
    return {name: margins[name] + slack for name in names}


def _minimise_miss(problem: ocp.Problem, model: Model, guess: Trajectory, end: Symbolic) -> None:
    names = ("position_miss", "velocity_miss")
    for name, miss, size in zip(names, model.physics.end_miss(end), _sizes(guess), strict=True):
        allowed = problem.parameter(name, miss.numel(), scale=size)
        problem.constrain(name, miss - allowed, equals=0.0)
        problem.end_cost(ca.sumsqr(allowed / size))
    problem.end_cost(_TIE_BREAK_OF_MISS * _effort(problem, model, guess))


def _effort(problem: ocp.Problem, model: Model, guess: Trajectory) -> Symbolic:
    phase = problem.phases[0]
    return phase.end_time / guess.flight_time - phase.final("mass") / model.problem.vehicle.mass


def _sizes(guess: Trajectory) -> tuple[float, float]:
    """A distance and a speed that are typical of the flight."""
    rows = guess.curve.values.reshape(-1, guess.curve.values.shape[2])
    return max(float(np.ptp(rows[:, POSITION], axis=0).max()), 1.0), max(
        float(np.abs(rows[:, VELOCITY]).max()), 0.1
    )
