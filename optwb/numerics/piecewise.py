"""Piecewise polynomials, held as their values at Chebyshev-Lobatto points."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev

from optwb.numerics.arrays import Array


@cache
def lobatto_fractions(count: int) -> Array:
    """`count` Chebyshev-Lobatto points, rising from 0 to 1."""
    return (1.0 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2.0


def lobatto_times(breaks: Array, count: int) -> Array:
    """The `count` Lobatto points of every piece between `breaks`, shaped (pieces, count)."""
    return breaks[:-1, None] + np.diff(breaks)[:, None] * lobatto_fractions(count)


@cache
def _values_to_coefficients(count: int) -> Array:
    return np.asarray(np.linalg.inv(chebyshev.chebvander(2.0 * lobatto_fractions(count) - 1.0, count - 1)))


@cache
def even_basis(count: int, terms: int) -> Array:
    """Chebyshev polynomials at `count` even points of a piece, ends included."""
    return np.asarray(chebyshev.chebvander(np.linspace(-1.0, 1.0, count), terms - 1))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A vector function of time that is a polynomial between `breaks` and may jump at them.

    `values[i, j]` is the vector at `lobatto_times(breaks, count)[i, j]`, so the first and last of a piece
    are its one-sided limits. With two points a piece the function is piecewise linear.
    """

    breaks: Array  # (pieces + 1,), strictly rising
    values: Array  # (pieces, count >= 2, columns)

    def __post_init__(self) -> None:
        for name in ("breaks", "values"):
            frozen = np.array(getattr(self, name), dtype=float, order="C")
            frozen.flags.writeable = False
            object.__setattr__(self, name, frozen)
        shape = self.values.shape
        if len(shape) != 3 or shape[0] < 1 or shape[1] < 2 or self.breaks.shape != (shape[0] + 1,):
            raise ValueError("values must hold two or more points for each piece between the breaks")
        if not np.all(np.diff(self.breaks) > 0.0):
            raise ValueError("breaks must rise strictly")

    @cached_property
    def coefficients(self) -> Array:
        """Chebyshev coefficients of each piece, shaped like `values`."""
        return _values_to_coefficients(self.values.shape[1]) @ self.values

    def grid(self, count: int) -> Array:
        """Times that part each piece into `count` equal steps."""
        steps = np.arange(count * (len(self.breaks) - 1) + 1) / count
        return np.asarray(np.interp(steps, np.arange(len(self.breaks)), self.breaks))

    def on_grid(self, count: int, columns: slice | int = slice(None)) -> Array:
        """Some columns at the times of `grid`; at a break, the later piece's."""
        series = self.coefficients[..., columns]
        values = np.tensordot(even_basis(count + 1, series.shape[1]), series, (1, 1)).swapaxes(0, 1)
        return np.concatenate([values[:, :-1].reshape(-1, *series.shape[2:]), values[-1, -1:]])

    def __call__(self, times: float | Array, *, before: bool = False) -> Array:
        """Values at `times`, columns last. At a break, the later piece's unless `before` is set."""
        flat = np.atleast_1d(np.asarray(times, dtype=float)).ravel()
        found = np.searchsorted(self.breaks, flat, side="left" if before else "right")
        piece = np.clip(found - 1, 0, len(self.values) - 1)
        start, end = self.breaks[piece], self.breaks[piece + 1]
        basis = chebyshev.chebvander(2.0 * (flat - start) / (end - start) - 1.0, self.values.shape[1] - 1)
        result = np.zeros((len(flat), self.values.shape[2]))
        for degree in range(basis.shape[1]):
            result += basis[:, degree, None] * self.coefficients[piece, degree]
        # Stored ends come back to the last digit, so a start state reads as it was given.
        result[flat == start] = self.values[piece[flat == start], 0]
        result[flat == end] = self.values[piece[flat == end], -1]
        return result.reshape(*np.shape(times), -1)
