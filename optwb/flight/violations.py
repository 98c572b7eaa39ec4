"""The limits that a flight broke on its way: along the path, in each phase, at gates, and in turning."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from optwb.flight.point_mass import ROW_DIRECTION, ROW_LAST_THRUST, ROW_SIZE, ROW_TIME
from optwb.flight.rigid.stepping import ROW_WANTED
from optwb.flight.simulator import Run
from optwb.guidance import interface
from optwb.guidance.sequencer.legs import VERTICAL_TILT_DEG
from optwb.landing.layout import POSITION, STATE
from optwb.landing.limits import Bound, Constraint
from optwb.landing.model import Model
from optwb.landing.physics.frames import angle_between
from optwb.landing.turning import turning_excesses
from optwb.numerics.arrays import Array, unit

# For the checks that are not a `Constraint`'s: the violation that is not yet reported, and its unit.
_OWN_CHECKS = {
    "flight_time": (0.01, "s"),
    "gate": (0.5, "m or m/s"),
    "gate_tilt": (0.5, "deg"),
    "last_direction": (2.0, "deg"),
    "max_turn_rate": (0.05, "deg/s"),
    "max_angular_acceleration": (0.05, "deg/s^2"),
    "phase_duration": (0.5, "s"),
    "phase_thrust": (0.1, "% of the greatest"),
    "constant_thrust": (5.0, "% of the greatest"),  # either way from its middle; guidance needs some trim
    "vertical": (0.5, "deg"),
    "ignitions": (0.5, "burn(s)"),
}
OF_TURNING = ("max_turn_rate", "max_angular_acceleration")
OF_STYLE = ("gate_tilt", "last_direction", "vertical", "constant_thrust", "phase_sink_rate", *OF_TURNING)
OF_THE_END = (
    "flight_time",
    "gate",
    "gate_tilt",
    "last_direction",
)  # which a flight that is cut short cannot keep

_TURNING_STEP = 1.0  # s, over which the turning of a held command is measured
_GATE_SAMPLES = 2000  # over the steps on each side of the nearest approach to a gate
_SETTLING = 7.0  # time constants of the engine's lag, after which it is within 0.1% of its command
_SIDES = {"at most": "above", "at least": "below"}  # of a bound that is broken
_DIRECTION = slice(ROW_DIRECTION, ROW_DIRECTION + 3)


class Violation(NamedTuple):
    """By how much a limit was passed, at the worst."""

    name: str
    amount: float
    tolerance: float
    unit: str
    words: str = ""  # where the name and the amount do not say enough

    def __str__(self) -> str:
        return self.words or f"{self.name} by {self.amount:.3g} {self.unit}"


def violations(model: Model, run: Run, site: Array) -> list[Violation]:
    """Each limit that `run` broke by more than its tolerance. `site` is the tip of the glide cone."""
    rows, time = run.rows, float(run.rows[-1, ROW_TIME])
    checks = [
        *_of_constraints(model, rows, site, model.constraints),
        *_in_phases(model, run, site),
        *_at_gates(model, rows, site),
        *_in_turning(model, run),
        _own("flight_time", max(model.time_range[0] - time, time - model.time_range[1])),
    ]
    if run.firings is not None:
        from optwb.flight.rigid.motion import body_violations  # a point mass need not load SciPy

        for limit, amount in body_violations(model, rows, site):
            checks.append(Violation(limit.name, amount, limit.flight_tolerance, limit.unit))
    if model.last_direction is not None:
        wanted = model.site_axes @ model.last_direction @ model.ground.axes(site)
        checks.append(_own("last_direction", math.degrees(angle_between(rows[-1, _DIRECTION], wanted))))
    if (allowed := model.problem.vehicle.ignitions) is not None:
        # A lagging engine never quite goes out.
        lit = rows[1:, ROW_LAST_THRUST] > 0.01 * model.thrust_range[0]
        checks.append(_own("ignitions", int((np.diff(lit.astype(int), prepend=0) > 0).sum()) - allowed))
    broken = sorted((check for check in checks if check.amount > check.tolerance), key=lambda c: c.amount)
    return list({check.name: check for check in broken}.values())


def _own(name: str, amount: float) -> Violation:
    return Violation(name, float(amount), *_OWN_CHECKS[name])


def _of_constraints(
    model: Model, rows: Array, site: Array, constraints: Iterable[Constraint]
) -> Iterator[Violation]:
    for constraint in constraints:
        # The first row has no command, and a coast before ignition no direction.
        known = rows[rows[:, _DIRECTION].any(axis=1)] if constraint.order == 0 else rows
        if len(known):
            control = known[:, ROW_LAST_THRUST], known[:, _DIRECTION]
            (amounts,) = model.violations(known[:, STATE], *control, site, [constraint]).values()
            yield Violation(
                constraint.name, float(amounts.max()), constraint.flight_tolerance, constraint.unit
            )


def _in_phases(model: Model, run: Run, site: Array) -> Iterator[Violation]:
    """Each phase's own limits, between the times at which guidance began and ended it."""
    vehicle, times = model.problem.vehicle, run.rows[:, ROW_TIME]
    ends = [*(begun for begun, _ in run.phases[1:]), times[-1]]
    for (begun, number), end in zip(run.phases, ends, strict=False):
        if not 0 <= number < len(model.phases):
            continue
        phase, rows = model.phases[number], run.rows[(times > begun + 1e-6) & (times <= end + 1e-6)]
        yield from _of_constraints(model, rows, site, model.phase_constraints(number))
        if phase.duration is not None:
            yield _own(
                "phase_duration", max(phase.duration[0] - (end - begun), end - begun - phase.duration[1])
            )
        if run.firings is not None:  # a rigid body's thrust and attitude follow their commands as they can
            continue
        if phase.vertical and len(rows):
            tilt = angle_between(rows[:, _DIRECTION], model.ground.up(rows[:, POSITION]))
            yield _own("vertical", math.degrees(tilt.max()) - VERTICAL_TILT_DEG)
        thrust = rows[rows[:, ROW_TIME] > begun + _SETTLING * vehicle.thrust_lag, ROW_LAST_THRUST]
        if len(thrust) and vehicle.max_thrust and not (vehicle.thrust_lag and vehicle.ignitions):
            least, most = phase.thrust or model.thrust_range
            thrust = thrust[thrust > 0.0] if vehicle.ignitions else thrust
            outside = np.maximum(least - thrust, thrust - most).max(initial=0.0)
            yield _own("phase_thrust", 100.0 * outside / vehicle.max_thrust)
            if phase.constant_thrust and len(thrust):
                yield _own("constant_thrust", 50.0 * np.ptp(thrust) / vehicle.max_thrust)


def _at_gates(model: Model, rows: Array, site: Array) -> Iterator[Violation]:
    """How near the flight came to each gate at its best moment, and its tilt then."""
    if len(rows) < 3:
        return
    times = rows[:, ROW_TIME]
    for number in range(len(model.phases)):
        if not (constraints := model.gate_constraints(number)):
            continue
        outside = _outside_gate(model, rows, site, constraints, times)[0]
        # A gate is passed between two steps, beside one at which the distance from it is locally least.
        padded = np.pad(outside, 1, constant_values=np.inf)
        dips = np.flatnonzero((outside <= padded[:-2]) & (outside <= padded[2:]))
        spans = [
            times[[max(i - 1, 0), min(i + 1, len(rows) - 1)]] for i in dips[np.argsort(outside[dips])[:5]]
        ]
        fine = np.concatenate([times, *(np.linspace(first, last, _GATE_SAMPLES) for first, last in spans)])
        outside, tilt = _outside_gate(model, rows, site, constraints, fine)
        phase = model.phases[number].name or f"phases.{number}"
        missed = _own("gate", outside.min())
        if missed.amount > missed.tolerance:
            nearest = _interpolated(fine[[outside.argmin()]], times, rows[:, STATE])
            bounds = _missed_bounds(model, nearest, site, constraints)
            yield missed._replace(words=f"gate of {phase} by {' and '.join(bounds)}")
        tilted = _own("gate_tilt", tilt[outside <= missed.amount + missed.tolerance].min())
        yield tilted._replace(words=f"gate_tilt of {phase} by {tilted.amount:.3g} {tilted.unit}")


def _missed_bounds(
    model: Model, state: Array, site: Array, constraints: tuple[Constraint, ...]
) -> Iterator[str]:
    """Each bound of a gate that a state misses, in words. At the best moment, two often miss by as much."""
    for constraint in constraints:
        if constraint.order == 0:
            continue
        (amounts,) = model.violations(state, site=site, constraints=[constraint]).values()
        if (amount := float(amounts.max())) > _OWN_CHECKS["gate"][0]:
            assert isinstance(constraint.condition, Bound)
            quantity = constraint.name.removeprefix("gate_")
            side = _SIDES.get(constraint.condition.relation, "not")
            bound = f"{constraint.parameters[0]:g} {constraint.unit}"
            yield f"{amount:.3g} {constraint.unit} ({quantity} {side} {bound})"


def _outside_gate(
    model: Model, rows: Array, site: Array, constraints: tuple[Constraint, ...], times: Array
) -> tuple[Array, Array]:
    """At `times`, the worst violation of a gate's bounds on the state, and of those on the attitude."""
    states = _interpolated(times, rows[:, ROW_TIME], rows[:, STATE])
    directions = unit(_interpolated(times, rows[1:, ROW_TIME], rows[1:, _DIRECTION]))
    worst = []
    for of_attitude in (False, True):
        chosen = [constraint for constraint in constraints if (constraint.order == 0) == of_attitude]
        found = model.violations(states, np.ones(len(times)), directions, site, chosen)
        worst.append(np.max([np.zeros(len(times)), *found.values()], axis=0))
    return worst[0], worst[1]


def _in_turning(model: Model, run: Run) -> Iterator[Violation]:
    rows = run.rows[1:]
    if len(rows) < 2 or not model.problem.limits.turning:
        return
    # A rigid body turns as its actuators let it, so there the limits are on what guidance asks of it.
    column = ROW_WANTED if rows.shape[1] > ROW_SIZE else ROW_DIRECTION
    times, directions = rows[:, ROW_TIME], rows[:, column : column + 3]
    if run.log is not None and column == ROW_DIRECTION:  # a held command stands for the middle of its cycle
        begins = run.log[:, interface.TIME]
        middles = 0.5 * (begins + np.append(begins[1:], times[-1]))
        times, directions = middles, directions[np.minimum(np.searchsorted(times, middles), len(rows) - 1)]
    times, directions = times[directions.any(axis=1)], directions[directions.any(axis=1)]
    if len(times):
        samples = unit(_interpolated(np.arange(times[0], times[-1], _TURNING_STEP), times, directions))
        for name, amount in turning_excesses(model, samples, _TURNING_STEP).items():
            yield _own(name, amount)


def _interpolated(times: Array, known_times: Array, columns: Array) -> Array:
    return np.array([np.interp(times, known_times, column) for column in columns.T]).T
