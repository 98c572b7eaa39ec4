"""The shooting equations for one sequence of arcs, and their solution by Newton's method.

Unknowns: the first costates, the free orbit angles, each touch's time and multiplier, and each arc's
duration. Equations: arrival, transversality, contact and tangency at a touch, and a zero of the switching
function between arcs.
"""

from dataclasses import replace

import numpy as np

from optwb.landing import extremal
from optwb.landing.shooting.shot import Shot
from optwb.landing.touches import margin
from optwb.numerics.arrays import Array
from optwb.numerics.extrapolation import integrate
from optwb.numerics.newton import newton

NEARLY_EXACT = 5e-9  # the tolerance that can be met where rounding magnifies round-off

_IDENTITY = np.eye(14).ravel()


def converge(
    shot: Shot, tolerance: float, *, hold_time: bool = False, max_evaluations: int = 40, hardest: bool = False
) -> Shot | None:
    """The extremal with the arcs of `shot` that is nearest to it, or None if Newton's method finds none.

    `hold_time` keeps the flight time as it is. An extremal whose objective is greatest, not least, among
    neighbouring flight times or start angles is refused. `hardest` integrates to the finest tolerance, which
    the derivatives need across a sharp reversal.
    """
    equations = _Equations(shot, 1e-13 if hardest else max(0.01 * tolerance, 1e-13), hold_time)
    root = newton(equations, equations.start, tolerance, max_evaluations)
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
        self.angle_count, self.first_arc = len(shot.angles), 7 + len(shot.angles) + 2 * len(shot.touches)
        self.time_scale, self.objective_scale = (
            shot.scales[0] / shot.scales[3],
            shot.scales[0] * shot.scales[7],
        )
        self.angle_scale = shot.scales[0] / shot.model.ground.radius
        self.scales = np.concatenate(
            [
                shot.scales[7:],
                [self.angle_scale] * self.angle_count,
                [self.time_scale, shot.scales[7]] * len(shot.touches),
                [self.time_scale] * len(shot.levels),
            ]
        )
        touches = [value for touch in shot.touches for value in (touch.time, touch.multiplier)]
        self.start = np.concatenate([shot.costates, shot.angles, touches, shot.durations]) / self.scales
        shortest, longest = (shot.flight_time,) * 2 if hold_time else shot.model.time_range
        self.time_range = (shortest or -np.inf, longest)
        self.identity = np.eye(len(self.scales))

    def shot_at(self, unknowns: Array) -> Shot:
        values, first = unknowns * self.scales, self.first_arc
        angles, pairs = values[7 : 7 + self.angle_count], values[7 + self.angle_count : first].reshape(-1, 2)
        touches = tuple(
            touch._replace(time=time, multiplier=multiplier)
            for touch, (time, multiplier) in zip(self.shot.touches, pairs.tolist(), strict=True)
        )
        return replace(
            self.shot, costates=values[:7], angles=angles, durations=values[first:], touches=touches
        )

    def is_minimum(self, inverse: Array) -> bool:
        """Whether the objective's slope by each free quantity rises with that quantity."""
        responses = [inverse[k, k] for k in range(7, 7 + self.angle_count)] + [
            inverse[self.first_arc :, -1].sum()
        ]
        return bool(min(responses) > -1e-6)

    def __call__(self, unknowns: Array) -> tuple[Array, Array]:
        """Each equation is a row: its residual, then its derivatives by the unknowns."""
        values, first, model = unknowns * self.scales, self.first_arc, self.model
        last_angle = 7 + self.angle_count
        angles, scales = values[7:last_angle], self.shot.scales
        rows = np.zeros((len(values), len(values) + 1))
        slopes = np.zeros((14, len(values)))
        slopes[7:, :7] = self.identity[:7, :7]
        slopes[:7, 7:last_angle] = by_angle = model.start_slopes(angles)
        point = np.concatenate([model.start_state(angles), values[:7]])
        # Times are rows too. A touch parts an arc in two.
        now, touches = np.zeros(len(values) + 1), sorted(range(last_angle, first, 2), key=values.__getitem__)
        for arc, parameters in enumerate(self.parameters):
            end = now.copy()
            end[0], end[1 + first + arc] = now[0] + values[first + arc], 1.0
            while touches and now[0] <= values[touches[0]] < end[0]:
                k = touches.pop(0)
                then = np.append(values[k], self.identity[k])
                point, slopes = self._flown(point, slopes, parameters, then - now)
                rows[k : k + 2], now = self._touch(point, slopes, k, values[k + 1]), then
            point, slopes = self._flown(point, slopes, parameters, end - now)
            local = self.kernels.conditions(point, parameters).reshape(-1, 15)
            conditions = np.concatenate([local[:, :1], local[:, 1:] @ slopes], axis=1)
            rows[first + arc], now = conditions[extremal.SWITCHING], end
        rows[touches] = np.nan  # outside the flight

        if self.shot.aim_off is not None:
            conditions[:6, 0] += self.shot.aim_off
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
                [[values[:7] @ by_angle[:, k]], by_angle[:, k], bend, 0.0 * values[last_angle:]]
            )
            angle = np.append(angles[k], self.identity[7 + k])
            rows[7 + k] = _settled(
                slope * self.angle_scale / self.objective_scale, angle, self.angle_scale, bounds
            )
        time = np.append(values[first:].sum(), self.identity[first:].sum(axis=0))
        slope = conditions[extremal.HAMILTONIAN] * self.time_scale / self.objective_scale
        rows[-1] = _settled(slope, time, self.time_scale, self.time_range)
        return rows[:, 0], rows[:, 1:] * self.scales

    def _flown(self, point: Array, slopes: Array, parameters: Array, span: Array) -> tuple[Array, Array]:
        extended = np.concatenate([point, _IDENTITY])
        integrate(self.kernels.variations.address, extended, parameters, span[0], self.tolerance)
        rates = self.kernels.rates(extended[:14], parameters)
        return extended[:14], extended[14:].reshape(14, 14) @ slopes + rates[:, None] * span[1:]

    def _touch(self, point: Array, slopes: Array, k: int, multiplier: float) -> Array:
        """Make the costates jump, in place. Returns the rows for contact and for tangency."""
        touch, scales = self.shot.touches[(k - 7 - self.angle_count) // 2], self.shot.scales
        room, gradient, bend = margin(self.model, touch.limit, point[:3])
        contact = np.append(room + touch.depth, gradient @ slopes[:3])
        tangency = np.append(gradient @ point[3:6], point[3:6] @ bend @ slopes[:3] + gradient @ slopes[3:6])
        point[7:10] += multiplier * gradient
        slopes[7:10] += multiplier * bend @ slopes[:3]
        slopes[7:10, k + 1] += gradient
        return np.array([contact / scales[0], tangency / scales[3]])


def _settled(slope: Array, value: Array, scale: float, bounds: tuple[float, float]) -> Array:
    """The equation of a bounded quantity: its slope is zero, or it rests on the bound downhill of it."""
    downhill = value[0] - slope[0] * scale
    if bounds[0] < downhill < bounds[1]:
        return slope
    row = value / scale
    row[0] -= (bounds[0] if downhill <= bounds[0] else bounds[1]) / scale
    return row
