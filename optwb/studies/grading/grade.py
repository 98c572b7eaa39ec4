"""The verdict on a flight from another simulator, and its propellant against the optimum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from optwb.errors import InputError
from optwb.flight import loop
from optwb.flight.point_mass import ROW_DIRECTION, ROW_FIRST_THRUST, ROW_LAST_THRUST, ROW_SIZE, ROW_TIME
from optwb.flight.simulator import Run
from optwb.flight.verdict import Outcome, Verdict, judge
from optwb.inputs.messages import shown
from optwb.landing.derived.budget import Budget, log_budget
from optwb.landing.layout import STATE
from optwb.landing.model import Model
from optwb.landing.variants import site_of
from optwb.numerics.arrays import Array, length, lengths, unit
from optwb.plottable import Displayed
from optwb.problem.problem import Problem
from optwb.solvers.methods import solve
from optwb.solvers.solution import Solution
from optwb.studies.grading.examination import Examination, examine
from optwb.studies.grading.optimum import yardstick
from optwb.studies.grading.physics_check import Breach
from optwb.studies.grading.steps import Steps, midway, per_second, summed
from optwb.studies.grading.track import Reading

UNPHYSICAL = "unphysical"
_MOST_TOLERANCE = 1000
_DIRECTION_NOISE = 0.01  # rad, of a thrust direction that is found from rounded velocities
_COAST = 0.01  # of the greatest thrust: less than this, if it was not logged, is noise


@dataclass(frozen=True, eq=False, repr=False)
class Grade(Displayed):
    """A graded trajectory. SI units."""

    problem: Problem  # with the log's own `constants`
    outcome: str  # that of a flight, or "unphysical"
    message: str  # why it did not land, or what it breaks
    verdict: Verdict  # of the rows taken at their word
    breaches: tuple[Breach, ...]
    hints: tuple[str, ...]
    unexplained_propellant: float
    optimum: Solution | None  # solved only for a landing
    columns: Mapping[str, str]  # how each quantity was read
    notes: tuple[str, ...] = ()  # the layout, and whatever was assumed or mended
    constants: Mapping[str, float] = field(default_factory=dict)  # keys of the problem that the log implies
    mass_from: str = "mass"  # or, if it was not logged, "thrust" or "delta-v"
    budget: Budget | None = None  # None if it is unphysical

    @property
    def landed(self) -> bool:
        """Whether it obeys the physics and ends within every touchdown limit."""
        return self.outcome == Outcome.LANDED

    @property
    def final_mass(self) -> float:
        """Mass at contact, or in the last row, kg."""
        return self.verdict.final_mass

    @property
    def delta_v(self) -> float | None:
        """What the propellant burned gives, m/s; None if it is unphysical."""
        return None if self.budget is None else self.budget.delta_v

    @property
    def excess_propellant(self) -> float | None:
        """Kilograms burned beyond the optimum's; None unless it landed."""
        return None if self.optimum is None else self.optimum.final_mass - self.final_mass

    @property
    def excess_delta_v(self) -> float | None:
        """The same in m/s."""
        if self.optimum is None:
            return None
        return self.problem.vehicle.exhaust_speed * math.log(self.optimum.final_mass / self.final_mass)

    def summary(self) -> dict[str, Any]:
        """The grade as JSON values."""
        excess, best, budget = self.excess_propellant, self.optimum, self.budget
        by_loss = budget.excess_over(best.budget) if best and budget else None
        return {
            "problem": self.problem.name,
            **asdict(self.verdict),
            "outcome": self.outcome,
            "message": self.message,
            "propellant": self.problem.vehicle.mass - self.final_mass,
            "excess_propellant": excess,
            "excess_percent": 100.0 * excess / best.propellant if best and excess is not None else None,
            "excess_delta_v": self.excess_delta_v,
            "excess_by_loss": by_loss,
            **(budget.summary() if budget else {"delta_v": None}),
            "unexplained_propellant": self.unexplained_propellant,
            "mass_from": self.mass_from,
            "constants": dict(self.constants),
            "breaches": [asdict(breach) for breach in self.breaches],
            "hints": list(self.hints),
            "notes": list(self.notes),
            "columns": dict(self.columns),
            "optimum": best.summary() if best else None,
        }

    def __repr__(self) -> str:
        excess = self.excess_propellant
        detail = self.message if excess is None else f"{excess:.3f} kg over the optimum"
        return f"<Grade on {self.problem.name!r}: {self.outcome}, {detail}>"


def _check_tolerance(tolerance: object) -> None:
    """Raise InputError for anything but a factor in range."""
    number = isinstance(tolerance, int | float) and not isinstance(tolerance, bool)
    if not (number and 0.0 < tolerance <= _MOST_TOLERANCE):  # type: ignore[operator]
        raise InputError(
            f"tolerance must be a factor above 0 and at most {_MOST_TOLERANCE}, not {shown(tolerance)}"
        )


def grade_readings(readings: Sequence[Reading], model: Model, tolerance: float = 1.0) -> Grade:
    """Grade the first of `readings` that obeys the physics of `model`, or if none does, the very first."""
    _check_tolerance(tolerance)
    found = first = examine(model, readings[0], tolerance)
    for reading in readings[1:]:
        if found.breaches:
            found = examine(model, reading, tolerance)
    return _grade(first if found.breaches else found)


def _grade(found: Examination) -> Grade:
    model, track = found.check.model, found.check.track
    problem, hints = model.problem, list(found.hints)
    sites = [model.site, *(site_of(model, retarget) for retarget in problem.guidance.retargets)]
    retargets = int(np.argmin([length(site - track.position[-1]) for site in sites]))
    verdict = _judge(found.check.steps, sites[retargets])
    outcome, message = verdict.outcome.value, verdict.message.replace("time-to-go ran out", "the rows end")
    rounding, limit = track.allowance.position, problem.touchdown.position
    if found.breaches:
        outcome, message = UNPHYSICAL, "; ".join(map(str, found.breaches))
    elif limit < verdict.position_miss < limit + rounding:
        hints.append(f"positions are rounded by up to {rounding:.2g} m; write more digits, or use site axes")
    doubt = track.allowance.velocity
    if not found.breaches and abs(verdict.velocity_miss - problem.touchdown.velocity) < doubt:
        hints.append(f"the touchdown speed is good to only {doubt:.2g} m/s; log velocities, with more digits")
    optimum = solve(yardstick(problem, retargets)) if outcome == Outcome.LANDED else None
    if optimum is not None and not optimum.certificate.passed:
        hints.append(
            "the flight that it is measured against is not certified optimal; the excess may be larger"
        )
    budget = None
    if not found.breaches:
        budget = log_budget(problem, track.time, track.position, track.velocity, track.mass)
    return Grade(
        problem=problem,
        outcome=outcome,
        message=message,
        verdict=verdict,
        breaches=found.breaches,
        hints=tuple(hints),
        unexplained_propellant=found.check.unexplained_propellant,
        optimum=optimum,
        columns=track.columns,
        notes=track.notes,
        constants=found.constants,
        mass_from=track.mass_from,
        budget=budget,
    )


def _judge(steps: Steps, site: Array) -> Verdict:
    """The verdict that a flight with these rows would get."""
    model, track = steps.model, steps.track
    rows = np.zeros((len(track.time), ROW_SIZE))
    rows[:, STATE], rows[:, ROW_TIME] = track.states, track.time
    thrust, rows[:, ROW_DIRECTION:ROW_SIZE] = _control(steps)
    rows[:, ROW_FIRST_THRUST] = rows[:, ROW_LAST_THRUST] = thrust
    ending = loop.ON_GROUND if track.met_ground else loop.ON_TIME
    if track.mass[-1] <= model.least_mass + track.allowance.mass:
        ending = loop.OUT_OF_PROPELLANT
    verdict = judge(model, Run(ending, rows, site), model.problem.free_site)
    # A limit that is broken by less than the log's rounding is not known to be broken.
    by_unit = {"m": track.allowance.position, "m/s": track.allowance.velocity}
    if (
        track.thrust is None or track.thrust.shape[1] == 1
    ):  # a direction from velocities is too rough for this
        by_unit["deg/s^2"] = math.inf
    units = verdict.violation_units
    broken = {name: by for name, by in verdict.violations.items() if by > by_unit.get(units[name], 0.0)}
    return replace(
        verdict,
        violations=broken,
        violation_units={name: units[name] for name in broken},
        violation_texts={name: verdict.violation_texts[name] for name in broken},
    )


def _control(steps: Steps) -> tuple[Array, Array]:
    """The thrust and its direction in each row. What was not logged comes from the steps around it."""
    track = steps.track
    ends = steps.clear_rows(track.rounding.velocity, _DIRECTION_NOISE)
    ends = ends[np.diff(track.time[ends], prepend=-1.0) > 0.0]
    before = np.clip(np.searchsorted(track.time[ends], track.time) - 1, 0, len(ends) - 2)
    flow = per_second(-np.diff(track.mass[ends]), np.diff(track.time[ends]))
    thrust = steps.exhaust_speed * flow[before]
    acceleration = per_second(summed(steps.push, ends), np.diff(track.time[ends]))
    along = np.column_stack(
        [np.interp(track.time, midway(track.time[ends]), part) for part in acceleration.T]
    )
    if track.thrust is not None:
        thrust = lengths(track.thrust)
        along = track.thrust if track.thrust.shape[1] == 3 else along
    else:
        thrust[thrust < _COAST * thrust.max()] = 0.0
    # With the engine off, the vehicle is taken to point as it last did.
    last_lit = np.maximum.accumulate(np.where(thrust > 0.0, np.arange(len(thrust)), 0))
    return thrust, unit(along[last_lit])
