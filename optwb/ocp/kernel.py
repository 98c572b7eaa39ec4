"""Small symbolic functions, differentiated once and then applied at every node."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from optwb.numerics.arrays import Array, Symbolic


@dataclass(frozen=True, eq=False)
class Derivative:
    """A function that returns the nonzeros of a sparse matrix, and where they lie in it."""

    nonzeros: Symbolic
    rows: np.ndarray
    columns: np.ndarray


class Kernel:
    """A cost and some constraint rows, as functions of a few unknowns and constants."""

    def __init__(self, unknowns: Symbolic, constants: Symbolic, cost: Symbolic, rows: Symbolic) -> None:
        inputs = [unknowns, constants]
        cost_weight, multipliers = ca.SX.sym("cost_weight"), ca.SX.sym("multipliers", rows.numel())
        hessian, _ = ca.hessian(cost_weight * cost + ca.dot(multipliers, rows), unknowns)
        self.cost = function(inputs, cost)
        self.rows = function(inputs, rows)
        self.gradient = _derivative(inputs, ca.jacobian(cost, unknowns))
        self.jacobian = _derivative(inputs, ca.jacobian(rows, unknowns))
        self.hessian = _derivative([*inputs, cost_weight, multipliers], ca.triu(hessian))


def function(inputs: list[Symbolic], output: Symbolic) -> Symbolic:
    """A CasADi function with one dense column as its output."""
    return ca.Function("kernel", inputs, [ca.densify(ca.vec(output))], {"cse": True})


def evaluate(compiled: Symbolic, *arguments: Array) -> Array:
    """Apply a one-output function to every row of `arguments`; returns a row for each."""
    count = len(arguments[0])
    result = np.zeros((count, compiled.numel_out(0)))
    if result.size:
        # Buffers spare the conversion of every array to and from CasADi's own matrices.
        buffer, call = compiled.map(count).buffer()
        held = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        for index, argument in enumerate(held):
            if argument.size:
                buffer.set_arg(index, argument.data)
        buffer.set_res(0, result.data)
        call()
    return result


def _derivative(inputs: list[Symbolic], matrix: Symbolic) -> Derivative:
    rows, columns = matrix.sparsity().get_triplet()
    nonzeros = function(inputs, matrix.nz[:] if matrix.nnz() else ca.SX(0, 1))
    return Derivative(nonzeros, np.array(rows, dtype=int), np.array(columns, dtype=int))
