"""A statement, checked and compiled into the functions that every mesh shares."""

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from optwb.errors import InputError
from optwb.numerics.arrays import Array, Symbolic, unit
from optwb.ocp.declarations import Constraint, columns_of, require_symbols, stack_bounds, stack_symbols
from optwb.ocp.kernel import Kernel, function
from optwb.ocp.phase import Phase
from optwb.ocp.problem import Problem


class PhaseEquations:
    """One phase's functions. A "point" is the row (states, controls, time, parameters).

    Path rows are the user's constraints, then the squared length of each direction.
    """

    def __init__(self, phase: Phase, parameters: Symbolic) -> None:
        self.phase = phase
        states, controls = stack_symbols(phase.states), stack_symbols(phase.controls)
        point = ca.vertcat(states, controls, phase.time, parameters)
        _check_phase(phase, point)
        self.state_count, self.control_count = states.numel(), controls.numel()
        self.state_bounds, self.control_bounds = stack_bounds(phase.states), stack_bounds(phase.controls)
        self.directions = [place for control, place in columns_of(phase.controls) if control.is_direction]

        constraints = phase.constraints + [
            Constraint("length", ca.sumsqr(controls[place]), np.full(1, -np.inf), np.ones(1))
            for place in self.directions
        ]
        path = ca.vertcat(ca.SX(0, 1), *(constraint.expression for constraint in constraints))
        self.path_bounds = stack_bounds(constraints)
        self.path_owners = [constraint for constraint in constraints for _ in constraint.lower]
        self.length_rows = np.arange(path.numel() - len(self.directions), path.numel())
        self.path_pattern = np.array(ca.DM(ca.jacobian_sparsity(path, point), 1.0), dtype=bool).reshape(
            path.numel(), point.numel()
        )
        self.path_has_control = self.path_pattern[:, self.in_point(slice(0, self.control_count))].any(axis=1)

        rates = ca.vertcat(*(phase.rates[state.name] for state in phase.states))
        costates = ca.SX.sym("costates", self.state_count)
        hamiltonian = phase.integrand + ca.dot(costates, rates)
        slope = ca.gradient(hamiltonian, controls)
        self.rates = function([point], ca.vertcat(rates, phase.integrand))
        self.path = function([point], path)
        self.path_gradient = function([point], ca.jacobian(path, point).T)
        self.hamiltonian = function([point, costates], ca.vertcat(hamiltonian, slope))

        lower, upper = self.control_bounds
        # Bounded controls that the Hamiltonian is linear in: these switch, or are singular.
        self.switched = [
            index
            for index in np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower < upper)).tolist()
            if not slope[index].is_zero() and not ca.depends_on(slope[index], controls[index])
        ]
        # A Hamiltonian that is linear in a direction is least on the sphere even if the ball is allowed.
        self.relaxable = not any(ca.depends_on(slope[place], controls[place]) for place in self.directions)

        start, duration, fraction, weight = (ca.SX.sym(name) for name in ("t0", "dt", "fraction", "weight"))
        step = weight * duration
        cost, rows = ca.substitute(
            [step * phase.integrand, ca.vertcat(-step * rates, path)],
            [phase.time],
            [start + fraction * duration],
        )
        unknowns = ca.vertcat(states, controls, start, duration, parameters)
        self.node = Kernel(unknowns, ca.vertcat(fraction, weight), cost, rows)

    def in_point(self, place: slice) -> slice:
        """Where some of the controls lie in a point."""
        return slice(self.state_count + place.start, self.state_count + place.stop)

    def rows_with(self, place: slice) -> NDArray[np.int64]:
        """The path rows that depend on some of the controls."""
        return np.flatnonzero(self.path_pattern[:, self.in_point(place)].any(axis=1))

    def admissible(self, controls: Array) -> Array:
        """Rows of controls, clipped to their bounds and with directions of length one."""
        result = np.clip(controls, *self.control_bounds)
        for place in self.directions:
            result[:, place] = unit(result[:, place])
        return np.asarray(result)


class Equations:
    """The whole problem's functions.

    The boundary kernel's unknowns are (initial states, final states, start, end) of each phase in turn,
    then the parameters.
    """

    def __init__(self, problem: Problem) -> None:
        if not problem.phases:
            raise InputError("the problem has no phase; add one with problem.phase()")
        self.problem = problem
        parameters = stack_symbols(problem.parameters)
        self.phases = [PhaseEquations(phase, parameters) for phase in problem.phases]
        ends = []
        for phase in problem.phases:
            ends += [phase.initial(state.name) for state in phase.states]
            ends += [phase.final(state.name) for state in phase.states]
            ends += [phase.start_time, phase.end_time]
        unknowns = ca.vertcat(*ends, parameters)
        advice = "use parameters and a phase's initial(), final(), start_time and end_time"
        require_symbols(problem.cost, unknowns, "the end cost", advice)
        for constraint in problem.constraints:
            require_symbols(constraint.expression, unknowns, f"constraint {constraint.name!r}", advice)
        rows = ca.vertcat(ca.SX(0, 1), *(constraint.expression for constraint in problem.constraints))
        self.boundary = Kernel(unknowns, ca.SX(0, 1), problem.cost, rows)
        self.boundary_bounds = stack_bounds(problem.constraints)


def _check_phase(phase: Phase, point: Symbolic) -> None:
    if not phase.states:
        raise InputError(f"phase {phase.name!r} has no state")
    missing = [state.name for state in phase.states if state.name not in phase.rates]
    if missing:
        raise InputError(f"phase {phase.name!r} gives no dynamics for {', '.join(missing)}")
    advice = f"use parameters and the states, controls and time of phase {phase.name!r}"
    for name, rate in phase.rates.items():
        require_symbols(rate, point, f"the rate of {name!r}", advice)
    for constraint in phase.constraints:
        require_symbols(constraint.expression, point, f"constraint {constraint.name!r}", advice)
    require_symbols(phase.integrand, point, "a running cost", advice)
