"""Feedback toward a planned flight, for the laws that keep one."""

import numpy as np

from optwb.guidance.interface import State
from optwb.numerics.arrays import Array, length


def ahead(state: State, lag: float) -> Array:
    """Position, velocity and mass `lag` seconds on, for a law that holds its thrust until the flight ends.

    One that then throttles down needs `Lag`, which stays exact while the thrust changes.
    """
    change = lag * (state.gravity + state.sensed)
    mass = state.mass * (1.0 - lag * length(state.sensed) / state.exhaust_speed)
    return np.concatenate(
        [state.position + lag * (state.velocity + 0.5 * change), state.velocity + change, [mass]]
    )


def correction(error: Array, time_to_go: float, period: float) -> Array:
    """The least-energy acceleration that closes `error`, planned minus estimated position and velocity.

    In the last second only the velocity can still be mended.
    """
    if time_to_go <= max(1.0, 2.0 * period):
        return error[3:] / time_to_go
    return (6.0 / time_to_go**2) * error[:3] + (4.0 / time_to_go) * error[3:]
