"""Times at which to list positions so that a reader's interpolation gives the trajectory back."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optwb.errors import InputError
from optwb.landing.trajectory import MAX_SAMPLES, Trajectory
from optwb.numerics.arrays import Array

DEGREE = 5  # of the Lagrange interpolation that the files ask for
TOLERANCE = 2e-3  # m, at the points tried; leaves room under 1 cm for those between, and a reader's clock

_SPEED_TOLERANCE = 1e-3  # m/s, of the Lagrange interpolation of velocity
_LEAST_ROWS = 8  # enough for a reader that takes degree 7 whatever the file says
_SHORTEST_ARC = 32e-6  # s; a shorter one cannot hold its rows, and joins a neighbour
_SLIVER = 0.05  # of a step; a row so near the end of an arc would only magnify rounding
_MOST_ADDED = 20_000  # rows in one arc; more are of no use if its positions and velocities disagree
_ROUNDS, _BATCH = 24, 20_000

Motion = Callable[[Array], Array]  # times to rows of position and velocity


def arc_times(trajectory: Trajectory, step: float) -> list[Array]:
    """For each thrust arc: its ends and the multiples of `step` between, s, in whole microseconds."""
    end = math.ceil(trajectory.flight_time * 1e6) / 1e6
    if end < _SHORTEST_ARC:
        raise InputError(f"a flight of {trajectory.flight_time:g} s is too short for an ephemeris")
    if end / step > MAX_SAMPLES:
        raise InputError(f"a step of {step:g} s gives more than {MAX_SAMPLES:,} rows; take a longer one")
    ends = [0.0]
    for switch in _whole(np.array(trajectory.switch_times)):
        if min(switch - ends[-1], end - switch) >= _SHORTEST_ARC:
            ends.append(switch)
    arcs = []
    for first, last in pairwise([*ends, end]):
        margin = _SLIVER * min(step, last - first)
        grid = step * np.arange(math.ceil((first + margin) / step), math.floor((last - margin) / step) + 1)
        arcs.append(np.union1d([first, last], _whole(grid.astype(float))))
    return arcs


def refine(motion: Motion, times: Array) -> tuple[Array, float]:
    """One arc's `times`, with gaps halved until interpolation is within TOLERANCE; and the error left, m."""
    while len(times) < _LEAST_ROWS:
        times = _halve(times, np.argmax(np.diff(times), keepdims=True))
    errors, most = _errors(motion, times), min(len(times) + _MOST_ADDED, MAX_SAMPLES)
    for _ in range(_ROUNDS):
        finer = _halve(times, np.flatnonzero((errors > [TOLERANCE, _SPEED_TOLERANCE]).any(axis=1)))
        if not len(times) < len(finer) <= most:
            break
        times, errors = finer, _errors(motion, finer)
    return times, float(errors[:, 0].max())


def _whole(times: Array) -> Array:
    """Dates are written to the microsecond, so states are taken at exactly such times."""
    return np.round(times, 6)


def _halve(times: Array, gaps: np.ndarray) -> Array:
    return np.union1d(times, _whole((times[gaps] + times[gaps + 1]) / 2.0))


def _errors(motion: Motion, times: Array) -> Array:
    """For each gap, the worst errors of the ways in which readers interpolate: in m, and in m/s."""
    states, errors = motion(times), np.zeros((len(times) - 1, 2))
    centres = sliding_window_view(times, DEGREE + 1).mean(axis=1)
    handovers = (centres[:-1] + centres[1:]) / 2.0
    for gaps in np.array_split(np.arange(len(errors)), math.ceil(len(errors) / _BATCH)):
        length, before, after = times[gaps + 1] - times[gaps], states[gaps], states[gaps + 1]
        for s in (0.2, 0.5, 0.8):
            when = times[gaps] + s * length
            # SPICE puts as many rows on each side; the `oem` package takes the window with the nearest mean.
            firsts = np.clip(gaps - DEGREE // 2, 0, len(centres) - 1), np.searchsorted(handovers, when)
            truth = motion(when)
            misses = [_lagrange(times, states, first, when) - truth for first in firsts]
            slopes = length[:, None] * s * (1.0 - s) * ((1.0 - s) * before[:, 3:] - s * after[:, 3:])
            hermite = before[:, :3] + s * s * (3.0 - 2.0 * s) * (after - before)[:, :3] + slopes
            worst = np.linalg.norm(np.reshape(misses, (2, -1, 2, 3)), axis=-1).max(axis=0)
            worst[:, 0] = np.maximum(worst[:, 0], np.linalg.norm(hermite - truth[:, :3], axis=-1))
            errors[gaps] = np.maximum(errors[gaps], worst)
    return errors


def _lagrange(times: Array, values: Array, first: np.ndarray, when: Array) -> Array:
    """Neville's scheme, at each of `when`, through the DEGREE + 1 rows from its `first`."""
    window = first + np.arange(DEGREE + 1)[:, None]
    offsets, table = (times[window] - when)[..., None], values[window]
    for order in range(1, DEGREE + 1):
        low, high = offsets[:-order], offsets[order:]
        table = table[:-1] + low / (low - high) * (table[1:] - table[:-1])
    return np.asarray(table[0])
