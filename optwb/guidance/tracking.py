"""Feedback toward a planned flight, for the laws that keep one."""

from optwb.numerics.arrays import Array


def correction(error: Array, time_to_go: float, period: float) -> Array:
    """The least-energy acceleration that closes `error`, planned minus estimated position and velocity.

    In the last second only the velocity can still be mended.
    """
    if time_to_go <= max(1.0, 2.0 * period):
        return error[3:] / time_to_go
    return (6.0 / time_to_go**2) * error[:3] + (4.0 / time_to_go) * error[3:]
