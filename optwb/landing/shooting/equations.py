"""The shooting equations for one sequence of arcs, and their solution by Newton's method.

Unknowns: the first costates, the free orbit angles, and each arc's duration. Equations: arrival,
transversality, and a zero of the switching function between arcs.
"""

from dataclasses import replace

import numpy as np

from optwb.landing import extremal
from optwb.landing.shooting.shot import Shot
from optwb.numerics.arrays import Array
from optwb.numerics.extrapolation import integrate
from optwb.numerics.newton import newton

_IDENTITY = np.eye(14).ravel()


def converge(shot: Shot, tolerance: float, *, hold_time: bool = False) -> Shot | None:
    """The extremal with the arcs of `shot` that is nearest to it, or None if Newton's method finds none.

    `hold_time` keeps the flight time as it is. An extremal whose objective is greatest, not least, among
    neighbouring flight times or start angles is refused.
    """
    equations = _Equations(shot, max(0.01 * tolerance, 1e-13), hold_time)
    root = newton(equations, equations.start, tolerance)
    if not root.converged:
        return None
    if shot.smoothing == 0.0 and tolerance < 1e-8 and not equations.is_minimum(root.inverse):
        return None
    return equations.shot_at(root.unknowns)


class _Equations:
    """Residuals and Jacobian, both scaled to about one."""

    def __init__(self, shot: Shot, tolerance: float, hold_time: bool) -> None:
        self.shot, self.model = shot, shot.model
        self.kernels = extremal.kernels(shot.model.form)
        self.tolerance = tolerance * shot.scales
        self.parameters = [shot.parameters(level) for level in shot.levels]
        self.angle_count, self.first_arc = len(shot.angles), 7 + len(shot.angles)
        self.time_scale, self.objective_scale = (
            shot.scales[0] / shot.scales[3],
            shot.scales[0] * shot.scales[7],
        )
        self.angle_scale = shot.scales[0] / shot.model.ground.radius
        self.scales = np.concatenate(
            [shot.scales[7:], [self.angle_scale] * self.angle_count, [self.time_scale] * len(shot.levels)]
        )
        self.start = np.concatenate([shot.costates, shot.angles, shot.durations]) / self.scales
        shortest, longest = (shot.flight_time,) * 2 if hold_time else shot.model.time_range
        self.time_range = (shortest or -np.inf, longest)
        self.identity = np.eye(len(self.scales))

    def shot_at(self, unknowns: Array) -> Shot:
        values, first = unknowns * self.scales, self.first_arc
        return replace(self.shot, costates=values[:7], angles=values[7:first], durations=values[first:])

    def is_minimum(self, inverse: Array) -> bool:
        """Whether the objective's slope by each free quantity rises with that quantity."""
        responses = [inverse[k, k] for k in range(7, self.first_arc)] + [inverse[self.first_arc :, -1].sum()]
        return bool(min(responses) > -1e-6)

    def __call__(self, unknowns: Array) -> tuple[Array, Array]:
        """Each equation is a row: its residual, then its derivatives by the unknowns."""
        values, first, model = unknowns * self.scales, self.first_arc, self.model
        angles, scales = values[7:first], self.shot.scales
        rows = np.zeros((len(values), len(values) + 1))
        slopes = np.zeros((14, len(values)))
        slopes[7:, :7] = self.identity[:7, :7]
        slopes[:7, 7:first] = by_angle = model.start_slopes(angles)
        point = np.concatenate([model.start_state(angles), values[:7]])
        for arc, parameters in enumerate(self.parameters):
            extended = np.concatenate([point, _IDENTITY])
            integrate(
                self.kernels.variations.address, extended, parameters, values[first + arc], self.tolerance
            )
            point = extended[:14]
            slopes = extended[14:].reshape(14, 14) @ slopes
            slopes[:, first + arc] = self.kernels.rates(point, parameters)
            local = self.kernels.conditions(point, parameters).reshape(-1, 15)
            conditions = np.concatenate([local[:, :1], local[:, 1:] @ slopes], axis=1)
            rows[first + arc] = conditions[extremal.SWITCHING]

        rows[0:3] = (
            conditions[extremal.END_POSITION] / scales[0] + conditions[extremal.SITE_SLOPE] / scales[7]
        )
        rows[3:6] = conditions[extremal.END_VELOCITY] / scales[3]
        mass, mass_costate = (np.append(point[k], slopes[k]) for k in (6, 13))
        # Least fuel needs no dry mass: if its optimum burns too much, so does every other flight.
        dry_mass = None if model.form.objective == "fuel" else model.problem.vehicle.dry_mass
        rows[6] = _settled(-mass_costate / scales[13], mass, scales[6], (dry_mass or -np.inf, np.inf))
        for k, bounds in enumerate(model.free_angles.values()):
            nudge = 1e-6 * self.identity[k, : self.angle_count]
            bend = (
                values[:7] @ (model.start_slopes(angles + nudge) - model.start_slopes(angles - nudge)) / 2e-6
            )
            slope = np.concatenate(
                [[values[:7] @ by_angle[:, k]], by_angle[:, k], bend, 0.0 * values[first:]]
            )
            angle = np.append(angles[k], self.identity[7 + k])
            rows[7 + k] = _settled(
                slope * self.angle_scale / self.objective_scale, angle, self.angle_scale, bounds
            )
        time = np.append(values[first:].sum(), self.identity[first:].sum(axis=0))
        slope = conditions[extremal.HAMILTONIAN] * self.time_scale / self.objective_scale
        rows[-1] = _settled(slope, time, self.time_scale, self.time_range)
        return rows[:, 0], rows[:, 1:] * self.scales


def _settled(slope: Array, value: Array, scale: float, bounds: tuple[float, float]) -> Array:
    """The equation of a bounded quantity: its slope is zero, or it rests on the bound downhill of it."""
    downhill = value[0] - slope[0] * scale
    if bounds[0] < downhill < bounds[1]:
        return slope
    row = value / scale
    row[0] -= (bounds[0] if downhill <= bounds[0] else bounds[1]) / scale
    return row
