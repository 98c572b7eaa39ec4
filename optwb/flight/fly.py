"""Fly a guidance law on a problem."""

from functools import partial
from typing import Any, cast

import numpy as np

from optwb.errors import InputError, OptwbError
from optwb.flight import loop
from optwb.flight.point_mass import ROW_LAST_THRUST, ROW_SIZE, ROW_TIME
from optwb.flight.preflight import with_fixed_ends as with_fixed_ends
from optwb.flight.python_law import describe
from optwb.flight.result import Flight
from optwb.flight.simulator import Run, Simulator, call_seconds, require_dof
from optwb.flight.tgo_tuning import HungInRehearsalError, choose_timing
from optwb.flight.verdict import judge
from optwb.guidance.interface import CompiledLaw
from optwb.guidance.registry import Law, find_law
from optwb.guidance.sequencer.legs import Timing, fixed_duration, ignition_time
from optwb.landing.layout import STATE
from optwb.landing.model import Model
from optwb.problem.file import ProblemLike, as_problem
from optwb.problem.plausibility import refuse_slips

_UPRIGHT_ADVICE = "guidance.vertical_touchdown, a height, makes the sequencer fly the end upright."
_REMEMBERED = 256
_timings: dict[object, Timing] = {}


def fly(
    problem: ProblemLike,
    law: Any,
    *,
    time_to_go: float | str | None = None,
    seed: int = 0,
    dof: int = 3,
    **options: Any,
) -> Flight:
    """Fly `law` in closed loop: a built-in name, your own function or class, or your own code by name.

    That is `"file.py:Name"`, `"library.so:function"` or `"run:command"`.
    `time_to_go` overrides the problem's, `seed` draws the noise, and `options` go to the law.
    With `dof=6` the vehicle is the problem's rigid body. A flight that does not land is still a result.
    """
    problem = as_problem(problem, "fly")
    refuse_slips(problem)
    require_seed(seed)
    require_dof(problem, dof)
    if time_to_go is not None:
        problem = problem.replace({"guidance.time_to_go": time_to_go})
    found = find_law(law, problem.guidance.options, options)
    simulator = Simulator(with_fixed_ends(problem), dof)
    return fly_on(simulator, found._replace(time_to_go=time_to_go), seed=seed, anywhere=problem.free_site)


def require_seed(seed: object) -> None:
    """Raise InputError for anything but a whole number from 0 up."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")


def rehearsed(simulator: Simulator, law: Law) -> Timing:
    """The timing with which a study flies `law` on every draw. A law that cannot be made says so now."""
    simulator = simulator.with_time_to_go(law.time_to_go)
    try:
        made = law.make(simulator.onboard)
    except Exception as error:
        if law.built_in or isinstance(error, OptwbError):
            raise
        raise InputError(f"law {law.name} cannot be made: {type(error).__name__}: {error}") from None
    return _timing(simulator, law, made, dispersed=True)


def _timing(simulator: Simulator, law: Law, made: Any, *, dispersed: bool) -> Timing:
    """The timing of a law that has been `made`. A compiled law's is remembered, as its code is known."""
    if isinstance(law.time_to_go, str) and getattr(made, "keeps_time", False):
        raise InputError(f"{law.name} works out its own time-to-go, so it takes no strategy for it")
    choose = partial(
        choose_timing, simulator, made, partial(law.make, simulator.onboard), dispersed=dispersed
    )
    if not isinstance(made, CompiledLaw):
        return choose()
    key = law.name, law.settings, made.memory.tobytes(), simulator.model.problem, simulator.dof, dispersed
    if key not in _timings:
        if len(_timings) >= _REMEMBERED:
            _timings.clear()
        _timings[key] = choose()
    return _timings[key]


def fly_on(
    simulator: Simulator, law: Law, timing: Timing | None = None, *, seed: int = 0, anywhere: bool = False
) -> Flight:
    """One flight. Given a `timing`, it does not rehearse, and does not time a compiled law."""
    simulator = simulator.with_time_to_go(law.time_to_go)
    model, how, flew_alone = simulator.model, "none", False
    consultations = simulator.onboard.consultations
    try:
        made = law.make(simulator.onboard)
    except Exception as error:
        if law.built_in or isinstance(error, OptwbError):
            raise
        run = _not_flown(model, describe(error))
    else:
        run, how = _flown(simulator, law, made, timing, seed)
        flew_alone = getattr(made, "flies_mission", False)
        how = "fixed" if fixed_duration(model) else how
    planned = ("plan",) * (simulator.onboard.consultations > consultations)
    from_optimum = (*(simulator.onboard.problem.guidance.from_optimum or ()), *planned)
    if flew_alone:
        from_optimum = tuple(name for name in from_optimum if name not in ("waypoints", "ignition"))
    verdict = judge(model, run, anywhere)
    leant = "touchdown.tilt_deg" in verdict.message and model.problem.guidance.vertical_touchdown is None
    return Flight(
        **vars(verdict),
        problem=model.problem,
        law=law.name,
        time_to_go=how,
        call_seconds=run.call_seconds,
        seed=int(seed),
        events=(*_ignitions(model, run), *run.events),
        notes=(*run.notes, *[_UPRIGHT_ADVICE] * (leant and not model.phases[-1].vertical)),
        retargets=run.retargets,
        site=run.site,
        dof=simulator.dof,
        fallback_share=run.fallback_share,
        handovers=run.handovers,
        from_optimum=from_optimum,
        _rows=run.rows.copy(),
        _firings=run.firings,
    )


def _flown(simulator: Simulator, law: Law, made: Any, timing: Timing | None, seed: int) -> tuple[Run, str]:
    """The run of a law that has been `made`, and how its time-to-go was found."""
    try:
        chosen = timing or _timing(simulator, law, made, dispersed=False)
    except HungInRehearsalError as error:
        fault = f"was not flown, since at {error.time:.1f} s of a rehearsal it {error.fault}"
        return _not_flown(simulator.model, fault), "none"
    run = simulator.run(made, chosen, seed)
    if timing is None and isinstance(made, CompiledLaw) and run.log is not None:
        fresh = cast(CompiledLaw, law.make(simulator.onboard))
        run = run._replace(call_seconds=call_seconds(fresh, run.log))
    return run, "its own" if run.kept_time else str(chosen)


def _not_flown(model: Model, fault: str) -> Run:
    """A run that ends where it began."""
    rows = np.zeros((1, ROW_SIZE))
    rows[0, STATE] = model.start_state()
    return Run(loop.LAW_FAILED, rows, model.site, fault=fault)


def _ignitions(model: Model, run: Run) -> list[tuple[float, str]]:
    """When the engine was lit after a coast, unless the law has listed that itself."""
    lit = run.rows[1:, ROW_LAST_THRUST] > 0.0
    times = run.rows[1:-1, ROW_TIME][lit[1:] & ~lit[:-1]].tolist()
    if model.thrust_range[0] == 0.0:  # an engine that throttles to nothing is lit only once
        times = times[:1] if ignition_time(model) != 0.0 and len(lit) and not lit[0] else []
    return [] if any(name == "ignition" for _, name in run.events) else [(time, "ignition") for time in times]
