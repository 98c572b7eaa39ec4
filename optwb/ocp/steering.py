"""Where a direction has no effect, as on a coast, choose the one it would have if it had.

The program leaves such a direction undetermined, yet the switching function depends on it.
"""

import numpy as np

from optwb.numerics.arrays import Array, Mask, unit
from optwb.ocp.equations import PhaseEquations
from optwb.ocp.kernel import evaluate

_IDLE = 1e-6  # a direction is idle when its effect is under this share of what it could be


def steer_idle_directions(equations: PhaseEquations, points: Array, costates: Array) -> tuple[Array, Mask]:
    """The controls of `points` with idle directions minimising the Hamiltonian, and where each is idle."""
    everything = equations.in_point(slice(0, equations.control_count))
    controls = points[:, everything].copy()
    idle = np.zeros((len(points), len(equations.directions)), dtype=bool)
    if not (equations.directions and equations.switched):
        return controls, idle
    lower, upper = (bound[equations.switched] for bound in equations.control_bounds)
    engaged = points.copy()
    engaged[:, everything][:, equations.switched] = np.where(upper != 0.0, upper, lower)
    actual, possible = (evaluate(equations.hamiltonian, p, costates)[:, 1:] for p in (points, engaged))
    for index, place in enumerate(equations.directions):
        effects = [np.linalg.norm(slopes[:, place], axis=1) for slopes in (actual, possible)]
        where = idle[:, index] = effects[0] < _IDLE * effects[1]
        if where.any():
            controls[where, place] = _best_allowed(equations, points[where], place, -possible[where, place])
    return controls, idle


def _best_allowed(equations: PhaseEquations, points: Array, place: slice, wanted: Array) -> Array:
    """The unit vectors nearest `wanted` that keep the path constraints, taken one by one as cones."""
    columns = equations.in_point(place)
    points = points.copy()
    points[:, columns] = unit(wanted)
    rows = np.setdiff1d(equations.rows_with(place), equations.length_rows)
    for row in rows:
        values = evaluate(equations.path, points)[:, row]
        normals = evaluate(equations.path_gradient, points).reshape(len(points), -1, points.shape[1])
        normals = normals[:, row, columns]
        shortfall = np.clip(values, *(bound[row] for bound in equations.path_bounds)) - values
        steepness = np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
        axes, directions = unit(normals), points[:, columns]
        along = np.sum(axes * directions, axis=1, keepdims=True)
        allowed = np.clip(along + (shortfall / steepness)[:, None], -1.0, 1.0)
        across = directions - along * axes
        # Straight against the axis, every side of the cone is as good.
        aside = np.eye(axes.shape[1])[np.argmin(np.abs(axes), axis=1)]
        aside -= np.sum(aside * axes, axis=1, keepdims=True) * axes
        across = np.where(np.linalg.norm(across, axis=1, keepdims=True) > 1e-9, across, aside)
        points[:, columns] = allowed * axes + np.sqrt(1.0 - allowed**2) * unit(across)
    return points[:, columns]
