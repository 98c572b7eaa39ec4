"""The limits on the state, in numbers."""

import math

import numpy as np

from optwb.landing.model import Model
from optwb.numerics.arrays import Array


def state_excesses(model: Model, states: Array, site: Array | None = None) -> dict[str, Array]:
    """How far states shaped (pieces, samples, 7) are beyond each limit on the state: m, or m/s for speed.

    The glide slope is seen from `site`; by default the problem's, or if that is free, the end's.
    """
    limits, ground, position = model.problem.limits, model.ground, states[..., :3]
    excesses = {}
    if limits.min_altitude is not None:
        excesses["min_altitude"] = limits.min_altitude - ground.altitude(position)
    if limits.glide_slope_deg is not None:
        if site is None:
            site = ground.below(position[-1, -1]) if model.form.free_site else model.site
        slope, up = math.radians(limits.glide_slope_deg), ground.up(site)
        height = (position - site) @ up
        distance = np.linalg.norm(position - site - height[..., None] * up, axis=-1)
        excesses["glide_slope"] = math.sin(slope) * distance - math.cos(slope) * height
    if limits.max_speed is not None:
        excesses["max_speed"] = np.linalg.norm(states[..., 3:6], axis=-1) - limits.max_speed
    return excesses
