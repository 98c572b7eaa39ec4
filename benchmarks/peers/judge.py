"""Fly any tool's control with SciPy's integrator, and say where it ends.

SciPy is imported late, so that it does not count in the time of a whole process.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Answer(NamedTuple):
    """In the case's units. `controls` holds a function of time for each piece between `breaks`."""

    converged: bool
    final_mass: float
    breaks: np.ndarray
    controls: list


def polynomials(times, controls, pieces):
    """The polynomial through the nodes of each piece, a slice. `controls` has a column for each time."""
    from scipy.interpolate import BarycentricInterpolator

    return [BarycentricInterpolator(times[piece], controls[:, piece].T) for piece in pieces]


def judge(case, answer):
    """The claimed mass in kg; and, as flown, the miss in m and m/s and the depth beyond a limit in m."""
    from scipy.integrate import solve_ivp

    state, depth = np.array(case.start), 0.0
    for span, control in zip(pairwise(answer.breaks), answer.controls, strict=True):
        flown = solve_ivp(
            lambda time, x, control=control: case.rates(x, case.held(control(time)), np),
            span,
            state,
            method="DOP853",
            t_eval=np.linspace(*span, 33),
            rtol=1e-12,
            atol=1e-13,
        )
        state, depth = flown.y[:, -1], max(depth, -np.min(case.margins(flown.y), initial=0.0))
    error = state[:-1] - case.end
    return {
        "converged": bool(answer.converged),
        "mass": float(answer.final_mass * case.mass),
        "miss": float(np.linalg.norm(error[: case.axes]) * case.length),
        "speed": float(np.linalg.norm(error[case.axes :]) * case.speed),
        "depth": float(depth / case.margin_per_length * case.length),
    }
