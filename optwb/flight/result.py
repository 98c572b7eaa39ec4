"""The result of one closed-loop flight."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from optwb import plottable
from optwb.flight.handovers import Handover
from optwb.flight.point_mass import ROW_DIRECTION, ROW_FIRST_THRUST, ROW_LAST_THRUST, ROW_TIME
from optwb.flight.verdict import Outcome, Verdict
from optwb.landing.as_read import site_as_read, start_as_read
from optwb.landing.derived.descent import Descent
from optwb.landing.layout import DIRECTION, PLAIN_COLUMNS, POSITION, STATE, THRUST, VELOCITY
from optwb.landing.model import Model
from optwb.landing.trajectory import Trajectory
from optwb.numerics.arrays import Array
from optwb.numerics.piecewise import Piecewise, lobatto_fractions
from optwb.plottable import Displayed
from optwb.problem.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from optwb.landing.rigid.motion import BodyMotion

_JUMP = 0.2  # of the greatest thrust; a smaller step between two cycles is not listed as a switch


@dataclass(frozen=True, eq=False, repr=False)
class Flight(Verdict, Descent, Displayed):
    """A law's flight of a problem, and the verdict on it. SI units and degrees."""

    problem: Problem  # as flown: a free site or start has been fixed
    law: str
    time_to_go: str  # how it was found
    call_seconds: float  # for one call of the law
    seed: int
    events: tuple[tuple[float, str], ...]  # such as ignition and the end of a law's phase, with their times
    notes: tuple[str, ...]  # from the law
    retargets: int  # how many took place
    site: Array  # the last one aimed for, in the working axes
    dof: int
    fallback_share: float  # of the law's cycles, those that it left to another law
    handovers: tuple[Handover, ...]  # each change of who flew
    from_optimum: tuple[
        str, ...
    ]  # what it was given: the "site", "start", "waypoints", "ignition" or a "plan"
    _rows: Array = field(repr=False)
    _firings: Array | None = field(repr=False)

    @property
    def landed(self) -> bool:
        """Whether it ended within every touchdown limit."""
        return self.outcome == Outcome.LANDED

    @property
    def propellant(self) -> float:
        """Mass burned, kg."""
        return self.problem.vehicle.mass - self.final_mass

    @cached_property
    def motion(self) -> "BodyMotion | None":
        """Attitude, rates, torques and firings; None for a point mass."""
        if self._firings is None:
            return None
        from optwb.flight.rigid.motion import body_motion  # a point mass need not load SciPy

        return body_motion(self._rows, self._firings, Model(self.problem).ground, self.site)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The true state and thrust as functions of time."""
        rows = self._rows
        if len(rows) == 1:  # the law failed at its first call
            rows = np.vstack([rows, rows + 1e-9 * np.eye(rows.shape[1])[ROW_TIME]])
        before, after, s = rows[:-1, None], rows[1:, None], lobatto_fractions(4)[:, None]
        values, steps = np.empty((len(after), 4, PLAIN_COLUMNS)), np.diff(rows[:, ROW_TIME])[:, None, None]
        values[..., STATE] = (1.0 - s) * before[..., STATE] + s * after[..., STATE]
        # Position is the cubic through both ends and their velocities, and velocity is that cubic's slope.
        mean = (after[..., POSITION] - before[..., POSITION]) / steps
        first, last = before[..., VELOCITY] - mean, after[..., VELOCITY] - mean
        values[..., POSITION] += steps * s * (1.0 - s) * ((1.0 - s) * first - s * last)
        values[..., VELOCITY] -= np.where(steps > 1e-3, 3.0 * s * (1.0 - s) * (first + last), 0.0)
        values[..., THRUST] = (1.0 - s.T) * after[..., ROW_FIRST_THRUST] + s.T * after[..., ROW_LAST_THRUST]
        values[..., DIRECTION] = after[..., ROW_DIRECTION : ROW_DIRECTION + 3]
        if self._firings is not None:  # a rigid body turns through a step
            turn = (after - before)[..., ROW_DIRECTION : ROW_DIRECTION + 3]
            values[..., DIRECTION] -= (1.0 - s) * turn
        thrust = values[..., THRUST, None] * values[..., DIRECTION]
        jumps = np.linalg.norm(thrust[1:, 0] - thrust[:-1, -1], axis=1) > _JUMP * values[..., THRUST].max()
        return Trajectory(Piecewise(rows[:, ROW_TIME], values), tuple(rows[1:-1, ROW_TIME][jumps].tolist()))

    def summary(self) -> dict[str, Any]:
        """The verdict as JSON values."""
        verdict = {part.name: getattr(self, part.name) for part in fields(Verdict)}
        return {
            "problem": self.problem.name,
            "law": self.law,
            "dof": self.dof,
            **verdict,
            "outcome": self.outcome.value,
            "violations": dict(self.violations),
            "violation_units": dict(self.violation_units),
            "violation_texts": dict(self.violation_texts),
            "propellant": self.propellant,
            **self.budget.summary(),
            "time_to_go": self.time_to_go,
            "call_seconds": self.call_seconds if math.isfinite(self.call_seconds) else None,
            "events": [{"time": float(time), "name": str(name)} for time, name in self.events],
            "fallback_share": self.fallback_share,
            "handovers": [handover._asdict() for handover in self.handovers],
            "from_optimum": list(self.from_optimum),
            "notes": list(map(str, self.notes)),
            "seed": self.seed,
            "warnings": list(self.problem.warnings),
            "start": start_as_read(self.problem),
            **({"site": site} if (site := site_as_read(self.problem)) else {}),
        }

    def plot_rotation(self) -> "Figure":
        """Draw a rigid body's attitude against its command, its rates, torques and firings."""
        return plottable.page("rotation", self)

    def __repr__(self) -> str:
        return (
            f"<Flight of {self.problem.name!r} by {self.law}: {self.outcome.value}, "
            f"{self.flight_time:.2f} s, {self.final_mass:.3f} kg, {self.position_miss:.2g} m off>"
        )
