"""Where a flight touches the ground or the glide cone, and the limit pushes on its position costates.

After a touch they are greater by a multiplier, at least zero, times the gradient of the limit's margin.
Along a run on the limit they grow likewise, at a rate that is called the pressure.
"""

import math
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from optwb.landing import forces
from optwb.landing.forces import Form, Physics
from optwb.landing.hamiltonian import adjoint_rates
from optwb.landing.model import Model, cone_margin
from optwb.landing.trajectory import COSTATES, POSITION, Trajectory
from optwb.numerics.arrays import Array, Symbolic
from optwb.numerics.kernels import Kernel
from optwb.numerics.piecewise import lobatto_fractions

_LIMITS = ("min_altitude", "glide_slope")
_LEAST_JUMP = 1e-7  # of the primer vector, over the flight


class Touch(NamedTuple):
    """One point of contact. SI units."""

    limit: str
    time: float
    multiplier: float
    depth: float = 0.0  # to which the limit gives way, while a solver works toward it


def touchable(model: Model) -> list[str]:
    """The limits on position that are set. The cone of a free site moves, so it is left to collocation."""
    limits = model.problem.limits
    given = (limits.min_altitude, None if model.form.free_site else limits.glide_slope_deg)
    return [name for name, value in zip(_LIMITS, given, strict=True) if value is not None]


def margin(model: Model, limit: str, position: Array) -> tuple[Array, Array, Array]:
    """The margin in metres at one position or many, its gradient, and its second derivatives."""
    found = margin_kernel(model.form, limit)(position, margin_parameters(model))
    return found[..., 0], found[..., 1:4], found[..., 4:].reshape(*found.shape[:-1], 3, 3)


def touches_of(model: Model, trajectory: Trajectory, nearness: float = math.inf) -> list[Touch]:
    """The jumps of a trajectory's costates that lie within `nearness` metres of a limit, and push off it."""
    values, limits = trajectory.curve.values, touchable(model)
    if not (trajectory.has_costates and limits):
        return []
    costates = values[..., COSTATES]
    jumps = costates[1:, 0, :3] - costates[:-1, -1, :3]
    least = _LEAST_JUMP * np.abs(costates[..., 3:6]).max() / trajectory.flight_time
    touches = []
    for piece in np.flatnonzero(np.abs(jumps).max(axis=1) > least):
        margins = {limit: margin(model, limit, values[piece, -1, POSITION]) for limit in limits}
        limit = min(limits, key=lambda name: abs(margins[name][0]))
        room, gradient, _ = margins[limit]
        if abs(room) <= nearness and (push := float(jumps[piece] @ gradient / (gradient @ gradient))) > 0.0:
            touches.append(Touch(limit, float(trajectory.curve.breaks[piece + 1]), push))
    return touches


def pressures_of(model: Model, trajectory: Trajectory, nearness: float) -> Array:
    """Pressure times gradient at a trajectory's own points; zero beyond `nearness` metres from a limit.

    It is the part of the position costates' rate that pushes off a limit and is not the adjoint equations'.
    """
    curve = trajectory.curve
    rates = chebyshev.chebder(curve.coefficients[..., COSTATES][..., :3], axis=1)
    basis = chebyshev.chebvander(2.0 * lobatto_fractions(rates.shape[1] + 1) - 1.0, rates.shape[1] - 1)
    unexplained = basis @ rates * (2.0 / np.diff(curve.breaks))[:, None, None]
    unexplained -= adjoint_rates(model, curve.values)[..., :3]
    pushes = np.zeros_like(unexplained)
    for limit in touchable(model):
        room, gradient, _ = margin(model, limit, curve.values[..., POSITION])
        pressure = np.vecdot(unexplained - pushes, gradient) / np.vecdot(gradient, gradient)
        pushes += np.where(
            ((np.abs(room) <= nearness) & (pressure > 0.0))[..., None], pressure[..., None] * gradient, 0.0
        )
    return pushes


def margin_parameters(model: Model) -> Array:
    """The parameters of `margin_kernel`."""
    limits = model.problem.limits
    return np.concatenate(
        [model.numbers, [limits.min_altitude or 0.0, math.radians(limits.glide_slope_deg or 0.0)]]
    )


def symbolic_margin(physics: Physics, limit: str, position: Symbolic, levels: Symbolic) -> Symbolic:
    """The margin in metres. `levels` are the last two of `margin_parameters`."""
    if limit == "min_altitude":
        return physics.altitude(position) - levels[0]
    end = physics.numbers[forces.END_POSITION]
    site = end - physics.numbers[forces.END_ALTITUDE] * physics.up(end)
    return cone_margin(physics, position, site, levels[1])


@cache
def margin_kernel(form: Form, limit: str) -> Kernel:
    """From a position, what `margin` gives."""
    physics, position, levels = Physics.symbolic(form), ca.SX.sym("position", 3), ca.SX.sym("levels", 2)
    value = symbolic_margin(physics, limit, position, levels)
    bend, gradient = ca.hessian(value, position)
    return Kernel(position, ca.vertcat(physics.numbers, levels), ca.vertcat(value, gradient, ca.vec(bend)))
