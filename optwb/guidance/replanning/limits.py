"""Which limits hold at each stage of a plan, the margins kept from them, and what breaking each costs.

A plan must exist even when errors have made the mission impossible, so every limit has a price: the most
propellant, in m/s of delta-v, that is spent to keep one unit of it. The prices set the order in which things
give way: margins first, then gates and limits on the path, then the touchdown velocity. The engine's own
range never does. Each price is well above the limit's multiplier on missions that can be flown.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optwb.guidance.replanning import cones
from optwb.guidance.replanning.cones import AboutFirstSite, BetweenNodes, Cone, OfConstraint, PartWay
from optwb.guidance.replanning.ending import Flare, flare, soft_depth
from optwb.guidance.replanning.mesh import Mesh
from optwb.guidance.replanning.obstacles import sample_fractions, sampling_margin
from optwb.guidance.replanning.stages import Columns
from optwb.guidance.replanning.uncertainty import Uncertainty, uncertainty
from optwb.guidance.sequencer.legs import sinks_to_contact
from optwb.landing.layout import MASS, POSITION, VELOCITY
from optwb.landing.limits import Bound, Constraint, GlideCone
from optwb.landing.model import Model
from optwb.landing.obstacles.envelope import OverEnvelope
from optwb.numerics.arrays import length, lengths

# The tail, which has the final reserve: the last seconds of braking, or this share of the greatest speed.
_TAIL, _TAIL_SHARE = 20.0, 0.25
_OPENING = 0.02  # the clearance is at most this share of the distance from either end of the flight
_VERTICAL_TILT = 4.5  # degrees by which a vertical phase may lean to mend a drift; the verdict allows 5
_UPRIGHT = 5.0  # degrees, at the end of a plan after which the vehicle sinks on for a while
# From the pad, the first seconds climb whatever navigation says, at this share of gravity.
_LIFT_OFF, _LIFT = 2.0, 0.05
_NEARBY = 1000.0  # m
_MOST_SWING = 0.7  # rad in an interval, beyond which one Runge-Kutta step is no longer true
_LONGEST = 1e6  # s; stands for no bound
_NEVER = 2**31


class Margins(NamedTuple):
    """What a plan keeps in hand for errors."""

    reserve: float  # of the greatest thrust
    final_reserve: float  # the same in the tail, and at most that before it if the engine is still unknown
    turn: float  # of the limits on turning
    bound: float  # of any other bound on the velocity or the thrust
    clearance: float  # m from a limit on the position
    flares: bool = True  # whether the plan ends short of the ground


class Price(NamedTuple):
    """Of breaking a limit. On the path it is for each second."""

    most: float  # m/s for each unit
    width: float  # the violation at which a quadratic penalty is as steep as that

    def per(self, unit: float) -> "Price":
        """The price, for a limit whose tolerance is `unit` where this one's is one."""
        return Price(self.most / unit, self.width * unit)


# For a constraint of the model, in units of its tolerance: 1 cm, 1 mm/s or 0.01 degrees.
_PATH, _GATE = Price(0.1, 20.0), Price(0.3, 300.0)
_PATH_MARGIN = {2: Price(0.003, 100.0), 1: Price(0.04, 100.0), 0: Price(0.01, 100.0)}  # by its order
_END_VELOCITY, _END_HEIGHT, _END_PLACE = Price(500.0, 0.5), Price(50.0, 1.0), Price(2.0, 1.0)
_TANKS, _SPARE = Price(10.0, 1.0), 1.0  # per m/s, so margins give way to it; and m/s to leave in them
_DIRECTION, _CLOCK, _DURATION = Price(10.0, 2.0), Price(200.0, 0.1), Price(1e4, 0.01)
# For each m/s² of full thrust. A change of throttle or direction can save only about its own delta-v.
_THROTTLE, _RESERVE = Price(3e3, 3e-3), Price(5.0, 0.01)
_VERTICAL = Price(0.2, 0.4)  # per degree; any softer, and the tilt rings while a sink rate is held
_LIFTING = Price(20.0, 0.1)  # per m/s²
_SWING = Price(3.0, 0.1)  # per radian
_TURN, _TURN_MARGIN = Price(300.0, 0.01), Price(3.0, 0.05)  # in units of the limit


class Limit(NamedTuple):
    """One cone at one stage."""

    stage: int
    cone: Cone
    numbers: Sequence[float]
    price: Price
    margin: float = 0.0  # taken from the cone's first row
    lasts: int = -1  # on the path, the interval for whose duration the price is paid
    until: int = _NEVER  # it is dropped once this stage has begun, when it can no longer be mended


def mission_limits(
    model: Model, mesh: Mesh, at: Columns, margins: Margins, full_thrust: float, period: float
) -> list[Limit]:
    """Every limit of the mission, in the order of the stages."""
    errors = uncertainty(model, mesh.rows, at, full_thrust, period)
    lister = _Lister(model, mesh, at, margins, full_thrust, period, errors)
    return sorted(lister.all(), key=lambda limit: limit.stage)


class _Lister(NamedTuple):
    model: Model
    mesh: Mesh
    at: Columns
    margins: Margins
    full_thrust: float
    period: float
    errors: Uncertainty

    def all(self) -> Iterator[Limit]:
        rows, at, last = self.mesh.rows, self.at, len(self.mesh.rows) - 1
        for stage, reserve in enumerate(self._reserves()):
            if not rows[stage, at.opens]:
                yield from self._actuators(stage, reserve)
                yield from self._path(stage, stage)
                continue
            yield Limit(stage, cones.duration, (), _DURATION)
            if stage > 0:  # a junction holds the state in which the leg before it ends
                yield from self._path(stage, stage - 1)
                if rows[stage, at.resets] or stage == last:
                    yield from self._gate(stage, int(self.mesh.phases[stage - 1]))
        yield from self._end(last)

    @property
    def _lifts_off(self) -> bool:
        first = self.mesh.rows[0]
        return bool(self.model.ground.altitude(first[POSITION]) < 0.01 and length(first[VELOCITY]) < 0.01)

    def _reserves(self) -> list[float]:
        rows, margins = self.mesh.rows, self.margins
        speeds = lengths(rows[:, VELOCITY])
        slow = np.minimum(_TAIL_SHARE * speeds.max(), _TAIL * self.full_thrust / rows[:, MASS])
        final = (0.5 * (speeds + np.roll(speeds, -1)) < slow) & (np.arange(len(rows)) >= speeds.argmax())
        return [max(margins.reserve, margins.final_reserve * late) for late in final]

    def _actuators(self, stage: int, reserve: float) -> Iterator[Limit]:
        row, at, limits = self.mesh.rows[stage], self.at, self.model.problem.limits
        scale = row[MASS] / self.full_thrust
        if row[at.lit]:
            yield from self._throttle(stage, reserve, scale)
        if row[at.lit] and not limits.turning:
            yield Limit(stage, cones.swing, (_MOST_SWING,), _scaled(_SWING, 1.0 / scale), lasts=stage)
        turning = [(cones.rate if at.smooth else cones.turn, limits.max_turn_rate_deg)]
        for cone, degrees in [*turning, (cones.turn, limits.max_angular_acceleration_deg)]:
            if degrees is not None:
                limit = math.radians(degrees)
                for price, margin in ((_TURN, 0.0), (_TURN_MARGIN, self.margins.turn * limit)):
                    yield Limit(stage, cone, (limit,), _scaled(price.per(limit), 1.0 / scale), margin, stage)

    def _throttle(self, stage: int, reserve: float, scale: float) -> Iterator[Limit]:
        """The engine's range, and the narrower ones that keep thrust in reserve."""
        phase, at, margins = self.model.phases[self.mesh.phases[stage]], self.at, self.margins
        least, most = np.minimum(phase.thrust or self.model.thrust_range, 1e3 * self.full_thrust)
        least, most = least / self.full_thrust, most / self.full_thrust
        yield Limit(stage, cones.throttle, (least, most), _scaled(_THROTTLE, 1.0 / scale), lasts=stage)

        def ceiling(share: float) -> float:
            return float(max(most * (1.0 - share), 0.5 * (least + most)))

        high, price = ceiling(reserve), _scaled(_RESERVE, 1.0 / scale)
        low = min(least + margins.reserve * max(2.0 * least, most), high) if least > 0.0 else 0.0
        if phase.constant_thrust:
            same = (self.mesh.phases == self.mesh.phases[stage]) & (self.mesh.rows[:, at.lit] > 0.0)
            level = min(self.mesh.rows[same, at.throttle].mean(), most * (1.0 - margins.reserve))
            low = high = max(level, low)
        yield Limit(stage, cones.throttle, (low, high), price, lasts=stage)
        # An engine that proves weak only once the braking has begun cannot then begin it earlier.
        early = ceiling(min(self.errors.engine, margins.final_reserve))
        if early < high and not phase.constant_thrust:
            bounds = min(low, early), early
            yield Limit(stage, cones.throttle, bounds, price, lasts=stage, until=self.errors.measured)

    def _path(self, stage: int, interval: int) -> Iterator[Limit]:
        """The limits on the path over `interval`, at the state of `stage`: its first, or its last."""
        row, at, number = self.mesh.rows[interval], self.at, int(self.mesh.phases[interval])
        for constraint in (*self.model.constraints, *self.model.phase_constraints(number)):
            if row[at.lit] or not constraint.while_lit:
                yield from self._of_constraint(constraint, stage, interval)
        if self._lifts_off and row[at.clock] < _LIFT_OFF and stage == interval:
            lift = _LIFT * self.model.problem.body.constants.surface_gravity
            yield Limit(stage, PartWay(cones.lift), (lift, 0.5), _LIFTING, lasts=interval)
        if self.model.phases[number].vertical:
            acceleration = self.full_thrust / row[MASS]
            yield Limit(stage, cones.tilt, (0.0,), _scaled(_VERTICAL, acceleration), lasts=interval)
            yield Limit(stage, cones.tilt, (_VERTICAL_TILT,), _PATH.per(0.01), lasts=interval)
            if stage == interval and self.mesh.rows[stage - 1, at.resets]:
                yield Limit(stage, cones.tilt, (0.0,), _DIRECTION)

    def _of_constraint(self, constraint: Constraint, stage: int, interval: int) -> Iterator[Limit]:
        cone: Cone = OfConstraint.of(constraint)
        numbers, unit = constraint.parameters, constraint.tolerance
        if isinstance(constraint.condition, OverEnvelope):
            cone, numbers = AboutFirstSite(cone), (*numbers, *self.model.site)
        unit *= self._coarseness(constraint, stage)
        margin = 0.0 if constraint.equality else self._margin(constraint, stage)
        price = _PATH_MARGIN[constraint.order].per(unit)
        places: list[tuple[Cone, tuple[float, ...]]] = [(cone, numbers)]
        if constraint.order == 0 and not OfConstraint.of(constraint).is_tilt:
            # The thrust jumps at a node, so each interval answers for both of its ends.
            places = [(cone, numbers), (PartWay(cone), (*numbers, 1.0))] if stage == interval else []
        for place in places:
            yield Limit(stage, *place, _PATH.per(unit), lasts=interval)
            if not constraint.equality:
                yield Limit(stage, *place, price, margin, interval)
        if constraint.order != 2 or constraint.equality:
            return
        if (drift := margin + self.errors.drift[stage]) > margin:
            # Only the burn before a coast can make room for that burn's own error.
            yield Limit(stage, cone, numbers, price, drift, interval, self.errors.last_burn[stage] + 1)
        if stage != interval:
            return
        last_margin = self._margin(constraint, stage + 1)
        if isinstance(constraint.condition, Bound | GlideCone):
            margin = min(margin, last_margin)
            yield Limit(stage, BetweenNodes(cone), numbers, price, margin, interval, until=stage)
            return
        for fraction in sample_fractions(self.model, constraint, self.mesh.rows[stage : stage + 2]):
            inside = margin + fraction * (last_margin - margin)
            yield Limit(stage, PartWay(cone), (*numbers, fraction), price, inside, interval)

    def _coarseness(self, constraint: Constraint, stage: int) -> float:
        """Far from the site, a metre is worth less propellant, and there may be no way to mend it."""
        distance = length(self.mesh.rows[stage, POSITION] - self.mesh.rows[-1, POSITION])
        return 1.0 + distance / _NEARBY if constraint.order == 2 else 1.0

    def _margin(self, constraint: Constraint, stage: int) -> float:
        bound = abs(constraint.parameters[0]) if isinstance(constraint.condition, Bound) else 0.0
        if constraint.order < 2:
            return max(self.margins.bound * bound, constraint.flight_tolerance)
        positions = self.mesh.rows[:, POSITION]
        nearest = min(length(positions[stage] - positions[0]), length(positions[stage] - positions[-1]))
        # A floor that is high above the ground is that of an orbit, which a small error of speed moves far.
        margin = self.margins.clearance + self.margins.bound * bound
        margin += sampling_margin(constraint, length(positions[stage] - positions[-1]))
        return float(min(margin + self.errors.position[stage], _OPENING * nearest))

    def _gate(self, stage: int, number: int) -> Iterator[Limit]:
        # A held command is half a period's turn from the plan.
        rate = math.degrees(length(self.mesh.rows[stage, self.at.rate]))
        held = 0.5 * self.period * (self.model.problem.limits.max_turn_rate_deg or rate + 1.0)
        for constraint in self.model.gate_constraints(number):
            margin = 0.0
            if constraint.order == 0 and not constraint.equality:
                margin = min(held, 0.1 * constraint.parameters[0])
            price = _GATE.per(constraint.tolerance * self._coarseness(constraint, stage))
            yield Limit(stage, OfConstraint.of(constraint), constraint.parameters, price, margin)
        if (duration := self.model.phases[number].duration) is not None:
            yield Limit(stage, cones.phase_clock, np.minimum(duration, _LONGEST).tolist(), _CLOCK)

    def _end(self, stage: int) -> Iterator[Limit]:
        model, mass = self.model, self.mesh.rows[stage, MASS]
        height, sink = flare(model, mass, self.errors.position[stage]) if self.margins.flares else Flare()
        yield Limit(stage, cones.end_velocity, (sink,), _END_VELOCITY)
        # The harder the braking, the less of an error in the height it takes to make a crash.
        depth = soft_depth(model, self.mesh.rows[stage - 1, self.at.throttle] * self.full_thrust / mass)
        yield Limit(stage, cones.end_height, (height,), _END_HEIGHT.per(min(max(depth, 0.02), 1.0)))
        yield Limit(stage, cones.end_place, (), _END_PLACE)
        if (dry_mass := model.problem.vehicle.dry_mass) is not None:
            kilograms = dry_mass / model.problem.vehicle.exhaust_speed  # for one m/s
            yield Limit(stage, cones.mass, (dry_mass + _SPARE * kilograms,), _TANKS.per(kilograms))
        if model.last_direction is not None:
            yield Limit(stage, cones.pointing, model.last_direction.tolist(), _DIRECTION)
        elif model.problem.limits.turning and height > 0.1:
            yield Limit(stage, cones.tilt, (_UPRIGHT,), _DIRECTION)
        if self.at.smooth and (model.last_direction is not None or model.phases[-1].vertical):
            yield Limit(stage, cones.rate, (0.0,), _DIRECTION.per(math.radians(1.0)))
        if model.time_range != (0.0, math.inf):
            mean_sink = 0.5 * sink - model.problem.target.velocity[2]
            sinking = height / mean_sink if sinks_to_contact(model.problem) else 0.0
            bounds = np.minimum(model.time_range, _LONGEST) - sinking
            yield Limit(stage, cones.clock, bounds.tolist(), _CLOCK)


def _scaled(price: Price, factor: float) -> Price:
    return Price(price.most * factor, price.width)
