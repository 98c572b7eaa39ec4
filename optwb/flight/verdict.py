"""Judge a flight: how it ended, which limits it broke, and how often its engine switched."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from optwb.flight import loop
from optwb.flight.point_mass import ROW_DIRECTION, ROW_LAST_THRUST, ROW_TIME
from optwb.flight.rigid.stepping import ROW_RATE
from optwb.flight.simulator import Run
from optwb.flight.violations import OF_TURNING, violations
from optwb.guidance.onboard.upright import upright_time
from optwb.landing.layout import MASS, POSITION, VELOCITY
from optwb.landing.model import Model
from optwb.landing.physics.frames import angle_between
from optwb.numerics.arrays import Array, length


class Outcome(StrEnum):
    """How a flight ended."""

    LANDED = "landed"
    CRASHED = "crashed"  # met the ground too fast, or leaning or turning too much
    MISSED = "missed"  # came down softly elsewhere, or ran out of time-to-go away from the target
    OUT_OF_PROPELLANT = "out-of-propellant"
    TIMED_OUT = "timed-out"
    TUMBLED = "tumbled"  # a rigid body spun too fast for its integration step
    LAW_ERROR = "law-error"  # the law raised an exception, or returned no usable answer


@dataclass(frozen=True)
class Verdict:
    """The figures of a flight. SI units and degrees."""

    outcome: Outcome
    message: str  # why it did not land
    flight_time: float
    final_mass: float
    position_miss: float
    velocity_miss: float
    miss_east: float  # of the end from the site
    miss_north: float
    touchdown_speed: float  # relative to the ground
    touchdown_tilt_deg: float  # from the vertical; of a point mass, the greatest in its `upright_time`
    touchdown_rate_deg: float | None  # the greatest of a rigid body's three rates
    violations: Mapping[str, float]  # the worst of each limit that was broken
    violation_units: Mapping[str, str]
    violation_texts: Mapping[str, str]  # each in words, which for a gate name its phase and its bounds
    engine_switches: int


def judge(model: Model, run: Run, anywhere: bool = False) -> Verdict:
    """The verdict on `run`. With `anywhere`, the site was free, and only the height of the end counts."""
    problem, end = model.problem, run.rows[-1]
    site = model.ground.below(end[POSITION]) if anywhere else run.site
    axes = model.site_axes if site is model.site else model.ground.axes(site)
    offset = axes @ (end[POSITION] - site) - [0.0, 0.0, problem.target.altitude]
    # Softness is judged where it came down.
    velocity = (model.ground.axes(end[POSITION]) if run.ending == loop.ON_GROUND else axes) @ end[VELOCITY]
    position_miss, velocity_miss = length(offset), length(velocity - problem.target.velocity)
    broken = violations(model, run, site)
    if run.firings is None:
        turns_within_limits = not any(violation.name in OF_TURNING for violation in broken)
        rate, window = None, upright_time(problem, turns_within_limits=turns_within_limits)
        tilt = _greatest_tilt(run.rows, axes[2], window)
    else:
        from optwb.flight.rigid.motion import body_motion  # a point mass need not load SciPy

        rate, window = math.degrees(np.abs(end[ROW_RATE : ROW_RATE + 3]).max()), 0.0
        # A gimbal turns the thrust away from the body, and it is the body that must stand.
        body_axis = body_motion(run.rows[-1:], run.firings, model.ground, site).body_axis[-1]
        tilt = math.degrees(angle_between(body_axis, axes[2]))
    hard = _hardness(model, velocity, velocity_miss, tilt, window, rate or 0.0)
    outcome, message = _outcome(model, run, position_miss, hard)
    return Verdict(
        outcome=outcome,
        message=message,
        flight_time=float(end[ROW_TIME]),
        final_mass=float(end[MASS]),
        position_miss=position_miss,
        velocity_miss=velocity_miss,
        miss_east=float(offset[0]),
        miss_north=float(offset[1]),
        touchdown_speed=length(velocity),
        touchdown_tilt_deg=tilt,
        touchdown_rate_deg=rate,
        violations={violation.name: violation.amount for violation in broken},
        violation_units={violation.name: violation.unit for violation in broken},
        violation_texts={violation.name: str(violation) for violation in broken},
        engine_switches=count_switches(run.rows[1:, ROW_LAST_THRUST], model.thrust_range),
    )


def _greatest_tilt(rows: Array, up: Array, seconds: float) -> float:
    """Degrees from `up`, over the last `seconds` of the flight. With no command yet, it is 90."""
    first = np.searchsorted(rows[:-1, ROW_TIME], rows[-1, ROW_TIME] - seconds + 1e-6)
    directions = rows[first:, ROW_DIRECTION : ROW_DIRECTION + 3]
    directions = directions[directions.any(axis=1)]
    return math.degrees(angle_between(directions, up).max()) if len(directions) else 90.0


def count_switches(thrust: Array, thrust_range: tuple[float, float]) -> int:
    """How often the thrust passes between the lowest and the highest quarter of its range."""
    least, most = thrust_range
    quarter = 0.25 * ((most if math.isfinite(most) else thrust.max(initial=0.0)) - least)
    high = thrust > least + 3.0 * quarter
    return int(np.count_nonzero(np.diff(high[high | (thrust < least + quarter)]))) if quarter > 0.0 else 0


def _hardness(
    model: Model, velocity: Array, miss: float, tilt: float, window: float, rate: float
) -> list[str]:
    """The touchdown limits that were broken, other than the position's."""
    limits, sink = model.problem.touchdown, -velocity[2]
    when = f" in the last {window:g} s" if window else ""
    checks = [
        ("velocity", miss, (0.0, limits.velocity), "m/s off the target's velocity"),
        ("sink_rate", sink, limits.sink_rate or (-math.inf, None), "m/s down"),
        ("horizontal_speed", math.hypot(*velocity[:2]), (0.0, limits.horizontal_speed), "m/s sideways"),
        ("tilt_deg", tilt, (0.0, limits.tilt_deg), "degrees from upright" + when),
        ("rate_deg", rate, (0.0, limits.rate_deg), "deg/s of turning"),
    ]
    return [
        f"{value:.3g} {words} (touchdown.{key})"
        for key, value, (least, most), words in checks
        if not least <= value <= (math.inf if most is None else most)
    ]


def _outcome(model: Model, run: Run, miss: float, hard: list[str]) -> tuple[Outcome, str]:
    time = f"{run.rows[-1, ROW_TIME]:.1f} s"
    if run.ending == loop.LAW_FAILED:
        return Outcome.LAW_ERROR, f"at {time} the law {run.fault}"
    if run.ending == loop.TUMBLED:
        return Outcome.TUMBLED, f"at {time} it spun too fast to follow; lower the gains of rigid_body.control"
    far = [f"{miss:.4g} m from the target (touchdown.position)"] * (
        not miss <= model.problem.touchdown.position
    )
    faults = ", ".join(hard + far)
    if run.ending == loop.TIMED_OUT:
        return Outcome.TIMED_OUT, f"still flying at {time} (guidance.max_time), {miss:.4g} m from the target"
    if not faults:
        return Outcome.LANDED, ""
    if run.ending == loop.OUT_OF_PROPELLANT:
        return Outcome.OUT_OF_PROPELLANT, f"the tanks were empty at {time}, {faults}"
    if run.ending == loop.ON_GROUND:
        return Outcome.CRASHED if hard else Outcome.MISSED, f"met the ground at {time}, {faults}"
    return Outcome.MISSED, f"time-to-go ran out at {time}, {faults}"
