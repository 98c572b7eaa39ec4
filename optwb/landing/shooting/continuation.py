"""Lower the smoothing of a multiple-shooting flight by steps, and add knots where it needs them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optwb.landing.extremal import kernels
from optwb.landing.model import Model
from optwb.landing.shooting.multiple import Relay, converge_relay
from optwb.landing.shooting.starts import shot_along
from optwb.landing.touches import margin, touchable
from optwb.landing.trajectory import COSTATES, POSITION, STATE, THRUST, VELOCITY, Trajectory
from optwb.numerics.arrays import Array
from optwb.numerics.extrapolation import integrate

_FIRST_SMOOTHINGS = (0.03, 0.003, 0.2)
_SLIGHT, _LEAST_SMOOTHING = 5e-6, 1e-7
_ROUNDING = 0.3  # of the smoothing
_FIRST_LEGS, _MOST_LEGS = 30, 300
_MOST_STEPS, _MOST_HALVINGS = 40, 4
_MOST_GROWTH = 4.0  # of a disturbance over one leg
_DIP = 0.003  # m under a limit, between knots


def sharpened_relays(model: Model, rough: Trajectory) -> Iterator[Relay]:
    """Extremals near a flight that has costates, with slight smoothing and then ever less."""
    starts = (_solved(_smoothed(_along(model, rough), smoothing)) for smoothing in _FIRST_SMOOTHINGS)
    before, last, factor = None, next(filter(None, starts), None), 0.4
    for _ in range(_MOST_STEPS):
        if last is None or last.shot.smoothing < _LEAST_SMOOTHING or factor > 0.9:
            return
        found = _solved(_predicted(before, last, factor * last.shot.smoothing))
        if found is None:
            factor **= 0.5
            continue
        (before, last), factor = _refined(last, found), max(factor**1.3, 0.25)
        if last.shot.smoothing < _SLIGHT:
            yield _polished(last) or last


def aimed_off(relay: Relay, miss: Array) -> Relay | None:
    """The extremal near `relay` that misses its target by the opposite of `miss`."""
    return _polished(replace(relay, shot=replace(relay.shot, aim_off=miss)))


def _polished(relay: Relay) -> Relay | None:
    return converge_relay(relay, 10.0 * relay.tolerance, max_evaluations=8)


def _solved(relay: Relay) -> Relay | None:
    return converge_relay(relay, max(1e-2 * relay.shot.smoothing, 1e2 * relay.tolerance))


def _along(model: Model, rough: Trajectory) -> Relay:
    """Knots spread evenly over time and over the impulse."""
    shot, limits = replace(shot_along(model, rough), touches=()), touchable(model)
    times, rows = rough.curve.grid(16), rough.curve.on_grid(16)
    impulses = np.append(0.0, np.cumsum(np.abs(rows[1:, THRUST]) * np.diff(times)))
    progress = times / times[-1] + impulses / impulses[-1]
    knots = np.interp(np.linspace(0.0, 2.0, _FIRST_LEGS + 1), progress, times)
    first = rough.curve(knots[:-1])
    rooms = [margin(model, limit, rows[:, POSITION])[0].max() for limit in limits]
    return Relay(
        shot,
        shares=knots / times[-1],
        points=np.hstack([first[:, STATE], first[:, COSTATES]]),
        pushes=np.zeros((_FIRST_LEGS, len(limits))),
        height=max(min(rooms, default=0.0), 0.02 * shot.scales[0]),
    )


def _smoothed(relay: Relay, smoothing: float) -> Relay:
    return replace(relay, shot=replace(relay.shot, smoothing=smoothing, rounding=_ROUNDING * smoothing))


def _predicted(before: Relay | None, last: Relay, smoothing: float) -> Relay:
    """Along the line through the last two: what the smoothing holds off its limit shrinks in proportion."""
    if before is not None:
        ahead = (smoothing - last.shot.smoothing) / (last.shot.smoothing - before.shot.smoothing)
        durations = last.shot.durations + ahead * (last.shot.durations - before.shot.durations)
        idle = last.pushes * (smoothing / last.shot.smoothing) ** 2  # what a limit that is far off gives
        last = replace(
            last,
            shot=replace(last.shot, durations=durations),
            points=last.points + ahead * (last.points - before.points),
            pushes=np.maximum(last.pushes + ahead * (last.pushes - before.pushes), idle),
        )
    return _smoothed(last, smoothing)


def _refined(before: Relay, last: Relay) -> tuple[Relay, Relay]:
    """Both with the knots that `last` needs. They move alike, so that they still give the trend."""
    for _ in range(_MOST_HALVINGS):
        coarse = _coarse_legs(last)
        if not coarse.any() or len(coarse) + coarse.sum() > _MOST_LEGS:
            break
        halved = _halved(last, coarse)
        if (finer := _solved(halved)) is None:
            break
        before, last = _halved(before, coarse), finer
        before = replace(
            before,
            points=before.points + finer.points - halved.points,
            pushes=before.pushes + finer.pushes - halved.pushes,
        )
    return before, last


def _middles(relay: Relay) -> Array:
    points, address = relay.points.copy(), kernels(relay.shot.model.form).rates.address
    parameters, tolerance = relay.shot.parameters(None), relay.tolerance * relay.shot.scales
    for point, span in zip(points, np.diff(relay.shares) * relay.shot.flight_time, strict=True):
        integrate(address, point, parameters, 0.5 * span, tolerance)
    return points


def _coarse_legs(relay: Relay) -> Array:
    """The legs that are unstable, dip under a limit, or have a knot at which the Hamiltonian jumps."""
    shot, middles = relay.shot, _middles(relay)
    coarse = np.asarray(relay.growth > _MOST_GROWTH)
    for limit, multipliers in zip(touchable(shot.model), relay.multipliers.T, strict=True):
        room = margin(shot.model, limit, middles[:, POSITION])[0]
        coarse |= room < -max(_DIP, shot.smoothing * relay.height)
        gradient = margin(shot.model, limit, relay.points[:, POSITION])[1]
        jumps = multipliers * np.vecdot(gradient, relay.points[:, VELOCITY])
        sharp = np.abs(jumps) > shot.smoothing * shot.scales[3] * shot.scales[7]
        coarse |= sharp | np.roll(sharp, -1)
    return coarse


def _halved(relay: Relay, legs: Array) -> Relay:
    after = np.flatnonzero(legs) + 1
    return replace(
        relay,
        shares=np.insert(relay.shares, after, 0.5 * (relay.shares[after - 1] + relay.shares[after])),
        points=np.insert(relay.points, after, _middles(relay)[after - 1], axis=0),
        pushes=np.insert(relay.pushes, after, 0.0, axis=0),
    )
