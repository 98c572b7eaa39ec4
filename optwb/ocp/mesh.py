"""The mesh of a phase: arcs of unknown duration, each cut into intervals in fixed proportions."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from optwb.numerics.arrays import Array
from optwb.numerics.piecewise import Piecewise, lobatto_fractions
from optwb.numerics.radau import interpolation_matrix, radau_rule
from optwb.ocp.program import Index

LOWER, FREE, UPPER = -1, 0, 1  # what a switched control does on an arc
_SLIVER = 0.2  # an old break this near a new arc's end, as a share of its interval, gives way to it


@dataclass(frozen=True, eq=False)
class Mesh:
    """Intervals with their Radau nodes, and the arcs they belong to. Times are those of the latest guess."""

    breaks: Array  # (intervals + 1,)
    degrees: Index  # (intervals,): nodes in each
    arcs: Index  # (intervals,): the arc of each
    modes: Index  # (arcs, switched controls): LOWER, FREE or UPPER
    has_arcs: bool = False  # False until arcs have been looked for
    on_sphere: bool = False  # whether directions are held to length one, and not just to at most one
    chatters: bool = False  # whether those directions also need smoothing

    @cached_property
    def edges(self) -> Array:
        """Start of each arc, then the end of the last."""
        return np.asarray(self.breaks[np.searchsorted(self.arcs, np.arange(len(self.modes) + 1))])

    @cached_property
    def first_nodes(self) -> Index:
        """Index of each interval's first node, then the number of nodes."""
        return np.append(0, np.cumsum(self.degrees))

    @cached_property
    def node_arcs(self) -> Index:
        """The arc of each node."""
        return np.repeat(self.arcs, self.degrees)

    @cached_property
    def times(self) -> Array:
        """Time of each node, then the end of the phase."""
        points = np.concatenate([radau_rule(degree).points for degree in self.degrees.tolist()])
        starts, widths = (np.repeat(part, self.degrees) for part in (self.breaks[:-1], np.diff(self.breaks)))
        return np.append(starts + widths * points, self.breaks[-1])

    @cached_property
    def weights(self) -> Array:
        """Quadrature weight of each node, as a time."""
        weights = np.concatenate([radau_rule(degree).weights for degree in self.degrees.tolist()])
        return np.asarray(weights * np.repeat(np.diff(self.breaks), self.degrees))

    @cached_property
    def cells(self) -> Array:
        """Boundaries of the stretches of time that the nodes stand for, each as long as its weight."""
        cells = self.breaks[0] + np.append(0.0, np.cumsum(self.weights))
        cells[self.first_nodes] = self.breaks
        return np.asarray(cells)

    @property
    def duration(self) -> float:
        """Of the phase."""
        return float(self.breaks[-1] - self.breaks[0])

    def by_degree(self) -> list[tuple[int, Index, Index]]:
        """Each degree in use, its intervals, and for each of them its nodes and the one after."""
        groups = [(degree, np.flatnonzero(self.degrees == degree)) for degree in set(self.degrees.tolist())]
        return [
            (d, intervals, self.first_nodes[intervals, None] + np.arange(d + 1)) for d, intervals in groups
        ]

    def curve(self, values: Array) -> Piecewise:
        """The polynomials through a row of values for each node; a further row makes them continuous."""
        extra = len(values) - int(self.first_nodes[-1])
        count = int(self.degrees.max()) + 1
        pieces = np.empty((len(self.degrees), count, values.shape[1]))
        for degree, intervals, nodes in self.by_degree():
            known = values[nodes[:, : degree + extra]]
            # Interpolating the change from the first node keeps a constant exactly constant.
            change = _to_lobatto(degree, degree + extra, count) @ (known - known[:, :1])
            pieces[intervals] = known[:, :1] + change
            if extra:
                pieces[intervals, -1] = known[:, -1]
        return Piecewise(self.breaks, pieces)

    def moved(self, edges: Array) -> "Mesh":
        """The same mesh with its arcs stretched to `edges`."""
        return replace(self, breaks=np.interp(self.breaks, self.edges, edges))

    def recut(self, edges: Array, modes: Index) -> "Mesh":
        """A mesh about as fine as this one everywhere, on other arcs."""
        inner, widths = self.breaks[1:-1], np.diff(self.breaks)
        distance = np.abs(inner[:, None] - edges).min(axis=1)
        clear = distance > np.maximum(_SLIVER * np.minimum(widths[:-1], widths[1:]), 1e-7 * self.duration)
        breaks = np.union1d(edges, inner[clear])
        middles = (breaks[:-1] + breaks[1:]) / 2.0
        degrees = self.degrees[np.searchsorted(self.breaks, middles) - 1]
        arcs = np.searchsorted(edges, middles) - 1
        return replace(self, breaks=breaks, degrees=degrees, arcs=arcs, modes=modes, has_arcs=True)


def plain_mesh(breaks: Array, degree: int, switched: int) -> Mesh:
    """Intervals on one arc, with every control free."""
    intervals = len(breaks) - 1
    return Mesh(breaks, np.full(intervals, degree), np.zeros(intervals, int), np.full((1, switched), FREE))


@cache
def _to_lobatto(degree: int, known: int, count: int) -> Array:
    return interpolation_matrix(radau_rule(degree).support[:known], lobatto_fractions(count))
