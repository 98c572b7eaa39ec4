"""Tune a law's time-to-go by rehearsing it on the onboard model, as a point mass with perfect navigation.

Every law that takes a time-to-go is tuned alike. For each leg in turn, the search finds the time that burns
least and keeps every limit. It then moves to the nearest time that still does so with a margin.
The result is kept as a multiple of the energy-optimal estimate, so that it follows an off-nominal start.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from optwb.errors import InputError
from optwb.flight import loop
from optwb.flight.margins import NO_MARGIN, NOMINAL, Margin, Stress, margins
from optwb.flight.point_mass import ROW_TIME
from optwb.flight.simulator import Run, Simulator
from optwb.flight.verdict import Outcome, judge
from optwb.flight.violations import OF_STYLE, OF_THE_END
from optwb.guidance import interface
from optwb.guidance.interface import CompiledLaw, PythonLaw
from optwb.guidance.sequencer import cycle
from optwb.guidance.sequencer.legs import Timing
from optwb.landing.layout import POSITION, VELOCITY
from optwb.numerics.arrays import length
from optwb.problem.tables.guidance import Navigation

# So much of the propellant is not worth a less precise arrival, or the loss of the papers' strategy, which
# adapts in flight.
_TIE = 0.005
_LEAST_FACTOR, _MOST_FACTOR = 0.2, 8.0  # of the energy-optimal time, which is 0.5 to 2 times the best one
_COARSE, _FINE, _FINEST = 1.08, 1.02, 1.001  # ratios between the times that are tried
_MARGIN_STEPS = 25  # of _FINE at most, so a margin may lengthen the time by two thirds
_WAYPOINT_MISS = 0.4  # m and m/s; inside the verdict's tolerance for a gate
_PRECISE = 0.1  # m and m/s
# The shortest time of all ends near the start. A best miss that is not under this share of that is no guide.
_HOPELESS = 0.1
_FAULTS = 3  # a law that fails by itself in its first so many rehearsals is not rehearsed further

MakeLaw = Callable[[], CompiledLaw | PythonLaw]


class _Grade(IntEnum):
    CLEAN = 0
    ABRUPT = 1  # it breaks only limits on how it steers or throttles, which a choice of time seldom mends
    BREAKS_A_LIMIT = 2
    MISSES = 3
    LAW_FAILS = 4


class _Trial(NamedTuple):
    """A rehearsal. Trials sort from best to worst."""

    grade: _Grade
    cost: float  # the propellant, down to ABRUPT; below that, by how much it fails
    is_precise: bool
    factor: float
    seconds: float  # the time-to-go that the factor gave


class _OwnClockError(Exception):
    """The law answers with a time-to-go of its own, so there is nothing to tune."""


class HungInRehearsalError(Exception):
    """A program gave no answer, and more rehearsals would each wait for it as long."""

    def __init__(self, fault: str, time: float) -> None:
        super().__init__(fault, time)
        self.fault = fault  # it goes on from the words "the law"
        self.time = time  # s into the rehearsal


def choose_timing(
    simulator: Simulator,
    law: CompiledLaw | PythonLaw,
    make: MakeLaw | None = None,
    *,
    dispersed: bool = False,
) -> Timing:
    """The problem's own choice, or else the tuned one. `make` gives the law afresh for each rehearsal.

    The ground guard is added only if no time lands cleanly without it. With `dispersed`, the timing is for a
    study, and its margin covers the problem's dispersions. Raises HungInRehearsalError.
    """
    problem = simulator.onboard.problem
    guidance, steady = problem.guidance, getattr(law, "steady_time", False)
    guard = bool(guidance.ground_guard)
    if isinstance(guidance.time_to_go, str) and guidance.time_to_go != "auto":
        updating = not steady and guidance.time_to_go != "gravity-turn"
        return Timing(guidance.time_to_go, guidance.time_to_go_factor or 1.0, updating, guard)
    legs = simulator.plan.legs[0]
    is_free = (legs[:, cycle.LEG_KIND] == cycle.BY_LAW) & (legs[:, cycle.LEG_DURATION] == 0.0)
    own_clock = Timing("energy", guard=guard, description="its own")
    if getattr(law, "keeps_time", False) or getattr(law, "flies_mission", False):
        return own_clock
    if not is_free.any():
        return Timing("energy", guard=guard, description="fixed")

    nominal = Simulator(problem.model_copy(update={"navigation": Navigation()}), 3, simulator.onboard)
    real = cache(lambda: Simulator(problem, simulator.dof, simulator.onboard))
    found, ladder = [], margins(simulator.model, simulator.dof, dispersed=dispersed)
    try:
        for guard in (False, True) if guidance.ground_guard is None else (guidance.ground_guard,):
            tuner = _Tuner(nominal, real, make or (lambda: law), guard, ladder)
            found.append(tuner.tune(np.flatnonzero(is_free).tolist(), may_update=not steady))
            if not _Grade.ABRUPT < found[-1][0].grade < _Grade.LAW_FAILS:
                break
    except _OwnClockError:
        return own_clock
    return min(found, key=lambda pair: pair[0])[1]


class _Tuner:
    """Rehearses one law, with or without the ground guard."""

    def __init__(
        self,
        nominal: Simulator,
        real: Callable[[], Simulator],
        make: MakeLaw,
        guard: bool,
        ladder: list[Margin],
    ) -> None:
        self._real = real  # the onboard problem with its noise and its rigid body
        self._nominal, self._make, self._guard = nominal, make, guard
        self._ladder = [*ladder, NO_MARGIN]  # from the widest margin that every leg so far has kept
        self._given_up: list[Margin] = []
        self._factors: list[float] = []  # of the legs before the one being tuned
        self._last_leg: int | None = None  # after which a rehearsal stops; None flies to the end
        self._trials: dict[float, _Trial] = {}

    def tune(self, legs: list[int], may_update: bool) -> tuple[_Trial, Timing]:
        """The timing of `legs`, and the rehearsal of the whole flight with it."""
        kinds = self._nominal.plan.legs[0, :, cycle.LEG_KIND]
        times = []
        for leg in legs:
            self._factors += [1.0] * (leg - len(self._factors))
            self._last_leg = leg if leg != legs[-1] and cycle.BY_LAW in kinds[leg + 1 :] else None
            self._trials = {}
            best = self._with_margin(self._cheapest())
            self._factors.append(best.factor)
            times.append(f"{best.seconds:.4g} s")
        if best.grade >= _Grade.MISSES and best.cost >= _HOPELESS * self._trial(_LEAST_FACTOR).cost:
            why = "the law fails" if best.grade == _Grade.LAW_FAILS else "no time comes near to landing"
            words = f"mean-velocity, as {why} in rehearsal"
            return best, Timing("mean-velocity", 1.0, may_update, self._guard, (), words)
        if best.grade > _Grade.ABRUPT:
            words = f"{' + '.join(times)}, the best of rehearsals that all fail or break a limit"
        else:
            words = f"tuned to {' + '.join(times)}, with {self._ladder[0].words}"
        chosen = best, Timing("energy", 1.0, False, self._guard, tuple(self._factors), words)
        return self._or_mean_velocity(chosen) if may_update else chosen

    def _or_mean_velocity(self, tuned: tuple[_Trial, Timing]) -> tuple[_Trial, Timing]:
        best, timing = tuned[0], Timing("mean-velocity", guard=self._guard)
        trial = self._rehearse(timing)
        # For a study, a margin that the tuned time could not keep is worth its price.
        for margin in self._given_up if trial.grade <= _Grade.ABRUPT else ():
            affordable = trial.cost <= (1.0 + margin.price) * best.cost
            if affordable and not margin.is_cheap and self._survives(timing, margin):
                return trial, timing
        if trial[:2] > (best.grade, best.cost * (1.0 + _TIE)):
            return tuned
        if trial.grade <= _Grade.ABRUPT and not self._survives(timing, self._ladder[0]):
            return tuned
        return trial, timing

    def _cheapest(self) -> _Trial:
        """Scan from short times to long, and then narrow the step round the best."""
        factor, best = _LEAST_FACTOR, self._trial(_LEAST_FACTOR)
        while factor < _MOST_FACTOR:
            factor *= _COARSE
            best = min(best, self._trial(factor))
            if best.grade == _Grade.LAW_FAILS and len(self._trials) >= _FAULTS:
                return best
            # Past the best time, the propellant only rises.
            if best.grade <= _Grade.ABRUPT and factor > best.factor * _COARSE**2:
                break
            if factor > 3.0 * max(best.factor, 1.0):
                break
        if best.grade > _Grade.ABRUPT:  # the times that land may all lie between two of the scan's
            best = min(self._trial(best.factor * _FINE**step) for step in range(-10, 11))
        ratio = _COARSE
        while ratio > _FINEST:
            ratio = math.sqrt(ratio)
            best = min(best, self._trial(best.factor / ratio), self._trial(best.factor * ratio))
        return best

    def _with_margin(self, cheapest: _Trial) -> _Trial:
        """The nearest time that keeps the widest margin. Wider ones leave the ladder."""
        while cheapest.grade <= _Grade.ABRUPT and (margin := self._ladder[0]).stresses:
            price = (1.0 + margin.price) * cheapest.cost
            ratio = math.sqrt(_FINE) if margin.is_cheap else _FINE
            # Where the propellant rises steeply, one step would pass the price with no time tried under it.
            halfway = 0.5 * (cheapest.cost + price)
            while ratio > _FINEST and halfway < self._trial(cheapest.factor * ratio).cost:
                ratio = math.sqrt(ratio)
            for step in (ratio, 1.0 / ratio):
                trial, kept = cheapest, None
                for _ in range(_MARGIN_STEPS):
                    if trial.grade > cheapest.grade or trial.cost > price:
                        break
                    if (kept is None or trial.is_precise) and self._survives(
                        self._timing(trial.factor), margin
                    ):
                        kept = trial
                    if kept and (kept.is_precise or trial.cost > (1.0 + _TIE) * kept.cost):
                        break
                    trial = self._trial(trial.factor * step)
                if kept:
                    return kept
            self._given_up.append(self._ladder.pop(0))
        return cheapest

    def _survives(self, timing: Timing, margin: Margin) -> bool:
        return all(self._passes(timing, stress) for stress in margin.stresses)

    def _passes(self, timing: Timing, stress: Stress) -> bool:
        if stress.seed is None:
            return self._rehearse(timing, stress).grade <= _Grade.ABRUPT
        # Noise always misses a waypoint by a little, so only the landing is asked of it.
        return self._last_leg is not None or self._rehearse(timing, stress).grade < _Grade.MISSES

    def _timing(self, factor: float) -> Timing:
        return Timing("energy", 1.0, False, self._guard, (*self._factors, factor))

    def _trial(self, factor: float) -> _Trial:
        factor = float(f"{factor:.5g}")
        if factor not in self._trials:
            self._trials[factor] = self._rehearse(self._timing(factor))._replace(factor=factor)
        return self._trials[factor]

    def _rehearse(self, timing: Timing, stress: Stress = NOMINAL) -> _Trial:
        legs = None if self._last_leg is None else self._last_leg + 1
        law = self._make()
        try:
            simulator = self._nominal if stress.seed is None else self._real()
            run = simulator.run(law, timing, stress.seed or 0, legs=legs, stress=stress)
        except InputError:  # a poor time can take the flight off the terrain's map
            return _Trial(_Grade.MISSES, math.inf, False, 1.0, 0.0)
        if run.hung:
            raise HungInRehearsalError(run.fault, float(run.rows[-1, ROW_TIME]))
        if run.kept_time:
            raise _OwnClockError
        assert run.log is not None
        # A cycle is logged with the number of the target that it leaves for the next.
        aims = np.append(0.0, run.log[:-1, interface.AIM])
        on_leg = run.log[(aims == len(self._factors)) & (run.log[:, loop.LOG_PILOT] >= 0.0)]
        return _Trial(*self._graded(run), 1.0, float(on_leg[0, interface.TIME_TO_GO]) if len(on_leg) else 0.0)

    def _graded(self, run: Run) -> tuple[_Grade, float, bool]:
        if run.ending == loop.LAW_FAILED:
            return _Grade.LAW_FAILS, 0.0, False
        model = self._nominal.model
        verdict = judge(model, run)
        broken, misses = dict(verdict.violations), (verdict.position_miss, verdict.velocity_miss)
        broken.pop("phase_thrust", None)  # which a weakened engine breaks by itself
        arrived = verdict.outcome == Outcome.LANDED
        if self._last_leg is not None:
            waypoint, end = self._nominal.plan.legs[0, self._last_leg], run.rows[-1]
            misses = length(end[POSITION] - waypoint[POSITION]), length(end[VELOCITY] - waypoint[VELOCITY])
            arrived = run.ending == loop.ON_TIME and max(misses) <= _WAYPOINT_MISS
            broken = {name: by for name, by in broken.items() if name not in OF_THE_END}
        if not arrived:
            # An error of velocity counts as the miss that it would make in ten seconds.
            return _Grade.MISSES, misses[0] + 10.0 * misses[1], False
        if amounts := [by for name, by in broken.items() if name not in OF_STYLE]:
            return _Grade.BREAKS_A_LIMIT, max(amounts), False
        grade = _Grade.ABRUPT if broken else _Grade.CLEAN
        return grade, model.start_mass - verdict.final_mass, max(misses) <= _PRECISE
