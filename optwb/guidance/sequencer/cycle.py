"""The onboard cycle around any law: choose the target and time-to-go, ask the law, limit its answer.

A flight is a list of legs, each with a state to reach. The law flies those of the kind BY_LAW, and the
sequencer the rest. A law that sequences a mission by itself has one leg, of the kind MISSION.
"""

import math
from typing import NamedTuple

import numpy as np

from optwb.guidance import interface
from optwb.guidance.laws.zem_zev import least_energy, zero_effort
from optwb.guidance.sequencer.ground_guard import guarded
from optwb.guidance.sequencer.ignition import must_ignite
from optwb.guidance.sequencer.time_to_go import estimate, peak_demand, stretched
from optwb.guidance.sequencer.vertical_descent import braking_time, cruise, must_brake
from optwb.numerics.arrays import Array
from optwb.numerics.jit.cache import jit
from optwb.numerics.jit.kernels import call
from optwb.numerics.jit.vectors import Vector, across, direction, dot, minus, norm, plus, read, scaled, write

# Columns of a leg. Position, velocity and up come first, laid out as in `seen`. LEG_FACTOR multiplies the
# estimated time-to-go, and LEG_PHASE is the leg's place among the problem's phases, or -1. LEG_SINK is the
# sink rate at which a vertical leg cruises; with zero, it brakes all the way.
LEG_DURATION, LEG_KIND, LEG_LEAST_THRUST, LEG_MOST_THRUST, LEG_FACTOR, LEG_PHASE, LEG_SINK = range(9, 16)
# Kinds of leg. BURN is a short manoeuvre before a coast. UNLIT stands for the wait for ignition.
BY_LAW, VERTICAL, SINKING, COAST, BURN, MISSION, UNLIT = range(7)
# Places in the sequencer's memory. PILOT says who flew the last cycle: zero for the law, above zero for its
# fallback, and minus the kind of the leg for the sequencer.
SITE, LEG, END_TIME, THRUST, IS_LIT, PILOT, PHASE, LAST_SPAN, DIRECTION = range(9)
MEMORY_SIZE = DIRECTION + 3
# What follows the step that a cycle commands.
GO_ON, ARRIVED, LAW_FAILED = range(3)

_SINKING_RESPONSE = 1.0  # s, in which an error of velocity is closed on the way down to contact
_ESCAPING = 3.0  # m/s upward, on the way down to contact


class Plan(NamedTuple):
    """What is loaded before the flight. SI units; angles in radians."""

    law: int  # its address
    coast: int  # address of the kernel for the rates with the engine off
    numbers: Array  # that kernel's
    ground_radius: float  # zero on flat ground
    legs: Array  # (sites, legs, columns)
    triggers: Array  # (sites - 1, 2): the time and the altitude of each retarget; NaN for the unused one
    strategy: int
    updating: bool  # whether the time-to-go is estimated at every cycle, or only as a leg begins
    stretching: bool  # whether a retarget lengthens the time that is left, and does not estimate it anew
    hold: float
    max_tilt: float
    vertical_tilt: float  # the most that a vertical descent leans to correct its drift
    guard: bool
    floor: float  # NaN for none
    glide_slope: float  # NaN for none
    max_turn_rate: float
    max_acceleration: float
    ignition: float  # its time; NaN for when the gravity turn calls for it


@jit
def vertical(position: Vector, ground_radius: float) -> tuple[Vector, float]:
    """The local vertical and the altitude; a radius of zero is flat ground."""
    if ground_radius == 0.0:
        return (0.0, 0.0, 1.0), position[2]
    radius = norm(position)
    return scaled(1.0 / radius, position), radius - ground_radius


@jit
def guide(plan: Plan, memory: Array, law_memory: Array, seen: Array, answer: Array) -> tuple[float, int]:
    """One cycle, from the estimate in `seen`. Leaves the thrust and its direction in `memory`.

    Returns for how long to hold them, and what follows.
    """
    leg = _prepare(plan, memory, seen, answer)
    kind, period = leg[LEG_KIND], seen[interface.PERIOD]
    if memory[IS_LIT] == 0.0 and kind != MISSION:
        is_due = (
            must_ignite(seen) if math.isnan(plan.ignition) else seen[interface.TIME] >= plan.ignition - 1e-9
        )
        if not is_due:
            memory[PILOT], memory[PHASE] = -UNLIT, -1.0
            return min(period, np.fmin(plan.ignition - seen[interface.TIME], math.inf)), GO_ON
        memory[IS_LIT] = 1.0

    may_cruise = kind == VERTICAL and leg[LEG_SINK] > 0.0 and not memory[END_TIME] > seen[interface.TIME]
    cruises = may_cruise and not must_brake(seen, max(2.0 * plan.hold, 4.0 * period))
    time_to_go = seen[interface.TIME_TO_GO] = math.inf if cruises else _time_to_go(plan, memory, seen, leg)
    memory[PILOT], memory[PHASE] = -kind, leg[LEG_PHASE]
    holding = time_to_go <= plan.hold
    if kind in (BY_LAW, MISSION):
        for i in range(interface.ANSWER_SIZE):
            answer[i] = math.nan
        call(plan.law, seen, law_memory, answer)
        wanted = read(answer, interface.ACCELERATION)
        memory[PILOT] = answer[interface.FALLBACK] if answer[interface.FALLBACK] > 0.0 else 0.0
        if not math.isfinite(norm(wanted)):
            return 0.0, LAW_FAILED
        if kind == MISSION:
            return _obey(plan, memory, seen, answer)
        if answer[interface.OWN_TIME_TO_GO] > 0.0:
            time_to_go, holding = answer[interface.OWN_TIME_TO_GO], False
        if plan.guard:
            end = read(plan.legs[int(memory[SITE]), -1], 0)
            end_up, height = vertical(end, plan.ground_radius)
            wanted = guarded(seen, wanted, plus(end, -height, end_up), plan.floor, plan.glide_slope)
    elif kind == SINKING:
        error = minus(read(seen, interface.TARGET_VELOCITY), read(seen, interface.VELOCITY))
        wanted = minus(
            scaled(1.0 / max(_SINKING_RESPONSE, 2.0 * period), error), read(seen, interface.GRAVITY)
        )
        # An engine whose least thrust outweighs the vehicle would carry it away for good.
        if dot(read(seen, interface.VELOCITY), read(seen, interface.UP)) > _ESCAPING:
            time_to_go = period
    elif cruises:
        wanted = cruise(seen, leg[LEG_SINK])
    elif kind == COAST:
        wanted, holding = _braking_direction(seen), False
    else:
        # A short burn cannot move the vehicle, so it too steers by the velocity still to be gained.
        wanted, holding = least_energy(seen, time_to_go), holding or kind == BURN
    if holding:
        # The gains of a law grow without bound at the end, where only the velocity can still be mended.
        wanted = scaled(1.0 / time_to_go, zero_effort(seen, time_to_go)[1])

    goes_on = time_to_go > 1.001 * period
    span = period if goes_on else time_to_go
    max_tilt = min(plan.max_tilt, _upright_tilt(plan, memory, kind, time_to_go - span))
    size = _point(memory, seen, wanted, max_tilt, plan.max_turn_rate, span)
    thrust = min(size, plan.max_acceleration) * seen[interface.MASS]
    memory[THRUST] = min(max(thrust, seen[interface.LEAST_THRUST]), seen[interface.MOST_THRUST])
    if goes_on:
        return span, GO_ON
    if memory[LEG] + 1 == plan.legs.shape[1]:
        return span, ARRIVED
    memory[LEG] += 1.0
    memory[END_TIME] = math.nan
    seen[interface.AIM] += 1.0
    return span, GO_ON


@jit
def _prepare(plan: Plan, memory: Array, seen: Array, scratch: Array) -> Array:
    """Fill `seen` with what follows from the estimate, after any retarget that is due. Returns the leg."""
    call(plan.coast, seen, plan.numbers, scratch)
    write(seen, interface.GRAVITY, read(scratch, interface.VELOCITY))
    up, seen[interface.ALTITUDE] = vertical(read(seen, interface.POSITION), plan.ground_radius)
    write(seen, interface.UP, up)
    write(seen, interface.DIRECTION, read(memory, DIRECTION))
    site, left = int(memory[SITE]), memory[END_TIME] - seen[interface.TIME]
    retargets = site < len(plan.triggers) and (
        seen[interface.TIME] >= plan.triggers[site, 0] - 1e-9
        or seen[interface.ALTITUDE] <= plan.triggers[site, 1]
    )
    demand_before = 0.0
    if retargets:
        site = memory[SITE] = site + 1
        seen[interface.AIM] += 1.0
        demand_before = peak_demand(seen, left)
    leg: Array = plan.legs[site, int(memory[LEG])]
    for i in range(LEG_DURATION):
        seen[interface.TARGET_POSITION + i] = leg[i]
    seen[interface.LEAST_THRUST], seen[interface.MOST_THRUST] = leg[LEG_LEAST_THRUST], leg[LEG_MOST_THRUST]
    if retargets and not leg[LEG_DURATION] > 0.0:
        memory[END_TIME] = math.nan
        if plan.stretching and left > 0.0 and leg[LEG_KIND] == BY_LAW:
            memory[END_TIME] = seen[interface.TIME] + stretched(seen, left, demand_before)
    return leg


@jit
def _obey(plan: Plan, memory: Array, seen: Array, answer: Array) -> tuple[float, int]:
    """Carry out a `Command`, within the limits of the engine and of the attitude."""
    span, time_to_go = min(answer[interface.SPAN], seen[interface.PERIOD]), answer[interface.OWN_TIME_TO_GO]
    arrives = time_to_go <= 1.001 * span
    span = time_to_go if arrives else span
    _point(memory, seen, read(answer, interface.ACCELERATION), plan.max_tilt, plan.max_turn_rate, span)
    lit_thrust = min(max(answer[interface.THRUST], seen[interface.LEAST_THRUST]), seen[interface.MOST_THRUST])
    memory[THRUST] = lit_thrust if answer[interface.THRUST] > 0.0 else 0.0
    memory[PHASE] = answer[interface.PHASE]
    return span, ARRIVED if arrives else GO_ON


@jit
def _upright_tilt(plan: Plan, memory: Array, kind: float, time_left: float) -> float:
    """The most tilt in a vertical leg, or from which the vehicle can still turn upright for the next one."""
    if kind in (VERTICAL, SINKING):
        return plan.vertical_tilt
    following = int(memory[LEG]) + 1
    if following == plan.legs.shape[1] or plan.legs[0, following, LEG_KIND] != VERTICAL:
        return math.pi
    return math.pi if math.isinf(plan.max_turn_rate) else plan.vertical_tilt + plan.max_turn_rate * time_left


@jit
def _braking_direction(seen: Array) -> Vector:
    """Where a coasting vehicle points, to be ready for the next burn: against its travel, and upward."""
    up, velocity = read(seen, interface.UP), read(seen, interface.VELOCITY)
    return plus(scaled(-1.0, across(velocity, up)), abs(dot(velocity, up)) + 1e-3, up)


@jit
def _time_to_go(plan: Plan, memory: Array, seen: Array, leg: Array) -> float:
    seen[interface.IS_DEADLINE] = leg[LEG_DURATION] > 0.0
    if leg[LEG_KIND] == SINKING:
        return math.inf
    if memory[END_TIME] > seen[interface.TIME] + 1e-9:
        return float(memory[END_TIME] - seen[interface.TIME])
    if leg[LEG_DURATION] > 0.0:
        seconds = leg[LEG_DURATION]
    elif leg[LEG_KIND] == VERTICAL:
        seconds = braking_time(seen)
    elif leg[LEG_KIND] == COAST:  # a last phase with the engine off is a fall to the ground
        return math.inf
    else:
        seconds = leg[LEG_FACTOR] * estimate(plan.strategy, seen)
    # An estimate that shrinks with the distance would never run out, so the last stretch goes by the clock.
    by_the_clock = not plan.updating or leg[LEG_DURATION] > 0.0 or leg[LEG_SINK] > 0.0
    if by_the_clock or seconds < max(3.0 * plan.hold, 2.0 * seen[interface.PERIOD]):
        memory[END_TIME] = seen[interface.TIME] + seconds
    return float(seconds)


@jit
def _point(
    memory: Array, seen: Array, wanted: Vector, max_tilt: float, max_rate: float, span: float
) -> float:
    """Point along an acceleration, within the limits on tilt and turn rate. Returns the size to give it.

    One that leans too far keeps its upward part.
    """
    up, size, last = read(seen, interface.UP), norm(wanted), read(memory, DIRECTION)
    along = direction(wanted, direction(last, up))
    if dot(along, up) < math.cos(max_tilt):
        aside = direction(across(along, up), (0.0, 0.0, 0.0))
        along = direction(plus(scaled(math.cos(max_tilt), up), math.sin(max_tilt), aside), up)
        if max_tilt < 1.5:  # nearer the horizontal, thrust has no upward part to keep
            size = min(size, max(dot(wanted, up), 0.0) / dot(along, up))
    # A held direction stands for the middle of its cycle.
    max_turn, memory[LAST_SPAN] = max_rate * 0.5 * (memory[LAST_SPAN] + span), span
    if norm(last) > 0.0 and dot(along, last) < math.cos(min(max_turn, math.pi)):
        along = plus(scaled(math.cos(max_turn), last), math.sin(max_turn), direction(across(along, last), up))
        along = direction(along, up)
    write(memory, DIRECTION, along)
    return size
