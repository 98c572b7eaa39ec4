"""The trajectory type that every method returns."""

import math
from dataclasses import dataclass

import numpy as np

from optwb.errors import InputError
from optwb.landing.layout import (
    COSTATE_COLUMNS,
    COSTATES,
    DIRECTION,
    HAMILTONIAN,
    MASS,
    PLAIN_COLUMNS,
    POSITION,
    SWITCHING,
    THRUST,
    VELOCITY,
)
from optwb.numerics.arrays import Array, union, unit
from optwb.numerics.piecewise import Piecewise

MAX_SAMPLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Sample:
    """A trajectory at one time, or at many with time along the first axis. SI units.

    Axes are body-centred and body-fixed; on flat ground, east-north-up at the site. The last three fields
    are None for a method that has no costates.
    """

    time: Array
    position: Array
    velocity: Array  # relative to the ground
    mass: Array
    thrust: Array  # a vector, N
    costates: Array | None  # d(objective)/d(position, velocity, mass)
    hamiltonian: Array | None  # objective per second
    switching: Array | None  # dimensionless; more thrust pays where it is negative


@dataclass(frozen=True, eq=False)
class Trajectory:
    """State, thrust and, where the method has them, costates as functions of time from 0 s.

    Thrust is stored as a magnitude and a direction of any length, which is normalised when read.
    The magnitude is held to `thrust_range`, so an interpolant's overshoot never reaches the user.
    """

    curve: Piecewise
    switch_times: tuple[float, ...] = ()  # s; the breaks of `curve` at which the thrust jumps
    thrust_range: tuple[float, float] = (0.0, math.inf)  # N
    phase_times: tuple[float, ...] = ()  # s; the breaks at which one phase ends and the next begins
    # Of a rigid body's optimum: attitude, rates and commands, on the same breaks. See `rigid.vehicle`.
    rotation: Piecewise | None = None

    def __post_init__(self) -> None:
        if self.curve.values.shape[2] not in (PLAIN_COLUMNS, COSTATE_COLUMNS):
            raise ValueError(f"a trajectory has {PLAIN_COLUMNS} or {COSTATE_COLUMNS} columns")

    @property
    def flight_time(self) -> float:
        """Seconds from start to end."""
        return float(self.curve.breaks[-1])

    @property
    def final_mass(self) -> float:
        """Mass at the end, kg."""
        return float(self.curve.values[-1, -1, MASS])

    @property
    def has_costates(self) -> bool:
        """Whether samples carry costates, the Hamiltonian and the switching function."""
        return bool(self.curve.values.shape[2] == COSTATE_COLUMNS)

    def at(self, time: float | Array, *, before: bool = False) -> Sample:
        """The trajectory at one time or an array of times, s. At a switch: just after, unless `before`."""
        times = np.asarray(time, dtype=float)
        if not np.all((times >= 0.0) & (times <= self.flight_time * (1.0 + 1e-12))):
            raise InputError(f"time must lie within the flight, 0 to {self.flight_time} s")
        return self._unpack(times, self.curve(times, before=before))

    def sample(self, step: float = 1.0) -> Sample:
        """Rows `step` seconds apart, plus the end, plus two at each switch: before it and after it."""
        if not (math.isfinite(step) and step > 0.0):
            raise InputError(f"step must be a positive number of seconds, not {step}")
        if self.flight_time / step > MAX_SAMPLES:
            raise InputError(f"a step of {step:g} s gives more than {MAX_SAMPLES:,} rows; take a longer one")
        switches = np.array(self.switch_times, dtype=float)
        grid = step * np.arange(math.ceil(self.flight_time / step * (1.0 - 1e-12)))
        after = union(grid, np.append(switches, self.flight_time))
        times = np.concatenate([switches, after])
        rows = self.curve(after)
        if len(switches):
            rows = np.concatenate([self.curve(switches, before=True), rows])
        order = np.argsort(times, kind="stable")
        return self._unpack(times[order], rows[order])

    def _unpack(self, times: Array, rows: Array) -> Sample:
        magnitude = np.clip(rows[..., THRUST, None], *self.thrust_range)
        costates = self.has_costates
        # Indexing with () turns the 0-d arrays of a single time into plain numbers.
        return Sample(
            time=times[()],
            position=rows[..., POSITION],
            velocity=rows[..., VELOCITY],
            mass=rows[..., MASS][()],
            thrust=magnitude * unit(rows[..., DIRECTION]) + 0.0,
            costates=rows[..., COSTATES] if costates else None,
            hamiltonian=rows[..., HAMILTONIAN][()] if costates else None,
            switching=rows[..., SWITCHING][()] if costates else None,
        )


def lit_pieces(trajectory: Trajectory) -> np.ndarray:
    """For each piece of the trajectory's curve, whether the engine is on."""
    thrust = trajectory.curve.values[..., THRUST].mean(axis=1)
    return np.asarray(thrust > 1e-6 * thrust.max())
