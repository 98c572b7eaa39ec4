"""Make a mesh finer where it falls short: more nodes where all is smooth, more intervals where not."""

import math
from dataclasses import replace

import numpy as np

from optwb.numerics.arrays import Array
from optwb.ocp.accuracy import Survey
from optwb.ocp.iterate import PhaseIterate
from optwb.ocp.kernel import evaluate
from optwb.ocp.mesh import Mesh
from optwb.ocp.scaling import PhaseScales

MAX_DEGREE = 12
_HIGHEST_RAISED_DEGREE = 9
_SPLIT_DEGREE = 5
_CORNER_DEGREE = 4
_NARROWEST = 1e-7  # of the phase; an interval is not split below this
_TOUCHING = 1e-7  # a constraint within this share of its scale from its bound is active


def refined(phase: PhaseIterate, found: Survey, scales: PhaseScales, tolerance: float) -> Mesh:
    """The mesh with every interval improved that is too coarse or breaks a constraint."""
    mesh = phase.mesh
    active = active_constraints(phase, scales)
    corners = np.append((active[1:] != active[:-1]).any(axis=1), False)  # between a node and the next
    breaks, degrees, arcs = [], [], []
    for index, degree in enumerate(mesh.degrees.tolist()):
        start, end = mesh.breaks[index : index + 2]
        cuts: list[float] = []
        excess, violations = found.errors[index] / tolerance, found.violations[index]
        if (excess > 1.0 or violations.max() > 1.0) and end - start > _NARROWEST * mesh.duration:
            nodes = np.arange(*mesh.first_nodes[index : index + 2])
            turning = nodes[:-1][corners[nodes[:-1]]]
            wanted = degree + math.ceil(math.log(max(excess, 2.0)) / math.log(max(degree, 3)))
            if len(turning) or violations.max() > 1.0:
                cuts = _corner_cuts(mesh, index, turning, found)
                degree = _CORNER_DEGREE if excess < 1e2 else _SPLIT_DEGREE
            elif wanted <= _HIGHEST_RAISED_DEGREE:
                degree = wanted
            else:
                cuts = np.linspace(start, end, 3 if excess < 1e4 else 4)[1:-1].tolist()
                degree = min(max(degree, _SPLIT_DEGREE + 1), _HIGHEST_RAISED_DEGREE - 2)
        breaks += [start, *cuts]
        degrees += [degree] * (len(cuts) + 1)
        arcs += [mesh.arcs[index]] * (len(cuts) + 1)
    return replace(
        mesh, breaks=np.append(breaks, mesh.breaks[-1]), degrees=np.array(degrees), arcs=np.array(arcs)
    )


def enriched(mesh: Mesh) -> Mesh:
    """The mesh with one more node in every interval, to see whether the objective has settled."""
    return replace(mesh, degrees=mesh.degrees + 1)


def halved(mesh: Mesh) -> Mesh:
    """The mesh with every interval cut in two."""
    breaks = np.union1d(mesh.breaks, (mesh.breaks[:-1] + mesh.breaks[1:]) / 2.0)
    return replace(mesh, breaks=breaks, degrees=np.repeat(mesh.degrees, 2), arcs=np.repeat(mesh.arcs, 2))


def active_constraints(phase: PhaseIterate, scales: PhaseScales) -> Array:
    """For each node, which path constraints, state bounds and control bounds, in that order, it touches."""
    equations = phase.equations
    path = _touching(evaluate(equations.path, phase.points), equations.path_bounds, scales.path)
    path[:, equations.length_rows] = False
    states = _touching(phase.states[:-1], equations.state_bounds, scales.states)
    controls = _touching(phase.controls, equations.control_bounds, 1e2 * scales.controls)
    return np.hstack([path, states, controls])


def _touching(values: Array, bounds: tuple[Array, Array], scales: Array) -> Array:
    return np.asarray(np.minimum(values - bounds[0], bounds[1] - values) < _TOUCHING * scales)


def _corner_cuts(mesh: Mesh, index: int, turning: np.ndarray, found: Survey) -> list[float]:
    """Cuts that box in the point where a constraint starts or stops to act, since the control bends there."""
    start, end = mesh.breaks[index : index + 2]
    wanted = []
    if found.violations[index].max() > 1.0:
        wanted.append(found.times[index, np.argmax(found.violations[index])])
    if len(turning):
        wanted += [mesh.times[turning[0]], mesh.times[turning[-1] + 1]]
    cuts = [start, end]
    for cut in wanted:
        if np.abs(np.array(cuts) - cut).min() > 0.04 * (end - start):
            cuts.append(cut)
    cuts.sort()
    widest = int(np.argmax(np.diff(cuts)))
    if cuts[widest + 1] - cuts[widest] > 0.6 * (end - start):
        cuts.insert(widest + 1, (cuts[widest] + cuts[widest + 1]) / 2.0)
    return cuts[1:-1]
