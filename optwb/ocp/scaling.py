"""Typical sizes of every unknown, constraint and the cost, read off an iterate."""

from dataclasses import dataclass

import numpy as np

from optwb.numerics.arrays import Array
from optwb.ocp.declarations import Variable, columns_of
from optwb.ocp.equations import Equations
from optwb.ocp.iterate import Iterate, PhaseIterate
from optwb.ocp.kernel import Derivative, evaluate

_NOISE = 1e-6  # a size under this share of the one assumed before is taken for zero


@dataclass(frozen=True, eq=False)
class PhaseScales:
    """Typical changes of one phase's quantities, in the user's units."""

    states: Array
    controls: Array
    time: float
    path: Array


@dataclass(frozen=True, eq=False)
class Scales:
    """Typical changes of every quantity, in the user's units."""

    phases: tuple[PhaseScales, ...]
    parameters: Array
    boundary: Array
    cost: float


def measure_scales(equations: Equations, iterate: Iterate, before: Scales | None = None) -> Scales:
    """Scales from the range of each variable, and for functions from their slopes over those ranges."""
    parameters = _sizes(
        equations.problem.parameters, iterate.parameters[None], before.parameters if before else None
    )
    whole_time = sum(phase.mesh.duration for phase in iterate.phases)
    phases, cost = [], 0.0
    for index, phase in enumerate(iterate.phases):
        time = max(phase.mesh.duration, 1e-3 * whole_time)
        scales = _phase_scales(phase, time, parameters, before.phases[index] if before else None)
        phases.append(scales)
        cost += _running_cost_scale(phase, scales, parameters)
    ends = np.concatenate([*(np.r_[s.states, s.states, s.time, s.time] for s in phases), parameters])
    inputs = (iterate.ends, np.zeros((1, 0)))
    cost += _changes(equations.boundary.gradient, inputs, ends, 1).sum()
    boundary = _changes(equations.boundary.jacobian, inputs, ends, len(iterate.boundary_multipliers))[0]
    usual = before.cost if before else 1.0
    cost = cost if np.isfinite(cost) and cost > (_NOISE**2 * usual if before else 0.0) else usual
    return Scales(tuple(phases), parameters, _or_one(boundary), float(cost))


def _phase_scales(
    phase: PhaseIterate, time: float, parameters: Array, before: PhaseScales | None
) -> PhaseScales:
    equations = phase.equations
    controls = _sizes(equations.phase.controls, phase.controls, before.controls if before else None)
    if before is None:
        # A guess may hold a state still that its own rate would move.
        rates = np.nan_to_num(evaluate(equations.rates, phase.points)[:, :-1], posinf=0.0, neginf=0.0)
        spread = np.maximum(np.ptp(phase.states, axis=0), phase.mesh.weights @ np.abs(rates))
        spread[spread < _NOISE**2 * max(spread.max(), 1.0)] = 0.0  # the rounding of a rate that is zero
    else:
        spread = np.ptp(phase.states, axis=0)
    states = _sizes(equations.phase.states, phase.states, before.states if before else None, spread)
    point = np.concatenate([states, controls, [time], parameters])
    slopes = evaluate(equations.path_gradient, phase.points).reshape(len(phase.points), -1, len(point))
    path = np.median(np.linalg.norm(slopes * point, axis=2), axis=0)
    # A square has no slope where it is small, so the room to the nearer bound counts too.
    values, (lower, upper) = evaluate(equations.path, phase.points), equations.path_bounds
    path = np.maximum(path, np.median(np.abs(np.minimum(values - lower, upper - values)), axis=0))
    path[equations.length_rows] = 1.0
    return PhaseScales(states, controls, time, _or_one(path))


def _running_cost_scale(phase: PhaseIterate, scales: PhaseScales, parameters: Array) -> float:
    mesh, nodes = phase.mesh, len(phase.controls)
    start, duration = np.full(nodes, mesh.breaks[0]), np.full(nodes, mesh.duration)
    unknowns = phase.join(phase.states[:-1], np.column_stack([phase.controls, start]), duration)
    constants = np.column_stack([mesh.times[:-1] - start, mesh.weights]) / mesh.duration
    sizes = np.concatenate([scales.states, scales.controls, [scales.time, scales.time], parameters])
    return float(_changes(phase.equations.node.gradient, (unknowns, constants), sizes, 1).sum())


def _sizes(
    variables: list[Variable], values: Array, before: Array | None, spread: Array | None = None
) -> Array:
    """One size for all components of each variable, so that a vector's axes do not matter."""
    sizes = np.ones(values.shape[1])
    for variable, place in columns_of(variables):
        magnitude = float(np.abs(values[:, place]).max())
        width = float((variable.upper - variable.lower).max())
        least = 0.0 if before is None else _NOISE * before[place][0]
        change = 0.0 if spread is None else float(spread[place].max())
        candidates = [variable.scale or 0.0, change if change > _NOISE * magnitude else 0.0]
        # Wide bounds often just stand for "no bound", so values count for more once they are solved for.
        candidates += [width, magnitude] if before is None and spread is None else [magnitude, width]
        usual = 1.0 if before is None else before[place][0]
        sizes[place] = next((size for size in candidates if least < size < np.inf), usual)
    return sizes


def _changes(slopes: Derivative, inputs: tuple[Array, Array], sizes: Array, rows: int) -> Array:
    """The greatest change of each row of a kernel when one unknown changes by its size."""
    terms = np.abs(evaluate(slopes.nonzeros, *inputs)) * sizes[slopes.columns]
    changes = np.zeros((rows, len(terms)))
    np.fmax.at(changes, slopes.rows, terms.T)
    return changes.T


def _or_one(sizes: Array) -> Array:
    return np.where(np.isfinite(sizes) & (sizes > 0.0), sizes, 1.0)
