"""How near a landing can come to being feasible. Each answer is a local optimum on a modest mesh."""

from collections.abc import Collection

import numpy as np

from optwb.errors import InputError
from optwb.landing.model import Model
from optwb.landing.statement import Elastic
from optwb.solvers.collocation.method import solve_once

_INTERVALS = 14


def least_violation(model: Model, limit_names: Collection[str]) -> float:
    """The least slack on the named limits with which the target is reached, in their margin's unit.

    Names are those of `Model.margins`. Raises NotConvergedError unless IPOPT converges.
    """
    if not limit_names:
        raise InputError("name at least one limit to slacken")
    return float(solve_once(model, None, _INTERVALS, Elastic(tuple(limit_names))).parameters["slack"])


def nearest_miss(model: Model) -> tuple[float, float]:
    """The miss in m and m/s of the flight that comes nearest the target within every limit.

    The two are weighed by the flight's size and speed. Raises NotConvergedError unless IPOPT converges.
    """
    misses = solve_once(model, None, _INTERVALS, Elastic()).parameters
    return float(np.linalg.norm(misses["position_miss"])), float(np.linalg.norm(misses["velocity_miss"]))
