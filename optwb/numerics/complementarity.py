"""Newton's method for a sparse system in which some equations are margins, each paired with a multiplier.

Each step solves the linearised system together with the pairs, by an interior-point iteration. Plain Newton
steps would take the pairs on and off their limits a few at a time. The iteration starts as far inside as the
pairs are outside; from deeper it finds far-off roots where the system is not monotone.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from optwb.numerics.arrays import Array, Mask
from optwb.numerics.newton import Root, System, newton

_MOST_ITERATIONS = 40  # for one step
_LAST = 1e-10  # weight of the last row; as an early pivot it would fill the factors
_INSIDE = 0.995  # of the way to zero that a margin or a multiplier may go


def paired_newton(
    system: System, start: Array, paired: Mask, products: Array, tolerance: float, max_evaluations: int
) -> Root:
    """As `newton`, but a `paired` residual and the unknown in its place are positive, with one of `products`.

    The Jacobian is nearly banded, but for its last row and column, which are not paired.
    """
    pairs = _Pairs(system, paired, products)
    return newton(pairs.evaluate, start, tolerance, max_evaluations, pairs.invert)


class _Pairs:
    """Stands for the system and for its Jacobian's inverse, which corrects the point last evaluated."""

    def __init__(self, system: System, paired: Mask, products: Array) -> None:
        self.system, self.paired, self.products = system, paired, products

    def evaluate(self, unknowns: Array) -> tuple[Array, Any]:
        self.values, jacobian = self.system(unknowns)
        self.multipliers = unknowns[self.paired]
        residuals, margins = self.values.copy(), self.values[self.paired]
        residuals[self.paired] += self.multipliers - np.sqrt(
            margins**2 + self.multipliers**2 + 2.0 * self.products
        )
        return residuals, jacobian

    def invert(self, jacobian: Any) -> "_Pairs":
        self.jacobian = jacobian
        self.factors: Any = None
        return self

    def __matmul__(self, residuals: Array) -> Array:
        try:
            if self.factors is None:
                self._settle()
            return -self._step(self.products)
        except RuntimeError:  # it is singular, and no step ends the iteration
            return np.zeros_like(residuals)

    def _settle(self) -> None:
        """Find the margins and multipliers that solve the linearised system, and factorise it there."""
        now = np.array([self.values[self.paired], self.multipliers])
        level = self.products * np.max(
            -now.min(axis=0) * np.abs(now).max(axis=0) / self.products, initial=1.0
        )
        larger = np.maximum(now.max(axis=0), np.sqrt(level))
        self.about = np.where(now == now.max(axis=0), larger, level / larger)
        for _ in range(_MOST_ITERATIONS):
            self._factorise()
            change = self._change(self.products)
            reach = _reach(self.about, change)
            if reach >= 1.0 and np.abs(change / self.about).prod(axis=0).max(initial=0.0) < 0.1:
                return
            mean = np.mean(self.about.prod(axis=0) / self.products)
            hoped = np.mean((self.about + min(reach, 1.0) * change).prod(axis=0) / self.products)
            target = self.products * max(1.0, mean * min(hoped / mean, 1.0) ** 3)
            change = self._change(target - min(reach, 1.0) * change.prod(axis=0))
            self.about = self.about + min(1.0, _INSIDE * _reach(self.about, change)) * change
        self._factorise()

    def _factorise(self) -> None:
        weights, diagonal = np.ones(len(self.paired)), np.zeros(len(self.paired))
        diagonal[self.paired], weights[self.paired] = self.about / self.about.sum(axis=0)
        weights[-1] = _LAST
        matrix = sparse.diags_array(weights) @ self.jacobian + sparse.diags_array(diagonal)
        self.factors = splu(sparse.csc_array(matrix), "NATURAL", relax=1, panel_size=1)

    def _step(self, products: Array) -> Array:
        """The step to where the pairs, linearised `about` their expected values, have these products."""
        (margins, multipliers), right = self.about, self.values.copy()
        linearised = multipliers * right[self.paired] + margins * (self.multipliers - multipliers) - products
        right[self.paired] = linearised / (margins + multipliers)
        right[-1] *= _LAST
        return np.asarray(-self.factors.solve(right))

    def _change(self, products: Array) -> Array:
        """Of the expected margins and multipliers, by that step."""
        step = self._step(products)
        margins, multipliers = self.about
        new = np.array(
            [(self.values + self.jacobian @ step)[self.paired], self.multipliers + step[self.paired]]
        )
        change = new - self.about
        # The smaller of a pair is lost in round-off, so it is taken from the larger.
        implied = (products - margins * multipliers - self.about * change[::-1]) / self.about[::-1]
        return np.asarray(np.where(self.about < self.about[::-1], implied, change))


def _reach(values: Array, change: Array) -> float:
    """The multiple of `change` at which the first of `values` falls to zero."""
    return 1.0 / float(np.max(-change / values, initial=1e-30))
