"""Turn a problem into the plan that the sequencer flies: its legs, for each site."""

import math
from collections.abc import Sequence
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from optwb.guidance import interface
from optwb.guidance.sequencer import cycle
from optwb.guidance.sequencer.cycle import Plan
from optwb.inputs.table import refuse
from optwb.landing.layout import VELOCITY
from optwb.landing.model import Model, coast_kernel
from optwb.landing.time_bounds import flight_time_bounds
from optwb.landing.variants import site_of
from optwb.numerics.arrays import Array, length
from optwb.problem.problem import Problem
from optwb.problem.tables.guidance import STRATEGIES, Retarget
from optwb.problem.tables.phases import Phase

# An aim at rest on the ground is raised by this many metres. On a shallow approach, a millimetre too low
# would mean contact at a few tenths of a metre a second.
CLEARANCE = 0.02
_LEAST_SINK = 0.1  # m/s; a target that sinks this fast is flown on down to contact
_VERTICAL_THROTTLE = 0.95  # of a vertical touchdown; the rest corrects errors
_CRUISING_SHARE = 0.95  # of a vertical phase's speed limit; the rest allows for errors
_LONG_FLIGHT = 200.0  # s; a flight that cannot be shorter is a descent from orbit
VERTICAL_TILT_DEG = 5.0  # the most that a vertical descent leans to correct its drift
# A burn that changes the velocity by less than this share, within so many seconds, is a manoeuvre in orbit.
_SHORT_BURN_SHARE, _SHORT_BURN_SECONDS = 0.15, 120.0


class Timing(NamedTuple):
    """How the time-to-go is found on a leg that has no duration of its own."""

    strategy: str
    factor: float = 1.0
    updating: bool = True
    guard: bool = False  # whether the ground guard stands over the law
    tuned: tuple[float, ...] = ()  # a factor for each of the first legs, in place of `factor`
    description: str = ""  # in place of the strategy's name

    def __str__(self) -> str:
        factor = "" if self.factor == 1.0 else f" x {self.factor:.3g}"
        notes = [self.description or self.strategy + factor]
        notes += ["then counted down"] * (not self.updating and not self.description)
        return ", ".join(notes + ["with the ground guard"] * self.guard)


def guidance_period(model: Model) -> float:
    """Seconds between calls: the problem's, or else 0.5 for a descent from orbit and 0.1 for a short one."""
    return model.problem.guidance.period or (0.5 if flight_time_bounds(model)[0] > _LONG_FLIGHT else 0.1)


def sinks_to_contact(problem: Problem) -> bool:
    """Whether the flight goes on past the end of its plan, until it meets the ground."""
    return problem.target.altitude == 0.0 and -problem.target.velocity[2] >= _LEAST_SINK


def sites(model: Model) -> list[Array]:
    """The first site, then that of each retarget, in the working axes."""
    return [model.site, *(site_of(model, retarget) for retarget in model.problem.guidance.retargets)]


def first_seen(onboard: Model, period: float) -> Array:
    """What a law sees, with the entries filled in that never change."""
    seen = np.zeros(interface.SEEN_SIZE)
    seen[interface.LEAST_THRUST : interface.PERIOD + 1] = (
        *onboard.thrust_range,
        onboard.problem.vehicle.exhaust_speed,
        period,
    )
    seen[interface.CURVATURE] = 0.0 if onboard.ground.flat else 1.0 / onboard.ground.radius
    return seen


def make_plan(
    onboard: Model, period: float, retargets: Sequence[Retarget] = (), *, whole: bool = False
) -> Plan:
    """The plan for the onboard model, still without its law and its timing.

    The sequencer hands a law each of the `retargets` only when it is due. With `whole`, there is one leg,
    for a law that sequences the mission by itself.
    """
    problem = onboard.problem
    guidance, limits = problem.guidance, problem.limits
    triggers = np.array([[r.time, r.altitude] for r in retargets], dtype=float).reshape(-1, 2)
    every_site = [onboard.site, *(site_of(onboard, retarget) for retarget in retargets)]
    # A descent that leant by all of the touchdown's limit would break it by the last digit.
    vertical_tilt = min(VERTICAL_TILT_DEG, 0.9 * (problem.touchdown.tilt_deg or math.inf))
    return Plan(
        law=0,
        coast=coast_kernel(onboard.form).address,
        numbers=onboard.numbers,
        ground_radius=0.0 if onboard.ground.flat else onboard.ground.radius,
        legs=np.array([_legs(onboard, site, whole) for site in every_site]),
        triggers=triggers,
        strategy=0,
        updating=True,
        stretching=False,
        hold=max(1.0, 2.0 * period) if guidance.hold is None else guidance.hold,
        max_tilt=math.radians(limits.max_tilt_deg or 180.0),
        vertical_tilt=math.radians(vertical_tilt),
        guard=False,
        max_turn_rate=math.radians(limits.max_turn_rate_deg or math.inf),
        max_acceleration=limits.max_acceleration or math.inf,
        ignition=ignition_time(onboard),
        floor=math.nan if limits.min_altitude is None else limits.min_altitude,
        glide_slope=math.nan if limits.glide_slope_deg is None else math.radians(limits.glide_slope_deg),
    )


def with_law(plan: Plan, address: int, timing: Timing) -> Plan:
    """The plan, flown by the law at `address`."""
    legs = plan.legs.copy()
    legs[:, :, cycle.LEG_FACTOR] = timing.factor
    tuned = timing.tuned[: legs.shape[1]]
    legs[:, : len(tuned), cycle.LEG_FACTOR] = tuned
    return plan._replace(
        law=address,
        legs=legs,
        strategy=STRATEGIES.index(timing.strategy),
        updating=timing.updating,
        stretching=bool(tuned),
        guard=timing.guard,
    )


def fixed_duration(model: Model) -> float:
    """Seconds that the law's last leg must take; zero if it is free."""
    guidance, (shortest, longest) = model.problem.guidance, model.time_range
    if not isinstance(guidance.time_to_go, str):
        return guidance.time_to_go
    one_leg = not guidance.waypoints and guidance.vertical_touchdown is None and ignition_time(model) == 0.0
    return shortest if shortest == longest and one_leg and guidance.time_to_go == "auto" else 0.0


def ignition_time(model: Model) -> float:
    """Seconds until the engine is lit; NaN for when the gravity turn calls for it."""
    ignition = model.problem.guidance.ignition
    if ignition is None:
        ignition = "adaptive" if model.phases[0].coasts else "immediate"
    return {"immediate": 0.0, "adaptive": math.nan}[ignition] if isinstance(ignition, str) else ignition


def powered_phases(model: Model) -> tuple[Phase, ...]:
    """The phases from ignition on."""
    return tuple(dropwhile(lambda phase: phase.coasts, model.phases))


def _legs(model: Model, site: Array, whole: bool) -> list[list[float]]:
    """A row for each leg to `site`, with the columns that `cycle` names."""
    guidance, target = model.problem.guidance, model.problem.target
    axes = model.site_axes if site is model.site else model.ground.axes(site)
    phases, first = powered_phases(model), len(model.phases) - len(powered_phases(model))
    places = list(range(first, len(model.phases)))
    if len(phases) != len(guidance.waypoints) + 1:  # the user's waypoints are not the gates
        phases, places = (Phase(),) * (len(guidance.waypoints) + 1), [-1] * (len(guidance.waypoints) + 1)

    def leg(position: object, velocity: object, duration: float, kind: int, number: int) -> list[float]:
        phase = Phase() if kind == cycle.MISSION else phases[number]
        thrust = (
            (0.0, 0.0) if phase.coasts else np.clip(phase.thrust or model.thrust_range, *model.thrust_range)
        )
        state = [*(site + np.array(position) @ axes), *(np.array(velocity) @ axes), *axes[2]]
        cruises = kind == cycle.VERTICAL and phase.vertical and not duration
        return [
            *state,
            duration,
            kind,
            *thrust,
            1.0,
            places[number],
            _cruising_sink(model, phase) if cruises else 0.0,
        ]

    sinks = sinks_to_contact(model.problem)
    end = [0.0, 0.0, CLEARANCE if target.altitude == 0.0 and not sinks else target.altitude]
    if whole:
        return [leg(end, target.velocity, fixed_duration(model), cycle.MISSION, -1)]
    kinds = [_kind(phase) for phase in phases]
    if _opens_with_a_short_burn(model, phases):
        kinds[0] = cycle.BURN
    legs = [
        leg(point.position, point.velocity, point.duration or 0.0, kinds[number], number)
        for number, point in enumerate(guidance.waypoints)
    ]
    shortest, longest = phases[-1].duration or (0.0, math.inf)
    duration = fixed_duration(model) or (shortest if shortest == longest else 0.0)
    if (height := guidance.vertical_touchdown) is None:
        legs.append(leg(end, target.velocity, duration, kinds[-1], -1))
    else:
        above = [0.0, 0.0, target.altitude + height]
        legs.append(leg(above, [0.0, 0.0, -_entry_sink(model, height)], duration, kinds[-1], -1))
        legs.append(leg(end, target.velocity, 0.0, cycle.VERTICAL, -1))
    if sinks:
        legs.append(leg(end, target.velocity, 0.0, cycle.SINKING, -1))
    return legs


def _cruising_sink(model: Model, phase: Phase) -> float:
    """The sink rate of a vertical phase until it brakes, m/s. With a least duration, it brakes throughout."""
    if phase.duration is not None and phase.duration[0] > 0.0:
        return 0.0
    limit = min(phase.max_speed or math.inf, model.problem.limits.max_speed or math.inf)
    return phase.sink_rate or _CRUISING_SHARE * limit


def _kind(phase: Phase) -> int:
    if phase.coasts:
        return cycle.COAST
    return cycle.VERTICAL if phase.vertical else cycle.BY_LAW


def _opens_with_a_short_burn(model: Model, phases: tuple[Phase, ...]) -> bool:
    """Whether the first leg is a manoeuvre in orbit, such as a de-orbit burn, which no descent law is for."""
    if len(phases) < 3 or not phases[1].coasts or model.ground.flat or model.free_angles:
        return False
    point = model.problem.guidance.waypoints[0]
    speed = length(model.start_state()[VELOCITY])
    is_small = abs(length(np.array(point.velocity)) - speed) < _SHORT_BURN_SHARE * speed
    return is_small and (point.duration or math.inf) < _SHORT_BURN_SECONDS


def _entry_sink(model: Model, height: float) -> float:
    """The sink rate that nearly full thrust takes away over `height` (Remesh 2021, 5.7)."""
    vehicle, gravity = model.problem.vehicle, model.problem.body.constants.surface_gravity
    if any(model.problem.target.velocity[:2]):
        refuse("guidance.vertical_touchdown", "needs a target.velocity with no horizontal part")
    mass = vehicle.mass * math.exp(-length(model.start_state()[VELOCITY]) / vehicle.exhaust_speed)
    braking = _VERTICAL_THROTTLE * min(model.thrust_range[1] / mass, 4.0 * gravity) - gravity
    if braking <= 0.0:
        refuse(
            "guidance.vertical_touchdown", "the engine cannot outweigh the vehicle at the end of the flight"
        )
    return math.sqrt(model.problem.target.velocity[2] ** 2 + 2.0 * braking * height)
