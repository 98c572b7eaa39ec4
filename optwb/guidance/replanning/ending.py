"""How a flight goes on from the end of its plan to the ground.

Navigation may put the ground a little too high or too low, and a vehicle that brakes hard to the very end
then meets it too fast. So the plan ends a little above the ground, and the rest is flown as gently as the
engine allows: at the target's sink rate, or on its least thrust if that outweighs the vehicle.
"""

import math
from typing import NamedTuple

from optwb.guidance.sequencer.legs import CLEARANCE, sinks_to_contact
from optwb.landing.model import Model
from optwb.problem.problem import Problem

_USED = 0.85  # of the room that touchdown leaves the sink rate; the rest is for the other axes' errors


class Flare(NamedTuple):
    """Where a plan ends, against the target."""

    height: float = 0.0  # m above it
    sink: float = 0.0  # m/s faster than it, downward


def flare(model: Model, mass: float, height_error: float) -> Flare:
    """The end that lands softly with the ground up to `height_error` metres from where it is believed."""
    problem = model.problem
    if problem.target.altitude != 0.0:
        return Flare()
    height = CLEARANCE + min(height_error, 0.5 * problem.touchdown.position)
    if not sinks_to_contact(problem):
        return Flare(height)
    sink = -problem.target.velocity[2]
    height += problem.vehicle.thrust_lag * sink  # a lagging engine needs time to take away the last speed
    if (braking := least_braking(model, mass)) <= 0.0:
        return Flare(height)
    # Contact is soft while least thrust takes the fastest sink to the slowest, and in a drop back to it.
    slowest, fastest = soft_sinks(problem)
    gravity = problem.body.constants.surface_gravity
    soft = 0.5 * (fastest**2 - slowest**2) * (1.0 / braking + 1.0 / gravity)
    height = min(height, 0.5 * soft)
    # The fastest sink is met only where the ground is as high as it can be, and not in a nominal flight.
    return Flare(height, min(math.sqrt(sink**2 + 2.0 * braking * height), fastest) - sink)


def soft_sinks(problem: Problem) -> tuple[float, float]:
    """The least and the greatest sink rate, in m/s, at which to meet the ground."""
    limits, sink = problem.touchdown, -problem.target.velocity[2]
    slowest, fastest = limits.sink_rate or (0.0, math.inf)
    below, above = (min(limits.velocity, max(room, 0.0)) for room in (sink - slowest, fastest - sink))
    return sink - _USED * below, sink + _USED * above


def least_braking(model: Model, mass: float) -> float:
    """The upward acceleration at the last phase's least thrust, m/s². Under zero, the vehicle can sink."""
    least = (model.phases[-1].thrust or model.thrust_range)[0]
    return float(least / mass - model.problem.body.constants.surface_gravity)


def soft_depth(model: Model, acceleration: float) -> float:
    """How many metres too low a plan may end and still touch down softly, at a thrust `acceleration`."""
    problem = model.problem
    braking = acceleration - problem.body.constants.surface_gravity
    if not sinks_to_contact(problem) or braking <= 0.0:
        return math.inf
    return float((soft_sinks(problem)[1] ** 2 - problem.target.velocity[2] ** 2) / (2.0 * braking))
