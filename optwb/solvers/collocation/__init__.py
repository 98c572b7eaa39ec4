"""Landings by hp-adaptive Radau collocation, through the general layer `optwb.ocp`."""

from optwb.solvers.collocation.elastic import least_violation, nearest_miss
from optwb.solvers.collocation.method import coarse, solve

__all__ = ["coarse", "least_violation", "nearest_miss", "solve"]
