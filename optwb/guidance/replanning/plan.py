"""The plan that a law carries: the stages still to fly, and the convex problem of improving them.

With w = (z, u) a stage's state and control, one step of the method solves

    minimise    the sum over stages of  q·dw + dw·W dw / 2,  and the price of each cone's violation
    subject to  dz' = F dw + defect,    y + G dw in its cone,    dz = 0 at the first stage.

q is the gradient of the cost. W is diagonal: the Hamiltonian's curvature in the thrust direction, which is
the thrust acceleration times the length of the primer vector, and proximal terms of the same size.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from optwb.guidance.replanning.cones import MOST_ROWS, cone_kernel
from optwb.guidance.replanning.limits import Margins, mission_limits
from optwb.guidance.replanning.mesh import make_mesh
from optwb.guidance.replanning.stages import COST_SCALE, FULL_THRUST, SHARED_COUNT, columns, step_kernel
from optwb.landing.layout import MASS, STATE, THRUST, VELOCITY
from optwb.landing.model import Model
from optwb.landing.physics.parameters import PARAMETER_COUNT
from optwb.landing.trajectory import Trajectory
from optwb.numerics.arrays import Array, length, lengths
from optwb.numerics.jit.cache import jit
from optwb.numerics.jit.kernels import call

# Turning at the limit is charged this share of the cost of hovering, as in the optimum, so that it is smooth.
_TURN_CHARGE = 1e-3
_USUAL_RATE = math.radians(30.0)  # rad/s; it stands in for a limit in that charge
_TURN_TIME = 0.3  # s; a change of turn rate weighs as much as the angle that it turns in this time
_LEAST_PRIMER = 0.3  # of its length at a switch; where it vanishes, the direction would be free to jump
_LONGEST_TURN, _LONGEST_STRETCH = 0.3, 0.3  # in one step: radians, and the share of a leg's duration
_FADING, _RISING, _MOST_DAMPING = 0.8, 3.0, 1e3  # factors on the curvature: in a step, and in all
_CALM, _LONG = 0.02, 0.3  # of the longest step; those under the first reverse with the noise of navigation
_INSTANT = 1e-3  # s; a shorter interval is not flown


class Cones(NamedTuple):
    """The limits of every stage, one to a row."""

    first: np.ndarray  # for each stage, the row of its first limit; then the number of rows
    address: np.ndarray  # of its kernel
    size: np.ndarray
    numbers: Array  # the kernel's: the shared ones, then its own
    margin: Array
    price: Array
    width: Array
    lasts: np.ndarray
    until: np.ndarray
    multipliers: Array  # on the path, for each second
    anchors: Array  # what the sweep last projected on the cone, which tells it the limits that bind


class Subproblem(NamedTuple):
    """See the module's docstring. The stages and the limits are those still ahead."""

    dynamics: Array  # for each stage, a row for each next state: the defect, then F
    gradient: Array
    curvature: Array
    first: np.ndarray  # for each stage, its first limit; then their number
    source: np.ndarray  # each limit's row in `Cones`
    size: np.ndarray
    rows: Array  # for each limit, a row for each of its cone's: y, then G
    seconds: Array  # for which its price is paid; one off the path


class MissionPlan:
    """The rest of a mission. Stage 0 is the junction that opens what is left of the current leg."""

    def __init__(
        self, model: Model, flight: Trajectory, margins: Margins, period: float, fineness: float
    ) -> None:
        limits = model.problem.limits
        self.model, self.period = model, period
        self.at = at = columns(limits.max_angular_acceleration_deg is not None)
        self.full_thrust = model.problem.vehicle.max_thrust or float(flight.curve.values[..., THRUST].max())
        mesh = make_mesh(model, flight, at, self.full_thrust, period, fineness)
        self.rows, self.phases = mesh
        self.live = np.arange(len(self.rows))  # the stages that are left
        self.primer = np.ones(len(self.rows))  # the length of the velocity's costate
        self._damping, self._last_turns = 1.0, np.zeros((len(self.rows), 3))
        self._last_size = 1.0
        self.shared = np.append(model.numbers, np.ones(SHARED_COUNT - PARAMETER_COUNT))
        self.shared[FULL_THRUST] = self.full_thrust
        self._kernel = step_kernel(model.form, at)
        costs = self._kernel(self.rows, self.shared).reshape(len(self.rows), at.states + 1, -1)[:, -1, 0]
        delta_v = model.problem.vehicle.exhaust_speed * math.log(self.rows[0, MASS] / self.rows[-1, MASS])
        self.shared[COST_SCALE] = delta_v / costs.sum()
        self.cones = self._cones(mission_limits(model, mesh, at, margins, self.full_thrust, period))
        usual = limits.max_angular_acceleration_deg or limits.max_turn_rate_deg
        usual = math.radians(usual) if usual else _USUAL_RATE
        self._charge = 2.0 * _TURN_CHARGE * model.problem.body.constants.surface_gravity / usual**2

    def copy(self) -> "MissionPlan":
        """A plan that can be changed and flown without changing this one."""
        twin = copy.copy(self)
        for name in ("rows", "live", "primer", "shared", "_last_turns"):
            setattr(twin, name, getattr(self, name).copy())
        changing = ("numbers", "multipliers", "anchors")
        twin.cones = self.cones._replace(**{name: getattr(self.cones, name).copy() for name in changing})
        return twin

    @property
    def now(self) -> Array:
        """The row of the current interval, which begins at the present."""
        return self.rows[self.live[1]]  # type: ignore[no-any-return]

    @property
    def phase(self) -> int:
        """The current phase's number, from 0."""
        return int(self.phases[self.live[1]])

    @property
    def is_over(self) -> bool:
        """Whether only the junction that closes the flight is left."""
        return len(self.live) <= 2

    @property
    def time_to_go(self) -> float:
        """Seconds to the end of the plan."""
        return float(self.rows[-1, self.at.clock] - self.rows[0, self.at.clock])

    @property
    def leg_time(self) -> float:
        """Seconds to the end of the current leg."""
        return float(self.rows[0, self.at.throttle])

    @property
    def coast_time(self) -> float:
        """Seconds that are left with the engine off."""
        at, rows = self.at, self.rows[self.live]
        coasts = rows[(rows[:, at.lit] == 0.0) & (rows[:, at.opens] == 0.0)]
        return float(coasts[:, at.share] @ coasts[:, at.duration])

    def start_from(self, state: Array) -> None:
        """Put the present at `state`. The stages ahead stay, until a step closes the gap to them."""
        self.rows[0, STATE] = self.now[STATE] = state

    def subproblem(self) -> Subproblem:
        """Linearise about the plan."""
        at, rows, cones = self.at, self.rows[self.live], self.cones
        cones.numbers[:, :SHARED_COUNT] = self.shared
        spans = self.rows[:, at.share] * self.rows[:, at.duration]
        dynamics = self._kernel(rows, self.shared).reshape(len(rows), at.states + 1, -1)
        dynamics[:-1, :-1, 0] -= rows[1:, : at.states]
        gradient, charge = dynamics[:, -1, 1:].copy(), self._charge * spans[self.live, None]
        gradient[:, at.turn] += charge * rows[:, at.turn]
        curvature = self._curvature(rows, spans[self.live])
        curvature[:, at.turn] += charge
        limits = _evaluated(cones, self.rows, self.live, np.maximum(spans, self.period), at.unknowns)
        return Subproblem(dynamics, gradient, curvature, *limits)

    def take(self, step: Array, costates: Array) -> float:
        """Move along a step, as far as the linearisation is trusted. Returns its size: one is that far."""
        at, rows = self.at, self.rows[self.live]
        stretch = np.abs(step[1:, at.duration]) / (rows[1:, at.duration] + 2.0)
        # An unlit vehicle's direction has no effect to be wrong about.
        turn = np.abs(step[:, at.direction]).max(axis=1) * (0.3 + 0.7 * rows[:, at.lit])
        size = max(turn.max() / _LONGEST_TURN, stretch.max() / _LONGEST_STRETCH)
        if not math.isfinite(size):
            return math.inf
        rows[:, : at.unknowns] += step / max(size, 1.0)
        rows[:, at.direction] /= lengths(rows[:, at.direction])[:, None]
        self.rows[self.live] = rows
        # Too little curvature makes the steps oscillate, so it is quick to rise and slow to fall.
        last = self.primer[self.live]
        self.primer[self.live] = lengths(costates[:, VELOCITY]).clip(_FADING * last, _RISING * (last + 1.0))
        turns = step[:, at.direction] / max(size, 1.0)
        reverses = size > _CALM and (turns * self._last_turns[self.live]).sum() < -0.5 * (turns**2).sum()
        if reverses or size > max(_LONG, _FADING * self._last_size):
            self.damp()
        elif size < _LONG:
            self._damping = max(_FADING * self._damping, 1.0)
        self._last_turns[self.live], self._last_size = turns, min(size, 1.0)
        return float(size)

    def damp(self) -> None:
        """Raise the proximal terms, as Levenberg and Marquardt do, when steps reverse or stay long."""
        self._damping = min(_RISING * self._damping, _MOST_DAMPING)

    def next_span(self) -> float:
        """For how long to hold the next command: a period, or an even part of what is left of an interval."""
        self._open_leg()
        while not self.is_over and self.now[self.at.share] * self.leg_time < _INSTANT:
            self._close_interval()
        if self.is_over:
            return 0.0
        left = float(self.now[self.at.share]) * self.leg_time
        return self.period if left > 3.0 * self.period else left / math.ceil(left / self.period - 1e-9)

    def advance(self, span: float) -> tuple[float, Array]:
        """Fly the plan on by `span`, from `next_span`. Returns the mean throttle and direction meanwhile."""
        at, now, duration = self.at, self.now, self.leg_time
        part = now.copy()
        part[at.share] = span / duration
        after = self._kernel(part, self.shared)[: -at.unknowns - 1 : at.unknowns + 1]
        lightening = now[at.steady] * (after[MASS] / now[MASS] - 1.0)
        throttle = now[at.lit] * now[at.throttle] * (1.0 + 0.5 * lightening)
        direction = now[at.direction] + after[at.direction]
        now[: at.states] = after
        now[at.throttle] *= 1.0 + lightening
        now[at.share] -= part[at.share]
        if now[at.share] * duration < _INSTANT:
            self._close_interval()
        else:
            self.rows[0, : at.states] = after
        if not self.is_over:
            self._shorten_leg()
        return float(throttle), direction / length(direction)

    def _open_leg(self) -> None:
        """Carry out the junction of the present: give the leg its duration, and the thrust any jump."""
        at, junction = self.at, self.rows[0]
        if junction[at.jumps] or junction[at.resets]:
            junction[: at.states] = self._kernel(junction, self.shared)[: -at.unknowns - 1 : at.unknowns + 1]
            junction[at.jumps] = junction[at.resets] = junction[at.turn] = 0.0
        junction[at.duration] = junction[at.throttle]
        self.now[: at.states] = junction[: at.states]

    def _close_interval(self) -> None:
        """Drop the current interval, and after a leg's last one take up the next junction."""
        at, state = self.at, self.now[: self.at.states].copy()
        self.live = self.live[1:].copy()
        self.live[0] = 0
        if self.now[at.opens] and not self.is_over:
            self.rows[0] = self.now
            self.live = self.live[1:]
            self.live[0] = 0
        self.rows[0, : at.states] = state
        self._open_leg()

    def _shorten_leg(self) -> None:
        """Make the leg's duration, and the shares of it, those of what is left."""
        at, begin = self.at, self.live[1]
        leg = self.rows[begin : begin + int(self.rows[begin:, at.opens].argmax()) + 1]
        left = leg[:, at.share].sum()
        leg[:, at.share] /= left
        leg[:, at.duration] = self.rows[0, at.duration] = self.rows[0, at.throttle] = left * self.leg_time

    def _curvature(self, rows: Array, spans: Array) -> Array:
        at, curvature = self.at, np.zeros((len(rows), self.at.unknowns))
        full = self.shared[FULL_THRUST] / rows[:, MASS]
        primer = self._damping * np.maximum(self.primer[self.live], _LEAST_PRIMER)
        weight = full * primer * np.maximum(spans, 0.1 * self.period)
        # Each node takes half of the interval on either side of it.
        steering = weight * np.maximum(rows[:, at.lit] * rows[:, at.throttle], 0.2 * rows[:, at.lit] + 0.01)
        curvature[:, at.direction] = 0.5 * steering[:, None]
        curvature[1:, at.direction] += 0.5 * steering[:-1, None]
        turning = weight * _TURN_TIME**2
        if at.smooth:  # an angular acceleration also bows the direction between the nodes
            turning = turning * _TURN_TIME**2 + steering * spans**4 / 40.0
        curvature[:, at.turn] = turning[:, None]
        stretching = 2.0 * full * np.maximum(primer, 1.0) / (np.abs(rows[:, at.throttle]) + 1.0)
        throttling = weight * (2.0 if self.model.objective.quadratic else 1.0)
        curvature[:, at.throttle] = np.where(rows[:, at.opens] > 0.0, stretching, throttling)
        return curvature

    def _cones(self, limits: list) -> Cones:  # type: ignore[type-arg]
        kernels = [cone_kernel(self.model.form, self.at, limit.cone, len(limit.numbers)) for limit in limits]
        numbers = np.zeros((len(limits), SHARED_COUNT + max(len(limit.numbers) for limit in limits)))
        for row, limit in zip(numbers, limits, strict=True):
            row[SHARED_COUNT : SHARED_COUNT + len(limit.numbers)] = limit.numbers
        return Cones(
            first=np.searchsorted([limit.stage for limit in limits], np.arange(len(self.rows) + 1)),
            address=np.array([kernel.address for kernel, _ in kernels]),
            size=np.array([size for _, size in kernels]),
            numbers=numbers,
            margin=np.array([limit.margin for limit in limits]),
            price=np.array([limit.price.most for limit in limits]),
            width=np.array([limit.price.width for limit in limits]),
            lasts=np.array([limit.lasts for limit in limits]),
            until=np.array([limit.until for limit in limits]),
            multipliers=np.zeros((len(limits), MOST_ROWS)),
            anchors=np.full((len(limits), MOST_ROWS), math.nan),
        )


@jit
def _evaluated(
    cones: Cones, rows: Array, live: np.ndarray, seconds: Array, unknowns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Array, Array]:
    """The last five fields of a `Subproblem`."""
    most = cones.first[1] + cones.first[-1] - cones.first[live[1]]
    first, source = np.empty(len(live) + 1, np.int64), np.empty(most, np.int64)
    values, paid = np.empty((most, MOST_ROWS, unknowns + 1)), np.empty(most)
    count = 0
    for place, stage in enumerate(live):
        first[place] = count
        for limit in range(cones.first[stage], cones.first[stage + 1]):
            if live[1] >= cones.until[limit]:
                continue
            call(cones.address[limit], rows[stage], cones.numbers[limit], values[count])
            values[count, 0, 0] -= cones.margin[limit]
            source[count] = limit
            paid[count] = 1.0 if cones.lasts[limit] < 0 else seconds[cones.lasts[limit]]
            count += 1
    first[-1] = count
    return first, source[:count], cones.size[source[:count]], values[:count], paid[:count]
