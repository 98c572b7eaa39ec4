"""Lift an extremal that breaks a limit on position until it only touches it."""

from dataclasses import replace

import numpy as np

from optwb.landing.shooting.equations import converge
from optwb.landing.shooting.shot import Shot
from optwb.landing.touches import Touch, margin, touchable
from optwb.landing.trajectory import POSITION, Trajectory

_LOOSE = 1e-5
_MOST_TOUCHES = 3
_LEAST_STEP, _MOST_STEPS = 0.01, 14  # of the depth
_BROKEN = 0.005  # m; half of what a certificate allows


def lifted(shot: Shot, flight: Trajectory) -> Shot | None:
    """`shot`, whose flight is given, with one more touch where it is deepest; None if that finds no extremal.

    The limit is raised to its place by steps. A flight that has to run along the limit is not found.
    """
    touch = deepest(shot, flight)
    if touch is None or len(shot.touches) == _MOST_TOUCHES:
        return None
    if any(abs(touch.time - other.time) < 0.03 * shot.flight_time for other in shot.touches):
        return None
    shot, left, step = replace(shot, touches=(*shot.touches, touch)), 1.0, 1.0
    for _ in range(_MOST_STEPS):
        share = max(left - step, 0.0)
        raised = (*shot.touches[:-1], shot.touches[-1]._replace(depth=share * touch.depth))
        found = converge(replace(shot, touches=raised), _LOOSE, max_evaluations=15)
        if found is None or found.touches[-1].multiplier < 0.0 or found.flight_time <= 0.0:
            step *= 0.3
            if step < _LEAST_STEP:
                break
        elif share == 0.0:
            return found
        else:
            shot, left, step = found, share, 2.0 * step
    return None


def deepest(shot: Shot, flight: Trajectory) -> Touch | None:
    """Where `flight` breaks a limit on position most, if it does."""
    times = flight.curve.grid(24)
    position, worst = flight.curve(times)[:, POSITION], None
    for limit in touchable(shot.model):
        room = margin(shot.model, limit, position)[0]
        lowest = int(np.argmin(room[1:-1])) + 1
        if -room[lowest] > (worst.depth if worst else _BROKEN):
            worst = Touch(limit, float(times[lowest]), 0.0, float(-room[lowest]))
    return worst
