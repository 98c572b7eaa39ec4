"""The last resort of `auto`, for flights with a singular arc or a long run beside a limit on position."""

from collections.abc import Iterator
from functools import partial

from optwb import progress
from optwb.landing.model import Model
from optwb.landing.shooting.continuation import aimed_off, sharpened_relays
from optwb.landing.shooting.multiple import Relay
from optwb.landing.shooting.reversals import realisations
from optwb.landing.shooting.starts import smoothed
from optwb.landing.sketch import sketch
from optwb.landing.trajectory import Trajectory
from optwb.numerics.arrays import Array
from optwb.solvers.certificate.certify import certify
from optwb.solvers.solution import Solution

_SKETCH_SMOOTHING = 0.1


def certified(model: Model, rough: Trajectory | None) -> Solution | None:
    """A certified answer near a collocation's, or near a sketch if `rough` is None. None if it finds none."""
    if model.problem.extensions or model.free_angles:
        return None
    origin = "sketch" if rough is None else "collocation"
    if (rough := rough or _smooth_flight(model)) is None:
        return None
    progress.report("Multiple shooting")
    for relay in sharpened_relays(model, rough):
        for trajectory in _flights(relay):
            if (certificate := certify(model, trajectory)).passed:
                route = (origin, "multiple shooting")
                return Solution(model.problem, "shooting", trajectory, certificate, route)
    return None


def _smooth_flight(model: Model) -> Trajectory | None:
    shot = smoothed(sketch(model), _SKETCH_SMOOTHING)
    return shot.fly(1e-8) if shot else None


def _flights(relay: Relay) -> Iterator[Trajectory]:
    """With sharp switches, if it has any, and then with its smooth throttle."""
    for switched in (relay.shot.model.form.objective != "energy", False):
        if (flight := relay.fly(switched=switched)) is None:
            return
        yield from realisations(relay.shot, flight, partial(_flight_aimed_off, relay, switched))
        if not flight.switch_times:
            return


def _flight_aimed_off(relay: Relay, switched: bool, miss: Array) -> Trajectory | None:
    aimed = aimed_off(relay, miss)
    return aimed.fly(switched=switched) if aimed else None
