"""A sparse nonlinear program, assembled from kernels. Stated in the user's units, solved scaled.

Derivatives are scattered from each kernel's own, so that building costs time in proportion to the number
of nodes. CasADi's graph colouring would not: a duration or a parameter touches every node.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from optwb.numerics.arrays import Array, Symbolic
from optwb.ocp.ipopt import Settings, run_ipopt
from optwb.ocp.kernel import Kernel

Index: TypeAlias = NDArray[np.int64]
DISCARD = -1  # in place of a row index: the kernel's row is not a constraint at this node


@dataclass(frozen=True, eq=False)
class Optimum:
    """A solved program in the user's units. Multipliers are positive at upper bounds."""

    unknowns: Array
    bound_multipliers: Array
    row_multipliers: Array  # with a zero at the end, which DISCARD reads
    iterations: int


@dataclass(frozen=True, eq=False)
class _Terms:
    """Entries of a sparse matrix: `factors * values`, summed where they meet."""

    values: Symbolic
    rows: Index
    columns: Index
    factors: Array


class Program:
    """Minimise a sum of kernel costs, with bounds on unknowns and on rows of linear and kernel terms."""

    def __init__(self) -> None:
        self._unknowns = np.zeros((6, 0))
        self._rows = np.zeros((4, 0))
        self._linear: list[list[Any]] = []
        self._uses: list[tuple[Kernel, Index, Array, Index]] = []

    def add_unknowns(
        self,
        guess: Array,
        bounds: tuple[ArrayLike, ArrayLike],
        scale: ArrayLike,
        offset: ArrayLike = 0.0,
        multipliers: ArrayLike = 0.0,
    ) -> Index:
        """Add unknowns shaped like `guess`, and return their indices."""
        self._unknowns, indices = _extend(self._unknowns, guess, *bounds, scale, offset, multipliers)
        return indices

    def add_rows(self, multipliers: Array, bounds: tuple[ArrayLike, ArrayLike], scale: ArrayLike) -> Index:
        """Add constraint rows shaped like the guess of their `multipliers`, and return their indices."""
        self._rows, indices = _extend(self._rows, multipliers, *bounds, scale)
        return indices

    def add_linear(self, rows: ArrayLike, unknowns: ArrayLike, factors: ArrayLike) -> None:
        """Add `factors * unknowns` to `rows`. The three are broadcast together."""
        self._linear.append([array.ravel() for array in np.broadcast_arrays(rows, unknowns, factors)])

    def add_kernel(self, kernel: Kernel, unknowns: Index, constants: Array, rows: Index) -> None:
        """Apply `kernel` once for each line of the three arrays."""
        self._uses.append((kernel, unknowns, constants, rows))

    def solve(self, cost_scale: float, settings: Settings) -> Optimum:
        """Run IPOPT. Raises NotConvergedError unless it converges."""
        guess, lower, upper, scale, offset, bound_multipliers = self._unknowns
        row_multipliers, row_lower, row_upper, row_scale = self._rows
        start = {
            "x0": (np.clip(guess, lower, upper) - offset) / scale,
            "lbx": (lower - offset) / scale,
            "ubx": (upper - offset) / scale,
            "lbg": row_lower / row_scale,
            "ubg": row_upper / row_scale,
            "lam_x0": bound_multipliers * scale / cost_scale,
            "lam_g0": row_multipliers * row_scale / cost_scale,
        }
        found, iterations = run_ipopt(*self._functions(cost_scale), start, settings)
        return Optimum(
            np.clip(offset + scale * found["x"], lower, upper),
            found["lam_x"] * cost_scale / scale,
            np.append(found["lam_g"] * cost_scale / row_scale, 0.0),
            iterations,
        )

    def _functions(self, cost_scale: float) -> tuple[Symbolic, dict[str, Symbolic]]:
        """The scaled program and its derivatives, in the form that CasADi's `nlpsol` takes."""
        scale, offset, row_scale = self._unknowns[3], self._unknowns[4], self._rows[3]
        size, row_count = len(scale), len(row_scale)
        x, p = ca.MX.sym("x", size), ca.MX.sym("p", 0)
        cost_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", row_count)
        physical = ca.DM(offset) + ca.DM(scale) * x
        physical_multipliers = ca.vertcat(multipliers / ca.DM(row_scale), 0.0)

        rows, columns, factors = (np.concatenate(part) for part in zip(*self._linear, strict=True))
        factors = factors / row_scale[rows]
        constant = np.bincount(rows, factors * offset[columns], minlength=row_count)
        jacobian = [_Terms(ca.DM.ones(len(rows)), rows, columns, factors * scale[columns])]
        linear = _assemble(jacobian, row_count, size)
        cost, values, gradient, hessian = 0.0, [], [], []
        for kernel, unknowns, constants, rows in self._uses:
            count = len(unknowns)
            inputs = [_gather(physical, unknowns), ca.DM(constants.T)]
            weights = [cost_weight / cost_scale, _gather(physical_multipliers, rows % (row_count + 1))]
            cost += ca.sum2(kernel.cost.map(count)(*inputs)) / cost_scale
            values.append(_Terms(kernel.rows.map(count)(*inputs), rows, 0 * rows, 1.0 / row_scale[rows]))

            part = kernel.gradient
            at = unknowns[:, part.columns]
            gradient.append(_Terms(part.nonzeros.map(count)(*inputs), at, 0 * at, scale[at] / cost_scale))
            part = kernel.jacobian
            row, at = rows[:, part.rows], unknowns[:, part.columns]
            jacobian.append(_Terms(part.nonzeros.map(count)(*inputs), row, at, scale[at] / row_scale[row]))
            part = kernel.hessian
            row, at = np.sort([unknowns[:, part.rows], unknowns[:, part.columns]], axis=0)
            hessian.append(
                _Terms(part.nonzeros.map(count)(*inputs, *weights), row, at, scale[row] * scale[at])
            )

        g = ca.densify(ca.mtimes(ca.evalf(linear), x) + ca.DM(constant) + _assemble(values, row_count, 1))
        return {"x": x, "p": p, "f": cost, "g": g}, {
            "grad_f": ca.Function("grad_f", [x, p], [cost, ca.densify(_assemble(gradient, size, 1))]),
            "jac_g": ca.Function("jac_g", [x, p], [g, _assemble(jacobian, row_count, size)]),
            "hess_lag": ca.Function(
                "hess_lag", [x, p, cost_weight, multipliers], [_assemble(hessian, size, size)]
            ),
        }


def _extend(table: Array, *fields: ArrayLike) -> tuple[Array, Index]:
    arrays = np.broadcast_arrays(*fields)
    indices = table.shape[1] + np.arange(arrays[0].size).reshape(arrays[0].shape)
    return np.hstack([table, [array.ravel() for array in arrays]]), indices


def _gather(vector: Symbolic, indices: Index) -> Symbolic:
    """A matrix with a column of `vector`'s entries for each line of `indices`."""
    if not indices.size:
        return ca.MX(*indices.shape[::-1])
    return ca.reshape(vector.nz[indices.ravel().tolist()], *indices.shape[::-1])


def _assemble(terms: list[_Terms], height: int, width: int) -> Symbolic:
    rows = np.concatenate([term.rows.ravel() for term in terms])
    columns = np.concatenate([term.columns.ravel() for term in terms])
    factors = np.concatenate([term.factors.ravel() for term in terms])
    kept = rows != DISCARD
    if not kept.any():
        return ca.MX(height, width)
    places, slots = np.unique(columns[kept] * height + rows[kept], return_inverse=True)
    starts = np.searchsorted(places, height * np.arange(width + 1))
    pattern = ca.Sparsity(height, width, starts.tolist(), (places % height).tolist())
    scatter = ca.Sparsity(len(places), len(rows), np.append(0, np.cumsum(kept)).tolist(), slots.tolist())
    values = ca.vertcat(*(ca.vec(term.values) for term in terms))
    return ca.MX(pattern, ca.densify(ca.mtimes(ca.MX(ca.DM(scatter, factors[kept].tolist())), values)))
