"""What `solve` returns: named functions of time, in the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

import numpy as np

from optwb.errors import InputError
from optwb.numerics.arrays import Array, unit
from optwb.numerics.piecewise import Piecewise
from optwb.ocp.accuracy import Survey
from optwb.ocp.declarations import Numbers, Variable, columns_of
from optwb.ocp.iterate import PhaseIterate
from optwb.ocp.mesh import FREE, LOWER, UPPER
from optwb.ocp.problem import Problem

_MODE_NAMES = {LOWER: "lower", FREE: "free", UPPER: "upper"}


@dataclass(frozen=True, eq=False)
class Signal:
    """A function of time over one phase. A control is clipped to its bounds, a direction normalised."""

    polynomial: Piecewise  # before clipping and normalising
    _control: Variable | None = field(default=None, repr=False)

    def __call__(self, time: Numbers, *, before: bool = False) -> Array:
        """The value at a time or an array of times; a vector's components come last.

        At a switch, the value just after it, unless `before` is set.
        """
        times = np.asarray(time, dtype=float)
        start, end = self.polynomial.breaks[[0, -1]]
        slack = 1e-9 * (end - start)
        if not np.all((times >= start - slack) & (times <= end + slack)):
            raise InputError(f"time must lie within the phase, {start} to {end}")
        values = self.polynomial(times, before=before)
        if self._control is not None:
            values = np.clip(values, self._control.lower, self._control.upper)
            values = unit(values) if self._control.is_direction else values
        return values[..., 0][()] if values.shape[-1] == 1 else values


@dataclass(frozen=True, eq=False)
class PhaseResult:
    """The optimum over one phase. The Hamiltonian is H = L + costates . rates, and controls minimise it."""

    states: Mapping[str, Signal]
    controls: Mapping[str, Signal]
    costates: Mapping[str, Signal]  # d(objective)/d(state)
    hamiltonian: Signal
    switching: Mapping[str, Signal]  # dH/d(control)
    times: Array  # the nodes, then the end
    switch_times: tuple[float, ...]  # where one arc ends and the next begins
    arcs: tuple[Mapping[str, str], ...]  # for each, "lower", "upper" or "free" by switched control

    @property
    def start_time(self) -> float:
        """When the phase starts."""
        return float(self.times[0])

    @property
    def end_time(self) -> float:
        """When the phase ends."""
        return float(self.times[-1])


@dataclass(frozen=True, eq=False)
class Result:
    """A local optimum, with the measures of its accuracy."""

    problem: Problem
    objective: float
    phases: Mapping[str, PhaseResult]
    parameters: Mapping[str, Array]
    mesh_error: float  # greatest error of a state within an interval, as a share of the state's scale
    objective_change: float  # between the last two meshes; infinite after only one
    meshes: int
    iterations: int  # of IPOPT, on all meshes

    @property
    def phase(self) -> PhaseResult:
        """The only phase."""
        if len(self.phases) != 1:
            raise InputError(f"there are several phases; choose one of .phases: {', '.join(self.phases)}")
        return next(iter(self.phases.values()))

    def __repr__(self) -> str:
        return f"<Result: objective {self.objective:.10g}, mesh error {self.mesh_error:.1e}>"


def named_parameters(problem: Problem, values: Array) -> Mapping[str, Array]:
    """Parameters by name: a number, or a read-only array for a vector."""
    values = _read_only(values)
    named = {
        v.name: values[place][0] if v.size == 1 else values[place]
        for v, place in columns_of(problem.parameters)
    }
    return MappingProxyType(named)


def phase_result(phase: PhaseIterate, found: Survey) -> PhaseResult:
    """Name the parts of a solved phase."""
    statement, mesh = phase.equations.phase, phase.mesh
    labels = [c.name if c.size == 1 else f"{c.name}[{i}]" for c in statement.controls for i in range(c.size)]
    switched = [labels[index] for index in phase.equations.switched]
    arcs = (
        dict(zip(switched, map(_MODE_NAMES.__getitem__, modes), strict=True)) for modes in mesh.modes.tolist()
    )
    return PhaseResult(
        states=_signals(statement.states, phase.state_curve),
        controls=_signals(statement.controls, phase.control_curve, held=True),
        costates=_signals(statement.states, phase.costate_curve),
        hamiltonian=Signal(Piecewise(mesh.breaks, found.hamiltonian[..., None])),
        switching=_signals(statement.controls, Piecewise(mesh.breaks, found.slopes)),
        times=_read_only(mesh.times),
        switch_times=tuple(mesh.edges[1:-1].tolist()),
        arcs=tuple(map(MappingProxyType, arcs)),
    )


def _signals(variables: list[Variable], curve: Piecewise, held: bool = False) -> Mapping[str, Signal]:
    return MappingProxyType(
        {
            v.name: Signal(Piecewise(curve.breaks, curve.values[..., place]), v if held else None)
            for v, place in columns_of(variables)
        }
    )


def _read_only(values: Array) -> Array:
    copy = values.copy()
    copy.flags.writeable = False
    return copy
