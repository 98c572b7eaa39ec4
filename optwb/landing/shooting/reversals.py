"""Turn the short directions that rounding gives into thrust that an engine can make.

Shooting rounds the primer vector, so the direction is short wherever the costates do not choose one. For a
moment, that is a jump from one side to the other. For longer, it is the mean of thrust that swings from side
to side: an engine that cannot throttle down or lean further sheds thrust that way.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import casadi as ca
import numpy as np

from optwb.landing.extremal import kernels
from optwb.landing.forces import Form, Physics
from optwb.landing.hamiltonian import with_hamiltonian
from optwb.landing.model import Model
from optwb.landing.shooting.equations import NEARLY_EXACT, converge
from optwb.landing.shooting.shot import Shot
from optwb.landing.trajectory import CONTROL, COSTATES, DIRECTION, MASS, POSITION, STATE, THRUST, Trajectory
from optwb.numerics import dormand_prince
from optwb.numerics.arrays import Array, lengths, unit
from optwb.numerics.kernels import Kernel
from optwb.numerics.piecewise import Piecewise, lobatto_times

_SHORT, _TRIFLE = 1e-4, 1e-7  # of a direction's length
_MOMENT = 1e-4  # of the flight
_GRADES = np.geomspace(1e-9, 1e-6, 7)  # of the flight, from a jump to the breaks on each side
_NEGLIGIBLE = 1e-4  # m and m/s
_SWINGS = (6, 14, 30, 62)  # in one stretch, in the order tried; more keep the path straighter


def _shortfalls(trajectory: Trajectory) -> Array:
    """For each piece, the most that the direction lacks of its length while the engine burns."""
    values = trajectory.curve.values
    lit = values[..., THRUST] > 1e-4 * values[..., THRUST].max()
    return np.asarray((lit * (1.0 - lengths(values[..., DIRECTION]))).max(axis=1))


def _short_stretches(trajectory: Trajectory) -> list[tuple[int, int]]:
    """The first piece, and the one after the last, of each stretch in which thrust has a short direction."""
    short = _shortfalls(trajectory) > _SHORT
    edges = np.flatnonzero(np.diff(short, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def realisations(shot: Shot, flight: Trajectory) -> Iterator[Trajectory]:
    """The flight of an exact shot with thrust of full length; then with ever more swings, if it has any."""
    if _shortfalls(flight).max() < _TRIFLE:
        yield flight
        return
    stretches = _short_stretches(flight)
    for swings in _SWINGS if any(_is_long(flight, *stretch) for stretch in stretches) else _SWINGS[:1]:
        real = realised(shot, flight, swings)
        end = real.curve.values[-1, -1]
        conditions = kernels(shot.model.form).conditions(
            np.append(end[STATE], end[COSTATES]), shot.parameters(0.0)
        )
        miss = conditions.reshape(-1, 15)[:6, 0]
        if np.abs(miss).max() > _NEGLIGIBLE:  # aim off by as much as the change misses
            aimed = converge(replace(shot, aim_off=miss), NEARLY_EXACT, hardest=True)
            again = aimed and aimed.fly()
            real = realised(shot, again, swings) if again else real
        yield real


def _is_long(trajectory: Trajectory, first: int, stop: int) -> bool:
    return bool(np.ptp(trajectory.curve.breaks[[first, stop]]) > 10.0 * _MOMENT * trajectory.flight_time)


def realised(shot: Shot, trajectory: Trajectory, swings: int = _SWINGS[0]) -> Trajectory:
    """A jump in place of each brief short stretch, and `swings` in each long one."""
    shortfalls, values = _shortfalls(trajectory), trajectory.curve.values.copy()
    if shortfalls.max() < _TRIFLE:
        return trajectory
    nearly = shortfalls <= _SHORT
    values[nearly, :, DIRECTION] = _directions(shot, values[nearly], 0.0)
    trajectory = replace(trajectory, curve=Piecewise(trajectory.curve.breaks, values))
    for first, stop in reversed(_short_stretches(trajectory)):
        if shot.model.form.tilt_limited and _is_long(trajectory, first, stop):
            trajectory = _off_the_cone(shot, trajectory, first, stop)
    for first, stop in reversed(_short_stretches(trajectory)):
        if _is_long(trajectory, first, stop):
            trajectory = _swung(shot.model, trajectory, first, stop, swings)
        else:
            trajectory = _jumped(shot, trajectory, first, stop)
    return _flown(shot.model, trajectory)


def _off_the_cone(shot: Shot, trajectory: Trajectory, first: int, stop: int) -> Trajectory:
    """End a long stretch just where the primer vector turns upward; rounding ends it late."""
    curve = trajectory.curve

    def rising(time: float) -> float:
        row = curve(time)
        return -float(row[COSTATES][3:6] @ shot.model.ground.up(row[POSITION]))

    start, end = curve.breaks[[first, stop]]
    if not rising(start) < 0.0 < rising(end):
        return trajectory
    low, high = start, end
    for _ in range(40):
        low, high = (low, middle) if rising(middle := 0.5 * (low + high)) > 0.0 else (middle, high)
    breaks = np.union1d(curve.breaks[first : stop + 1], [high])
    rows, after = _rows_on(curve, breaks), breaks[:-1] >= high
    rows[after, :, DIRECTION] = _directions(shot, rows[after, -1:], 0.0)
    return _spliced(trajectory, first, stop, breaks, rows, [float(high)])


def _jumped(shot: Shot, trajectory: Trajectory, first: int, stop: int) -> Trajectory:
    """Take the direction from the costates with no rounding, and part the flight where it was shortest."""
    curve = trajectory.curve
    times = curve.breaks[[first, stop]]
    for _ in range(5):  # each round narrows the search thirtyfold
        grid = np.linspace(times[0], times[1], 61)
        best = int(
            np.clip(np.argmin(np.linalg.norm(_directions(shot, curve(grid), shot.rounding), axis=-1)), 1, 59)
        )
        times = grid[[best - 1, best + 1]]
    time, inner = float(times.mean()), curve.breaks[first : stop + 1]
    graded = time + trajectory.flight_time * np.concatenate([-_GRADES, [0.0], _GRADES])
    apart = np.abs(graded[:, None] - inner).min(axis=1) > 1e-13 * time
    breaks = np.union1d(inner, graded[apart & (graded > inner[0]) & (graded < inner[-1])])
    rows = _rows_on(curve, breaks)
    rows[..., DIRECTION] = _directions(shot, rows, 0.0)
    after = int(np.argmin(np.abs(breaks - time)))
    if not 0 < after < len(rows):
        return trajectory
    sides = rows[after - 1, 0, DIRECTION].copy(), rows[after, -1, DIRECTION].copy()
    if sides[0] @ sides[1] > 1.0 - _SHORT:  # a quick turn, which the pieces follow
        return _spliced(trajectory, first, stop, breaks, rows, [])
    rows[after - 1, :, DIRECTION], rows[after, :, DIRECTION] = sides
    return _spliced(trajectory, first, stop, breaks, rows, [float(breaks[after])])


def _directions(shot: Shot, rows: Array, rounding: float) -> Array:
    points = np.concatenate([rows[..., STATE], rows[..., COSTATES]], axis=-1)
    return kernels(shot.model.form).control(points, replace(shot, rounding=rounding).parameters(0.0))[
        ..., 1:4
    ]


def _rows_on(curve: Piecewise, breaks: Array) -> Array:
    rows = curve(lobatto_times(breaks, curve.values.shape[1]))
    rows[:, -1] = curve(breaks[1:], before=True)
    return rows


def _swung(model: Model, trajectory: Trajectory, first: int, stop: int, swings: int) -> Trajectory:
    """Give the direction its full length by leaning to one side and the other, with the same mean."""
    curve = trajectory.curve
    start, end = curve.breaks[[first, stop]]
    middle = curve(0.5 * (start + end))
    level = np.linalg.svd([model.ground.up(middle[POSITION]), middle[DIRECTION] + 1e-9 * model.site_axes[0]])[
        2
    ][2]

    def leaning(rows: Array) -> tuple[Array, Array, Array]:
        """The side, the direction's part along it, and what that part would be at full length."""
        direction, up = rows[..., DIRECTION], model.ground.up(rows[..., POSITION])
        side = unit(level - (up @ level)[..., None] * up)
        along = np.sum(direction * side, axis=-1)
        return side, along, np.sqrt(np.maximum(1.0 - np.sum(direction**2, axis=-1), 1e-30) + along**2)

    # Each arc of the throttle has its own turns, since the thrust is smooth only within one.
    arcs = [start, *(time for time in trajectory.switch_times if start < time < end), end]
    turns, fine = [], curve.grid(40)
    for begun, ended in pairwise(arcs):
        times = np.union1d(np.linspace(begun, ended, 4000), fine[(fine > begun) & (fine < ended)])
        rows = curve(0.5 * (times[1:] + times[:-1]))
        _, along, full = leaning(rows)
        pushes = np.diff(times) * rows[:, THRUST] / rows[:, MASS]
        turns.append(_turns(times, pushes * full, along / full, swings))
    breaks = np.union1d(curve.breaks[first : stop + 1], turns)
    rows = _rows_on(curve, breaks)
    sign = (-1.0) ** np.searchsorted(np.ravel(turns), 0.5 * (breaks[1:] + breaks[:-1]))[:, None]
    side, along, full = leaning(rows)
    rows[..., DIRECTION] += (sign * full - along)[..., None] * side
    brief = np.diff(breaks) < 0.1 * _MOMENT * trajectory.flight_time  # a polynomial would overshoot a corner
    rows[brief, :, DIRECTION] = rows[brief, :1, DIRECTION]
    return _spliced(trajectory, first, stop, breaks, rows, np.ravel(turns).tolist())


def _turns(times: Array, pushes: Array, mean: Array, count: int) -> Array:
    """An even `count` of times at which a sign turns, from plus, so that it follows `mean` on average.

    `pushes` are the sideways changes of speed between `times`. For a mean of zero, the turns are Chebyshev's
    points of their running sum. That sign is orthogonal to every polynomial of lesser degree, so the swings
    hardly move the end. Otherwise the widths are modulated.
    """
    numbers, shift = np.arange(1, count + 1), np.zeros(count)
    total = np.append(0.0, np.cumsum(pushes))
    for _ in range(12):
        sums = 0.5 * total[-1] * (1.0 - np.cos((numbers + shift) * np.pi / (count + 1)))
        shift = -0.499 * (-1.0) ** numbers * np.interp(sums, total[1:] - 0.5 * pushes, mean)
    return np.asarray(np.interp(sums, total, times))


def _spliced(
    trajectory: Trajectory, first: int, stop: int, breaks: Array, rows: Array, jumps: list[float]
) -> Trajectory:
    old = trajectory.curve
    curve = Piecewise(
        np.concatenate([old.breaks[:first], breaks, old.breaks[stop + 1 :]]),
        np.vstack([old.values[:first], rows, old.values[stop:]]),
    )
    return replace(trajectory, curve=curve, switch_times=tuple(sorted({*trajectory.switch_times, *jumps})))


def _flown(model: Model, trajectory: Trajectory) -> Trajectory:
    """The trajectory with the states that its control gives."""
    curve = trajectory.curve
    values, sizes = curve.values.copy(), np.ptp(curve.values[..., STATE], axis=(0, 1))
    values[..., STATE] = dormand_prince.fly(
        _rates_kernel(model.form).address,
        values[0, 0, STATE].copy(),
        model.numbers,
        np.ascontiguousarray(curve.coefficients[..., CONTROL]),
        lobatto_times(curve.breaks, values.shape[1]),
        np.full(7, 1e-12 * sizes.max()),
    )
    return replace(trajectory, curve=Piecewise(curve.breaks, with_hamiltonian(model, values)))


@cache
def _rates_kernel(form: Form) -> Kernel:
    physics, point = Physics.symbolic(form), ca.SX.sym("point", 11)
    return Kernel(
        point, physics.numbers, physics.rates(point[:7], point[7], point[8:] / ca.norm_2(point[8:]))
    )
