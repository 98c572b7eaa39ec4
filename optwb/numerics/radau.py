"""Legendre-Gauss-Radau points on [0, 1], with their quadrature, differentiation and interpolation.

Source: Garg et al., "A unified framework for the numerical solution of optimal control problems using
pseudospectral methods", Automatica 46 (2010).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from optwb.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class RadauRule:
    """`degree` points that include 0 and leave out 1. Exact for polynomials up to 2 * degree - 2."""

    points: Array  # (degree,)
    weights: Array  # (degree,), summing to one
    support: Array  # (degree + 1,): the points, then 1
    derivative: Array  # (degree, degree + 1): values on `support` to slopes at `points`


@cache
def radau_rule(degree: int) -> RadauRule:
    """The rule with `degree` points."""
    polynomial = legendre.Legendre.basis(degree) + legendre.Legendre.basis(degree - 1)
    roots = np.sort(polynomial.roots().real)
    roots -= polynomial(roots) / polynomial.deriv()(roots)  # eigenvalues are a few digits short
    roots[0] = -1.0
    weights = (1.0 - roots) / (degree * legendre.Legendre.basis(degree - 1)(roots)) ** 2 / 2.0
    support = np.append((roots + 1.0) / 2.0, 1.0)

    gaps = support[:, None] - support + np.eye(degree + 1)
    products = gaps.prod(axis=1)
    derivative = products[:, None] / products / gaps
    derivative -= np.diag(derivative.sum(axis=1))
    return RadauRule(support[:-1], weights, support, derivative[:-1])


def interpolation_matrix(known: Array, wanted: Array) -> Array:
    """Takes a polynomial's values at `known` to its values at `wanted`, both in [0, 1]."""
    degree = len(known) - 1
    basis = legendre.legvander(2.0 * known - 1.0, degree)
    return np.asarray(np.linalg.solve(basis.T, legendre.legvander(2.0 * wanted - 1.0, degree).T).T)


def integration_matrix(points: Array) -> Array:
    """Takes a polynomial's values at `points` in [0, 1] to its integrals from 0 to each of them."""
    coefficients = np.linalg.inv(legendre.legvander(2.0 * points - 1.0, len(points) - 1))
    integrals = legendre.legint(coefficients, lbnd=-1.0, scl=0.5)
    return np.asarray(legendre.legvander(2.0 * points - 1.0, len(points)) @ integrals)
