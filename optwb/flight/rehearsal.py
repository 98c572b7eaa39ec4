"""Choose the time-to-go before the flight, by rehearsing on the nominal vehicle with perfect navigation."""

import math

import numpy as np

from optwb.flight.simulator import Simulator
from optwb.flight.verdict import Outcome, judge
from optwb.guidance import interface as at
from optwb.guidance.flight_plan import Timing, first_seen, fixed_duration, make_plan
from optwb.guidance.interface import CompiledLaw, PythonLaw
from optwb.guidance.time_to_go import ENERGY, estimate
from optwb.guidance.zem_zev import zem_zev
from optwb.landing.durations import flight_time_bounds
from optwb.landing.flight_parts import Navigation, Nominal

_STEP = 1.015  # between the times tried
_MARGIN = 12  # steps; the middle of so many that all land is chosen


def choose_timing(simulator: Simulator, law: CompiledLaw | PythonLaw) -> Timing:
    """The problem's own choice; or mean velocity if that lands; or else a short time, with margin, that does.

    A law in Python is not called: `zem-zev` rehearses in its place.
    """
    problem = simulator.believed.problem
    guidance, steady = problem.guidance, isinstance(law, CompiledLaw) and law.steady_time
    if isinstance(guidance.time_to_go, str) and guidance.time_to_go != "auto":
        updating = not steady and guidance.time_to_go != "gravity-turn"
        return Timing(guidance.time_to_go, guidance.time_to_go_factor or 1.0, updating)
    all_fixed = fixed_duration(simulator.believed) and all(point.duration for point in guidance.waypoints)
    if all_fixed or getattr(law, "keeps_time", False):
        return Timing("energy")
    calm = {"navigation": Navigation(), "guidance": guidance.model_copy(update={"nominal": Nominal()})}
    nominal = Simulator(problem.model_copy(update=calm))
    stand_in = law if isinstance(law, CompiledLaw) else zem_zev(nominal.model)

    def fault(timing: Timing) -> tuple[bool, float]:
        """Nothing for a clean landing; landings that break a limit come before flights that do not land."""
        found = judge(nominal.model, nominal.run(stand_in, timing))
        if found.outcome == Outcome.LANDED:
            return False, max(found.violations.values(), default=0.0)
        return True, found.position_miss + 10.0 * found.velocity_miss

    tried = {} if steady else {Timing("mean-velocity"): fault(Timing("mean-velocity"))}
    if (False, 0.0) in tried.values():
        return Timing("mean-velocity")
    shortest, longest = np.array(flight_time_bounds(nominal.model)) / _first_estimate(nominal)
    clean: list[Timing] = []
    for step in range(math.ceil(math.log(longest / shortest) / math.log(_STEP)) + 1):
        timing = Timing("energy", float(f"{shortest * _STEP**step:.3g}"), updating=False)
        tried[timing] = fault(timing)
        if tried[timing] == (False, 0.0):
            clean.append(timing)
        if len(clean) == _MARGIN or (clean and clean[-1] is not timing):
            break
    return clean[len(clean) // 2] if clean else min(tried, key=tried.__getitem__)


def _first_estimate(simulator: Simulator) -> float:
    model, seen = simulator.model, first_seen(simulator.model, simulator.period)
    seen[:7] = model.start_state()
    seen[at.GRAVITY : at.GRAVITY + 3] = model.free_acceleration(seen[:6])
    seen[at.TARGET_POSITION : at.TARGET_UP] = make_plan(model, simulator.period).legs[0, 0, :6]
    return estimate(ENERGY, seen)
