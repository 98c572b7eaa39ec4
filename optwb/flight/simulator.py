"""One problem, set up so that any law can fly it."""

import math
import statistics
import time
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from optwb.errors import InputError
from optwb.flight import loop, point_mass, preflight
from optwb.flight.disturbances import draw_sensors, draw_wind
from optwb.flight.handovers import Handover, fallback_share, handovers
from optwb.flight.margins import NOMINAL, Stress
from optwb.flight.point_mass import ROW_TIME
from optwb.flight.python_law import Bridge, describe
from optwb.flight.rigid.actuators import FIRINGS
from optwb.flight.terrain_contact import cut_at_ground
from optwb.guidance import interface
from optwb.guidance.external.program import NoAnswerError, ProgramLaw
from optwb.guidance.interface import CompiledLaw, PythonLaw
from optwb.guidance.onboard.model import GroundSupport, OnboardModel, onboard_problem
from optwb.guidance.sequencer import cycle
from optwb.guidance.sequencer.legs import (
    Timing,
    first_seen,
    guidance_period,
    make_plan,
    powered_phases,
    sites,
    with_law,
)
from optwb.landing.layout import MOTION, POSITION, STATE
from optwb.landing.model import Model, rates_kernel
from optwb.landing.time_bounds import flight_time_bounds
from optwb.landing.variants import from_state
from optwb.numerics.arrays import Array, length
from optwb.problem.problem import Problem

MAX_STEPS = 5_000_000
_SHORT_CYCLES = 500  # allowed for, since the end of a leg or a switch of the engine cuts a cycle short


class Run(NamedTuple):
    """What happened in one flight, before any verdict."""

    ending: int  # one of those in `loop`
    rows: Array  # the start, then each step, with the columns of `point_mass`
    site: Array  # the last one aimed for
    retargets: int = 0  # how many took place
    fault: str = ""  # of the law
    hung: bool = False  # whether the fault is that a program was waited for in vain
    call_seconds: float = math.nan
    events: tuple[tuple[float, str], ...] = ()  # the law's own, with their times
    notes: tuple[str, ...] = ()
    firings: Array | None = None  # of a rigid body's jets; None for a point mass
    handovers: tuple[Handover, ...] = ()
    fallback_share: float = 0.0
    phases: tuple[tuple[float, int], ...] = ()  # when each began, and its place in the problem; -1 if unknown
    kept_time: bool = False  # whether the law answered with a time-to-go of its own
    log: Array | None = None  # a row for each cycle, with the columns of `loop`


def require_dof(problem: Problem, dof: object) -> None:
    """Raise InputError unless `problem` can be flown with so many degrees of freedom."""
    if dof not in (3, 6):
        raise InputError(f"dof must be 3 or 6, not {dof!r}")
    if dof == 6 and problem.rigid_body is None:
        raise InputError("dof 6 needs a [rigid_body] table in the problem, with at least its inertia")


def onboard_model(problem: Problem) -> OnboardModel:
    """What a law is told of `problem`, whose site and start must be fixed."""
    return OnboardModel(onboard_problem(problem), GroundSupport(preflight.optimum, _after_coast))


class Simulator:
    """Flies `problem`, whose site and start must be fixed, with 3 or 6 degrees of freedom.

    Guidance knows only `onboard`. A study passes that of its nominal problem, so that no draw reaches a law.
    """

    def __init__(self, problem: Problem, dof: int = 3, onboard: OnboardModel | None = None) -> None:
        require_dof(problem, dof)
        self.model = model = Model(problem)
        self.dof = dof
        onboard = onboard or onboard_model(problem)
        self.onboard = onboard = onboard if onboard.dof == dof else onboard.of(onboard.problem, dof)
        guidance, vehicle, floor = problem.guidance, problem.vehicle, problem.limits.min_altitude
        self.period = guidance_period(onboard)
        self.plan, self._sites = make_plan(onboard, self.period, guidance.retargets), sites(model)
        self._max_time = guidance.max_time or _time_allowed(model, self.plan)
        self._cycles = math.ceil(self._max_time / self.period) + _SHORT_CYCLES
        self._steps = self._cycles * (point_mass.steps_in(1.001 * self.period, vehicle.thrust_lag))
        if self._steps > MAX_STEPS:
            raise InputError(
                f"guidance.period: {self.period:g} s for up to {self._max_time:.0f} s is more than "
                f"{MAX_STEPS:,} steps; lengthen it, or shorten guidance.max_time"
            )
        self._assembly, self._shape = None, (self._steps + 1, point_mass.ROW_SIZE)
        if dof == 6:
            from optwb.flight.rigid.assembly import Assembly  # it needs SciPy, which is slow to load

            self._assembly = Assembly(model, self._max_time + 2.0 * self.period)
            self._shape = self._assembly.rows_shape
        limited = math.isfinite(model.thrust_range[1] + onboard.thrust_range[1])
        self._plant = point_mass.Plant(
            rates_kernel(model.form).address,
            self._assembly.numbers if self._assembly else model.numbers,
            self.plan.ground_radius,
            -math.inf if floor is None or problem.terrain else min(floor, 0.0),
            model.least_mass,
            model.thrust_range[1] / onboard.thrust_range[1] if limited else 1.0,
            *model.thrust_range,
            vehicle.thrust_lag,
            np.zeros((0, 3)),
        )

    def with_time_to_go(self, time_to_go: float | str | None) -> "Simulator":
        """The same flight with another `guidance.time_to_go`; None changes nothing."""
        if time_to_go is None:
            return self

        def changed(problem: Problem) -> Problem:
            return problem.replace({"guidance.time_to_go": time_to_go})

        return Simulator(
            changed(self.model.problem), self.dof, self.onboard.of(changed(self.onboard.problem))
        )

    def run(
        self,
        law: CompiledLaw | PythonLaw,
        timing: Timing,
        seed: int = 0,
        *,
        legs: int | None = None,
        stress: Stress = NOMINAL,
    ) -> Run:
        """Fly a law that has just been made.

        A rehearsal may stop after so many `legs`, and be put under a `stress`.
        """
        seen, answer = first_seen(self.onboard, self.period), np.zeros(interface.ANSWER_SIZE)
        flies_mission = getattr(law, "flies_mission", False)
        room = 2 if flies_mission else 1  # such a law may hold its commands for half a period
        memory, log = np.zeros(cycle.MEMORY_SIZE), np.empty((room * self._cycles, loop.LOG_SIZE))
        if (first := self.model.first_direction) is not None:
            memory[cycle.DIRECTION : cycle.DIRECTION + 3] = first
        rows = np.empty((room * self._shape[0], self._shape[1]))
        rows[0], rows[0, STATE] = 0.0, self.model.start_state()
        rows[0, MOTION] += stress.start_error
        if isinstance(law, CompiledLaw):
            bridge, address, law_memory = None, law.function.address, law.memory.copy()
        else:
            bridge, law_memory = Bridge(law, seen, answer), np.zeros(1)
            address = bridge.address
        plan = self.plan._replace(legs=self.plan.legs[:, :legs])
        if flies_mission:
            plan = make_plan(self.onboard, self.period, self.model.problem.guidance.retargets, whole=True)
        random = np.random.default_rng(seed)
        for_wind, for_body = random.spawn(2)
        plant = self._plant._replace(
            numbers=self._plant.numbers.copy(),
            wind=draw_wind(self.model, self._max_time + self.period, for_wind),
            thrust_gain=stress.engine * self._plant.thrust_gain,
            least_thrust=stress.engine * self._plant.least_thrust,
            most_thrust=stress.engine * self._plant.most_thrust,
        )
        body = self._assembly.fresh(for_body) if self._assembly else None
        ending, last, cycles = loop.fly_loop(
            with_law(plan, address, timing),
            plant,
            body,
            draw_sensors(self.model, self.onboard, len(log), random),
            memory,
            law_memory,
            seen,
            answer,
            rows,
            log,
            self._max_time,
        )
        if isinstance(law, ProgramLaw):
            law.finish()
        log, retargets = log[:cycles], int(memory[cycle.SITE])
        changes = np.flatnonzero(np.diff(log[:, loop.LOG_PHASE], prepend=math.inf))
        run = Run(
            ending,
            rows[: last + 1],
            self._sites[retargets],
            retargets,
            handovers=handovers(log, bridge.fallbacks if bridge else []),
            fallback_share=fallback_share(log),
            phases=tuple((float(log[i, interface.TIME]), int(log[i, loop.LOG_PHASE])) for i in changes),
            kept_time=bool((log[:, loop.LOG_OWN_TIME] > 0.0).any()),
            log=log,
        )
        if body is not None and last:
            run = run._replace(firings=body.actuators.firings[: int(body.actuators.memory[FIRINGS])].copy())
        if bridge is not None:
            run = self._with_its_account(run, law, bridge)
        if ending == loop.LAW_FAILED and bridge is not None and bridge.fault is None:
            raise KeyboardInterrupt  # it came between the bridge's own lines
        run = cut_at_ground(self.model, run)
        if run.ending == loop.LAW_FAILED:
            return run._replace(fault=describe(bridge.fault) if bridge and bridge.fault else "returned NaN")
        return run

    def _with_its_account(self, run: Run, law: object, bridge: Bridge) -> Run:
        """Add what a law in Python has to say of its flight."""
        run = run._replace(
            call_seconds=statistics.median(bridge.seconds or [math.nan]),
            events=tuple(getattr(law, "events", ())),
            hung=isinstance(bridge.fault, NoAnswerError),
            notes=tuple(getattr(law, "notes", ())),
        )
        if (kept := getattr(law, "kept_site", None)) is None:
            return run
        retargets = int(np.argmin(np.linalg.norm(np.array(self._sites) - kept, axis=1)))  # it refused one
        return run._replace(site=self._sites[retargets], retargets=retargets)


def _time_allowed(model: Model, plan: cycle.Plan) -> float:
    """Seconds after which a flight has timed out: twice a generous one, with its waits and slow stretches."""
    problem = model.problem
    waits = plan.legs[0, :, cycle.LEG_DURATION].sum() + np.nan_to_num(plan.ignition)
    distance = length(model.start_state()[POSITION] - model.end_position)
    seconds = flight_time_bounds(model)[1] + distance / (problem.limits.max_speed or math.inf)
    gravity, phases = problem.body.constants.surface_gravity, powered_phases(model)[1:]
    for waypoint, phase in zip_longest(problem.guidance.waypoints, phases[: len(problem.guidance.waypoints)]):
        height = float(abs(model.ground.altitude(model.site + np.array(waypoint.position) @ model.site_axes)))
        speed = (phase and (phase.sink_rate or phase.max_speed)) or math.inf
        seconds += 3.0 * math.sqrt(height / gravity) + 2.0 * height / speed
    return float(2.0 * seconds + waits)


def call_seconds(law: CompiledLaw, log: Array) -> float:
    """The mean time of a compiled law's call, from calling a fresh one on all that a flight's saw."""
    calls = log[log[:, loop.LOG_PILOT] >= 0.0]
    loop.replay(law.function.address, calls[:0], law.memory.copy())  # loads the loop
    memory, began = law.memory.copy(), time.perf_counter()
    loop.replay(law.function.address, calls, memory)
    return (time.perf_counter() - began) / len(calls) if len(calls) else math.nan


def _after_coast(onboard: OnboardModel) -> Problem:
    """The rest of the mission, from where the sequencer would first call a law in a nominal flight."""
    problem = onboard.problem
    simulator = Simulator(problem, onboard=onboard)
    kinds = simulator.plan.legs[0, :, cycle.LEG_KIND]
    opening = int(np.argmax(kinds == cycle.BY_LAW))
    if simulator.plan.ignition == 0.0 and not opening:
        return problem
    # A law that gives no answer ends the flight at its first call.
    run = simulator.run(lambda state, target: None, Timing("energy"))
    if run.ending != loop.LAW_FAILED:
        raise InputError(f"the flight ends at {run.rows[-1, ROW_TIME]:.1f} s, before the law would take over")
    rest = {
        "phases": powered_phases(onboard)[opening:] if problem.phases else (),
        "guidance.waypoints": problem.guidance.waypoints[opening:],
        "guidance.ignition": "immediate",
    }
    return from_state(onboard, run.rows[-1, STATE]).replace(rest)
