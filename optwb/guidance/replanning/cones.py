"""Each limit of a mission as a cone: a column y of one to four rows, which must keep |y[1:]| <= y[0].

A bound on a length is kept as a cone, and not as its linearisation, which says nothing where the length is
zero: over the site, at rest or upright. Any other constraint of the model is one row, its slack.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import casadi as ca

from optwb.guidance.replanning.stages import Columns, Stage
from optwb.landing.layout import POSITION, VELOCITY
from optwb.landing.limits import Bound, Condition, Constraint, GlideCone
from optwb.landing.physics.dynamics import Form, Physics, Point
from optwb.landing.physics.parameters import PLACES
from optwb.landing.quantities import Magnitude, Tilt
from optwb.numerics.arrays import Symbolic
from optwb.numerics.jit.kernels import Kernel

MOST_ROWS = 4
_DEGREE = math.pi / 180.0

# A function of the stage and of the limit's own numbers. It is hashable, since kernels are cached by it.
Cone: TypeAlias = Callable[[Stage, Symbolic], Symbolic]


@cache
def cone_kernel(form: Form, at: Columns, cone: Cone, count: int) -> tuple[Kernel, int]:
    """The rows with their derivatives, and how many they are. `count` numbers follow the shared ones."""
    stage, own = Stage.symbolic(form, at), ca.SX.sym("own", count)
    rows = cone(stage, own)
    return Kernel(stage.row, ca.vertcat(stage.shared, own), stage.with_jacobian(rows)), rows.numel()


@dataclass(frozen=True)
class OfConstraint:
    """A constraint of the model, as its stage begins."""

    condition: Condition
    equality: bool

    @classmethod
    def of(cls, constraint: Constraint) -> "OfConstraint":
        """The cone of `constraint`, which takes the same numbers."""
        return cls(constraint.condition, constraint.equality)

    @property
    def is_tilt(self) -> bool:
        """Whether it bounds the thrust's direction alone."""
        return isinstance(self.condition, Bound) and isinstance(self.condition.quantity, Tilt)

    def __call__(self, stage: Stage, own: Symbolic) -> Symbolic:
        physics, point, condition = stage.physics, stage.point, self.condition
        if isinstance(condition, GlideCone):
            site = physics.site(point)
            offset = point.position - site
            height, level = ca.dot(offset, physics.up(site)), physics.level_components(offset, site)
            return ca.vertcat(ca.cos(own[0]) * height, ca.sin(own[0]) * level)
        if isinstance(condition, Bound) and condition.relation in ("at most", "vanishes"):
            if isinstance(condition.quantity, Magnitude):
                return ca.vertcat(own[0], condition.quantity.vector(physics, point))
            if self.is_tilt:
                return tilt(stage, own)
        slack = condition.slack(physics, point, own)
        return ca.vertcat(0.0, slack) if self.equality else slack


@dataclass(frozen=True)
class BetweenNodes:
    """A limit on the position, at the middle Bézier control point of its interval.

    A parabola lies within the triangle of its control points, so it cannot cut a corner of a convex limit.
    """

    cone: Cone

    def __call__(self, stage: Stage, own: Symbolic) -> Symbolic:
        rows = self.cone(stage, own)
        return rows + 0.5 * stage.span * ca.jtimes(rows, stage.row[POSITION], stage.row[VELOCITY])


@dataclass(frozen=True)
class PartWay:
    """A limit inside its interval. The fraction of the interval follows the limit's own numbers."""

    cone: Cone

    def __call__(self, stage: Stage, own: Symbolic) -> Symbolic:
        return self.cone(stage.part_way(own[-1]), own[:-1])


@dataclass(frozen=True)
class AboutFirstSite:
    """A limit that a retarget does not move. The first site follows the limit's own numbers."""

    cone: Cone

    def __call__(self, stage: Stage, own: Symbolic) -> Symbolic:
        numbers = ca.SX(stage.physics.numbers)
        numbers[PLACES.site] = own[-3:]
        return self.cone(stage._replace(physics=Physics(stage.physics.form, numbers)), own[:-3])


def tilt(stage: Stage, own: Symbolic) -> Symbolic:
    """The thrust within own[0] degrees of the vertical."""
    return _within(stage.point, stage.physics.up(stage.point.position), own[0])


def pointing(stage: Stage, own: Symbolic) -> Symbolic:
    """The thrust along the unit vector own[:3]."""
    return _within(stage.point, own[:3], 0.0)


def _within(point: Point, axis: Symbolic, degrees: Symbolic) -> Symbolic:
    """As a chord of the unit sphere, which unlike a cosine is near the angle itself."""
    return ca.vertcat(2.0 * ca.sin(0.5 * degrees * _DEGREE), point.direction - axis) / _DEGREE


def throttle(stage: Stage, own: Symbolic) -> Symbolic:
    """Between own[0] and own[1]."""
    return _between(stage.row[stage.at.throttle], own)


def turn(stage: Stage, own: Symbolic) -> Symbolic:
    """The control that turns the thrust, at most own[0] long."""
    return ca.vertcat(own[0], stage.row[stage.at.turn])


def swing(stage: Stage, own: Symbolic) -> Symbolic:
    """The angle turned in the interval, at most own[0]."""
    return ca.vertcat(own[0], stage.span * stage.row[stage.at.turn])


def rate(stage: Stage, own: Symbolic) -> Symbolic:
    """The angular velocity, where it is a state, at most own[0]."""
    return ca.vertcat(own[0], stage.row[stage.at.rate])


def duration(stage: Stage, own: Symbolic) -> Symbolic:
    """A leg takes no negative time."""
    return stage.row[stage.at.throttle]


def phase_clock(stage: Stage, own: Symbolic) -> Symbolic:
    """The phase has lasted between own[0] and own[1]."""
    return _between(stage.row[stage.at.phase_clock], own)


def clock(stage: Stage, own: Symbolic) -> Symbolic:
    """The flight has."""
    return _between(stage.row[stage.at.clock], own)


def lift(stage: Stage, own: Symbolic) -> Symbolic:
    """An upward acceleration of at least own[0]."""
    point = stage.point
    acceleration = stage.physics.rates(point.state, point.thrust, point.direction)[VELOCITY]
    return ca.dot(acceleration, stage.physics.up(point.position)) - own[0]


def mass(stage: Stage, own: Symbolic) -> Symbolic:
    """At least own[0]."""
    return stage.point.mass - own[0]


def end_height(stage: Stage, own: Symbolic) -> Symbolic:
    """At the end point's height, or own[0] above it."""
    physics, offset = stage.physics, _from_end(stage.physics, stage.point)
    return ca.vertcat(0.0, ca.dot(offset, physics.up(physics.parameters.end_position)) - own[0])


def end_place(stage: Stage, own: Symbolic) -> Symbolic:
    """Over the end point."""
    physics, offset = stage.physics, _from_end(stage.physics, stage.point)
    return ca.vertcat(0.0, physics.level_components(offset, physics.parameters.end_position))


def end_velocity(stage: Stage, own: Symbolic) -> Symbolic:
    """At the target's velocity, or sinking own[0] faster."""
    parameters = stage.physics.parameters
    wanted = parameters.end_velocity - own[0] * stage.physics.up(parameters.end_position)
    return ca.vertcat(0.0, stage.point.velocity - wanted)


def _from_end(physics: Physics, point: Point) -> Symbolic:
    return point.position - physics.parameters.end_position


def _between(value: Symbolic, bounds: Symbolic) -> Symbolic:
    return ca.vertcat(0.5 * (bounds[1] - bounds[0]), value - 0.5 * (bounds[0] + bounds[1]))
