"""What a solution does between its nodes, under the control that is delivered: clipped and normalised."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from optwb.numerics.arrays import Array
from optwb.numerics.piecewise import Piecewise, lobatto_fractions, lobatto_times
from optwb.numerics.radau import integration_matrix, interpolation_matrix
from optwb.ocp.iterate import PhaseIterate
from optwb.ocp.kernel import evaluate
from optwb.ocp.scaling import PhaseScales
from optwb.ocp.steering import steer_idle_directions

_SAMPLES = 25  # per interval
_PATH_ALLOWANCE = 10.0  # a constraint with no tolerance of its own may be broken by this many tolerances


@dataclass(frozen=True, eq=False)
class Survey:
    """A phase sampled finely. Arrays are (intervals, samples, ...) unless they say otherwise."""

    times: Array
    errors: Array  # (intervals,): greatest error of a state, as a share of its scale
    violations: Array  # the worst broken constraint, as a multiple of what is allowed
    hamiltonian: Array
    slopes: Array  # of the Hamiltonian, with respect to each control

    def within(self, tolerance: float) -> bool:
        """Whether the states are accurate and the constraints hold between nodes."""
        return bool(self.errors.max() <= tolerance and self.violations.max() <= 1.0)


def survey(phase: PhaseIterate, scales: PhaseScales, cost_scale: float, tolerance: float) -> Survey:
    """Compare each interval's states with the integral of their rates, and test the constraints.

    Source: Patterson, Hager and Rao, "A ph mesh refinement method for optimal control" (2015).
    """
    equations, mesh = phase.equations, phase.mesh
    times = lobatto_times(mesh.breaks, _SAMPLES)
    states, costates = _sample(phase.state_curve), _sample(phase.costate_curve)
    points = phase.join(states, equations.admissible(_sample(phase.control_curve)), times.ravel())

    rates = evaluate(equations.rates, points).reshape(*times.shape, -1)
    gains = np.diff(mesh.breaks)[:, None, None] * (_integration() @ rates)
    shaped = states.reshape(*times.shape, -1)
    errors = (np.abs(shaped - shaped[:, :1] - gains[..., :-1]) / scales.states).max(axis=(1, 2))
    costs = np.add.reduceat(
        mesh.weights * evaluate(equations.rates, phase.points)[:, -1], mesh.first_nodes[:-1]
    )
    errors = np.maximum(errors, np.abs(costs - gains[:, -1, -1]) / cost_scale)

    controls, idle = steer_idle_directions(equations, points, costates)
    points = phase.join(states, controls, times.ravel())
    default = _PATH_ALLOWANCE * tolerance
    allowed = [
        o.tolerance or default * size for o, size in zip(equations.path_owners, scales.path, strict=True)
    ]
    path = _outside(evaluate(equations.path, points), equations.path_bounds) / np.array(allowed)
    path[:, equations.length_rows] = 0.0
    for place, where in zip(equations.directions, idle.T, strict=True):
        path[np.ix_(where, equations.rows_with(place))] = 0.0
    bounds = _outside(states, equations.state_bounds) / (default * scales.states)
    violations = np.hstack([path, bounds]).max(axis=1).reshape(times.shape)

    values = evaluate(equations.hamiltonian, points, costates).reshape(*times.shape, -1)
    errors, violations = (np.nan_to_num(part, nan=1e3, posinf=1e3) for part in (errors, violations))
    return Survey(times, errors, violations, values[..., 0], values[..., 1:])


def _outside(values: Array, bounds: tuple[Array, Array]) -> Array:
    return np.asarray(np.abs(values - np.clip(values, *bounds)))


def _sample(curve: Piecewise) -> Array:
    pieces, count, columns = curve.values.shape
    first = curve.values[:, :1]
    return np.asarray(first + _resampling(count) @ (curve.values - first)).reshape(pieces * _SAMPLES, columns)


@cache
def _resampling(count: int) -> Array:
    return interpolation_matrix(lobatto_fractions(count), lobatto_fractions(_SAMPLES))


@cache
def _integration() -> Array:
    return integration_matrix(lobatto_fractions(_SAMPLES))
