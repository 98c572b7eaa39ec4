"""Values on a mesh: a guess, or the solution that becomes the next mesh's guess."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optwb.numerics.arrays import Array, Mask
from optwb.numerics.piecewise import Piecewise
from optwb.ocp.equations import PhaseEquations
from optwb.ocp.kernel import evaluate
from optwb.ocp.mesh import FREE, LOWER, UPPER, Mesh
from optwb.ocp.steering import steer_idle_directions


def control_bounds(equations: PhaseEquations, mesh: Mesh) -> tuple[Array, Array]:
    """Lower and upper bounds of the controls at each node; equal where an arc pins a control."""
    least, most = equations.control_bounds
    modes = np.full((len(mesh.node_arcs), equations.control_count), FREE)
    modes[:, equations.switched] = mesh.modes[mesh.node_arcs]
    return np.where(modes == UPPER, most, least), np.where(modes == LOWER, least, most)


@dataclass(frozen=True, eq=False)
class PhaseIterate:
    """One phase's values, a row for each node. States and their constraints have a row for the end too."""

    equations: PhaseEquations
    mesh: Mesh
    parameters: Array
    states: Array
    controls: Array
    costates: Array
    state_multipliers: Array  # of bounds; like the two below, positive at an upper bound
    control_multipliers: Array
    path_multipliers: Array
    duration_multipliers: Array  # one for each arc

    def join(self, states: Array, controls: Array, times: Array) -> Array:
        """Points, as the phase's functions take them."""
        return np.column_stack([states, controls, times, np.tile(self.parameters, (len(times), 1))])

    @cached_property
    def points(self) -> Array:
        """The point at each node."""
        return self.join(self.states[:-1], self.controls, self.mesh.times[:-1])

    @cached_property
    def steered(self) -> tuple[Array, Mask]:
        """Admissible controls at the nodes, and which of their directions are idle."""
        points = self.join(self.states[:-1], self.equations.admissible(self.controls), self.mesh.times[:-1])
        return steer_idle_directions(self.equations, points, self.costates)

    @cached_property
    def parked(self) -> Mask:
        """For each node and direction, whether the arc's pinned controls leave it no effect at all."""
        pinned = (self.mesh.modes != FREE).all(axis=1)
        acts = np.logical_or.reduceat(
            ~self.steered[1], np.searchsorted(self.mesh.node_arcs, range(len(pinned)))
        )
        return np.asarray((pinned[:, None] & ~acts)[self.mesh.node_arcs])

    @cached_property
    def state_curve(self) -> Piecewise:
        """States as functions of time."""
        return self.mesh.curve(self.states)

    @cached_property
    def control_curve(self) -> Piecewise:
        """Controls as functions of time, before they are clipped and normalised."""
        return self.mesh.curve(self.steered[0])

    @cached_property
    def costate_curve(self) -> Piecewise:
        """Costates as functions of time."""
        return self.mesh.curve(self.costates)

    @property
    def ends(self) -> Array:
        """This phase's part of the boundary kernel's unknowns."""
        return np.concatenate([self.states[0], self.states[-1], self.mesh.breaks[[0, -1]]])

    @property
    def running_cost(self) -> float:
        """The integral of the running cost."""
        return float(self.mesh.weights @ evaluate(self.equations.rates, self.points)[:, -1])

    def on(self, mesh: Mesh) -> "PhaseIterate":
        """These values carried over to another mesh of the same stretch of time."""
        nodes = mesh.times[:-1]
        controls = self.control_curve(nodes) if self.controls.size else np.zeros((len(nodes), 0))
        return PhaseIterate(
            self.equations,
            mesh,
            self.parameters,
            self.state_curve(mesh.times),
            np.clip(self.equations.admissible(controls), *control_bounds(self.equations, mesh)),
            self.costate_curve(nodes),
            self._share_out(self.state_multipliers, mesh),
            self._share_out(self.control_multipliers, mesh),
            self._share_out(self.path_multipliers, mesh),
            np.zeros(len(mesh.modes)),
        )

    def _share_out(self, multipliers: Array, mesh: Mesh) -> Array:
        """Multipliers are integrals over a node's cell, so new nodes share them by overlap."""
        count = len(self.controls)
        totals = np.vstack([np.zeros(multipliers.shape[1]), np.cumsum(multipliers[:count], axis=0)])
        shared = np.empty((len(mesh.weights), multipliers.shape[1]))
        for column, total in enumerate(totals.T):
            shared[:, column] = np.diff(np.interp(mesh.cells, self.mesh.cells, total))
        return np.vstack([shared, multipliers[count:]])


@dataclass(frozen=True, eq=False)
class Iterate:
    """Values of every phase, and what belongs to none."""

    phases: tuple[PhaseIterate, ...]
    boundary_multipliers: Array
    iterations: int = 0  # that IPOPT took to find it

    @property
    def parameters(self) -> Array:
        """All parameters in one array."""
        return self.phases[0].parameters

    @property
    def ends(self) -> Array:
        """The boundary kernel's unknowns, as one row."""
        return np.concatenate([*(phase.ends for phase in self.phases), self.parameters])[None]

    def on(self, meshes: list[Mesh]) -> "Iterate":
        """These values carried over to other meshes."""
        phases = tuple(phase.on(mesh) for phase, mesh in zip(self.phases, meshes, strict=True))
        return Iterate(phases, self.boundary_multipliers)
