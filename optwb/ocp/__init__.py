"""General optimal control by hp-adaptive Radau collocation. The manual is docs/general-layer.md."""

from optwb.ocp.adaptive import solve, solve_on_first_mesh
from optwb.ocp.phase import Phase
from optwb.ocp.problem import Problem
from optwb.ocp.result import Result

__all__ = ["Phase", "Problem", "Result", "solve", "solve_on_first_mesh"]
