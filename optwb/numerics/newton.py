"""Damped Newton's method for a square system whose unknowns are scaled to about one."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from optwb.numerics.arrays import Array, length

System = Callable[[Array], tuple[Array, Any]]  # unknowns -> residuals and their Jacobian


class Root(NamedTuple):
    """Where the iteration ended, and the pseudo-inverse of the Jacobian there."""

    unknowns: Array
    converged: bool
    inverse: Array


def _pseudo_inverse(matrix: Array) -> Array:
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(matrix)  # several times quicker, and the same unless it is near singular
        if float(np.vdot(inverse, inverse)) * float(np.vdot(matrix, matrix)) < 1e22:
            return np.asarray(inverse)
    return np.asarray(np.linalg.pinv(matrix, rtol=1e-13))


def newton(
    system: System,
    start: Array,
    tolerance: float,
    max_evaluations: int = 40,
    invert: Callable[[Any], Any] = _pseudo_inverse,
) -> Root:
    """Drive every residual under `tolerance`.

    A step is accepted by Deuflhard's natural monotonicity test, which unlike the residual's norm does not
    depend on how the equations are scaled. The pseudo-inverse leaves alone what a symmetry leaves free.
    A sparse Jacobian needs its own `invert`, which returns anything that multiplies by `@`.
    """
    unknowns, damping, inverse = start, 1.0, np.zeros((0, 0))
    residuals, jacobian = system(unknowns)
    evaluations = 1
    while np.isfinite(jacobian.sum() + residuals.sum()):
        inverse = invert(jacobian)
        if np.abs(residuals).max() < tolerance:
            return Root(unknowns, True, inverse)
        step = -(inverse @ residuals)
        size = length(step)
        damping = min(
            1.0, 3.0 * damping, max(0.5, 0.5 * np.abs(unknowns).max()) / (np.abs(step).max() + 1e-300)
        )
        while True:
            if evaluations >= max_evaluations or damping < 1e-4 or size < 1e-15:
                return Root(unknowns, False, inverse)
            residuals, jacobian = system(unknowns + damping * step)
            evaluations += 1
            if (
                length(inverse @ residuals) < (1.0 - damping / 4.0) * size
                or np.abs(residuals).max() < tolerance
            ):
                break
            damping *= 0.35
        unknowns = unknowns + damping * step
    return Root(unknowns, False, inverse)
