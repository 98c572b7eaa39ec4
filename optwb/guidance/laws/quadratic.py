"""`fractional-polynomial` (Lu 2020), and `apollo-quadratic`, which is one of that family.

The total acceleration is planned as a_f + c1 t^gamma + c2 t^(k / (gamma + 2) - 2), in the time-to-go t. With
c1 and c2 chosen to reach the target, its present value is

    gamma (k / (2 gamma + 4) - 1) a_f
    + (gamma + 1) (1 - k / (gamma + 2)) (v_f - v) / t
    + k (r_f - r - v t) / t².

gamma = 1 gives E-guidance with k = 6, and the quadratic law with k = 12.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from optwb.errors import InputError
from optwb.guidance import interface
from optwb.guidance.interface import CompiledLaw
from optwb.guidance.laws.zem_zev import zero_effort
from optwb.landing.model import Model
from optwb.numerics.jit.cache import Callback, jit
from optwb.numerics.jit.vectors import Vector, across, direction, dot, minus, norm, plus, read, scaled, write

_GAMMA, _GAIN, _GIVEN, _AIM, _FINAL = range(5)
_FINAL_THROTTLE = 0.95  # the rest is kept to correct errors with
_Vector = tuple[float, float, float]


def fractional_polynomial(
    model: Model,
    *,
    gamma: Annotated[float, Field(gt=0.0, le=10.0)] = 1.0,
    position_gain: Annotated[float, Field(le=200.0)] = 9.0,  # its least value depends on gamma
    final_acceleration: _Vector | None = None,
) -> CompiledLaw:
    """`position_gain` is k. The default lies midway between E-guidance and the quadratic law.

    `final_acceleration` is that of the thrust, east-north-up in m/s². Left out, it is chosen at the start of
    each leg: where the linear law would end, held within the engine's means.
    """
    least_gain = 2.0 * (gamma + 2.0)
    if position_gain < least_gain:
        raise InputError(
            "option position_gain of fractional-polynomial: must be at least 2 (gamma + 2), "
            f"here {least_gain:g}, or the acceleration grows without bound at the end"
        )
    aims_for_it = position_gain > least_gain
    if final_acceleration is not None and not aims_for_it:
        raise InputError("option final_acceleration has no effect with a position_gain of 2 (gamma + 2)")
    final = np.array(final_acceleration or (0.0, 0.0, 0.0)) @ model.site_axes
    memory = np.array([gamma, position_gain, final_acceleration is not None, -1.0, *final])
    return CompiledLaw(_law, memory, steady_time=aims_for_it)


def quadratic(model: Model, *, final_acceleration: _Vector | None = None) -> CompiledLaw:
    """Remesh 2021, (5.20), with its powers of time corrected."""
    return fractional_polynomial(model, gamma=1.0, position_gain=12.0, final_acceleration=final_acceleration)


@jit
def _natural_end(seen: Any, end_gravity: Vector) -> Vector:
    time, gravity = seen[interface.TIME_TO_GO], read(seen, interface.GRAVITY)
    miss, lag = zero_effort(seen, time)
    wanted = minus(plus(plus(gravity, -6.0 / time**2, miss), 4.0 / time, lag), end_gravity)
    mass = seen[interface.MASS] * math.exp(-norm(plus(lag, time, gravity)) / seen[interface.EXHAUST_SPEED])
    size = max(
        min(norm(wanted), _FINAL_THROTTLE * seen[interface.MOST_THRUST] / mass),
        seen[interface.LEAST_THRUST] / mass,
    )
    up, lift = read(seen, interface.TARGET_UP), 1.5 * norm(end_gravity)
    if dot(read(seen, interface.VELOCITY), read(seen, interface.VELOCITY)) * seen[
        interface.CURVATURE
    ] > 0.25 * norm(gravity):
        # From orbit, that plan is far from the truth. The cheapest flight brakes hard to the very end.
        size = min(seen[interface.MOST_THRUST] / mass, 4.0 * norm(gravity))
        wanted = across(lag, up)
    # Thrust that does not outweigh gravity at the end would bring the vehicle up from under the ground.
    along = direction(wanted, up)
    rise = max(size * dot(along, up), min(lift, size))
    level = direction(across(along, up), (0.0, 0.0, 0.0))
    return plus(scaled(rise, up), math.sqrt(max(size**2 - rise**2, 0.0)), level)


@Callback
def _law(seen: Any, memory: Any, answer: Any) -> None:
    gravity = read(seen, interface.GRAVITY)
    end_gravity = scaled(dot(gravity, read(seen, interface.UP)), read(seen, interface.TARGET_UP))
    if memory[_GIVEN] == 0.0 and memory[_AIM] != seen[interface.AIM]:
        write(memory, _FINAL, _natural_end(seen, end_gravity))
        memory[_AIM] = seen[interface.AIM]
    gamma, gain, time = memory[_GAMMA], memory[_GAIN], seen[interface.TIME_TO_GO]
    velocity, final = read(seen, interface.VELOCITY), plus(read(memory, _FINAL), 1.0, end_gravity)
    position_error = plus(
        minus(read(seen, interface.TARGET_POSITION), read(seen, interface.POSITION)), -time, velocity
    )
    velocity_error = minus(read(seen, interface.TARGET_VELOCITY), velocity)
    total = scaled(gamma * (gain / (2.0 * gamma + 4.0) - 1.0), final)
    total = plus(total, (gamma + 1.0) * (1.0 - gain / (gamma + 2.0)) / time, velocity_error)
    total = plus(total, gain / time**2, position_error)
    write(answer, interface.ACCELERATION, minus(total, gravity))
