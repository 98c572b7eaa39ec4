"""The three landings as a user of a general tool states them: scaled, with a straight-line guess.

The figures are those of problems/*.toml, typed in afresh. The two flights that stay in a plane are stated
in it, which halves a peer's work. Mass is the last state, in units of the starting mass.
`rates` and `margins` take sequences of scalars, and `fn` is the tool's home of sin, cos and sqrt.
"""

import numpy as np

G0 = 9.80665
FREE = (-np.inf, np.inf)


class Case:
    """What the cases share. `end` holds the final values of the first states; the others end free."""

    least_time = False
    margin_per_length = 1.0
    unit_direction = False  # whether the controls after the first form a unit vector

    def margins(self, x):
        """Limits on the path, each at least zero."""
        return []

    def zeros(self, u):
        """What the controls must make zero."""
        return [u[1] * u[1] + u[2] * u[2] + u[3] * u[3] - 1.0] if self.unit_direction else []

    def held(self, u):
        """A control brought within the engine's limits."""
        u = np.array(u, dtype=float)
        if len(u) > 1:
            u[0] = np.clip(u[0], *self.control_bounds[0])
        if self.unit_direction and u[1:].any():
            u[1:] /= np.linalg.norm(u[1:])
        return u

    def guess(self, shares):
        """States and controls, a column for each share of the flight time."""
        ends = (self.start, [*self.end, self.mass_guess]), self.control_guess
        return [np.outer(first, 1.0 - shares) + np.outer(last, shares) for first, last in ends]


class Lunar(Case):
    """In units of the Moon's radius and of circular speed there."""

    length, mass = 1738000.0, 874.4
    speed = (4.902800476e12 / length) ** 0.5
    time = length / speed
    thrust, exhaust = 2200.0 / mass * time / speed, 315.0 * G0 / speed
    time_bounds, time_guess = (400.0 / time, 1000.0 / time), 600.0 / time
    least_mass, mass_guess = 0.3, 0.55


class Planar(Lunar):
    """Radius, climb rate, speed along the ground, mass. The control is the pitch above straight backwards."""

    least_time = True
    axes = 1
    start = (1.0 + 15e3 / Lunar.length, 0.0, 1692.0 / Lunar.speed, 1.0)
    end = (1.0 + 3.0 / Lunar.length, 0.0, 0.0)
    control_bounds = (FREE,)
    control_guess = ((0.0,), (0.8,))

    def rates(self, x, u, fn):
        radius, climb, along, mass = x
        push = self.thrust / mass
        return [
            climb,
            push * fn.sin(u[0]) + (along * along - 1.0 / radius) / radius,
            -push * fn.cos(u[0]) - climb * along / radius,
            0.0 * mass - self.thrust / self.exhaust,
        ]


class Pinpoint(Lunar):
    """Position and velocity from the Moon's centre, mass. The controls are throttle and direction."""

    unit_direction = True
    margin_per_length = 2.0
    axes = 3
    control_bounds = ((0.0, 1.0), FREE, FREE, FREE)
    control_guess = ((0.9, 0.0, 0.0, -1.0), (0.9, 0.6, 0.0, -0.8))

    def __init__(self):
        low, high = 1.0 + 15e3 / self.length, 1.0 + 100e3 / self.length
        north, east = np.radians([18.1508, 2.0])
        self.start = (low, 0.0, 0.0, 0.0, 0.0, (2.0 / low - 2.0 / (low + high)) ** 0.5, 1.0)
        self.end = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north), 0.0, 0.0, 0.0)

    def rates(self, x, u, fn):
        pull, push = (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]) ** -1.5, self.thrust * u[0] / x[6]
        accelerations = [push * u[1 + axis] - pull * x[axis] for axis in range(3)]
        return [x[3], x[4], x[5], *accelerations, -self.thrust / self.exhaust * u[0]]

    def margins(self, x):
        return [x[0] * x[0] + x[1] * x[1] + x[2] * x[2] - 1.0]


class GlideSlope(Case):
    """East, up, their rates, mass. The controls are throttle and tilt. In units of 2 km and of gravity."""

    length, mass = 2000.0, 1905.0
    speed = (3.7114 * length) ** 0.5
    time = length / speed
    thrust, exhaust = 13258.177 / mass * time / speed, 200.4765 * G0 / speed
    time_bounds, time_guess = (30.0 / time, 150.0 / time), 70.0 / time
    least_mass, mass_guess = 1505.0 / mass, 0.8
    axes = 2
    start = (1.0, 1500.0 / length, 100.0 / speed, -75.0 / speed, 1.0)
    end = (0.0, 0.0, 0.0, 0.0)
    control_bounds = ((4971.816 / 13258.177, 1.0), (-np.pi, np.pi))
    control_guess = ((0.7, 0.0), (0.7, 0.0))
    slope = float(np.tan(np.radians(4.0)))

    def rates(self, x, u, fn):
        push = self.thrust * u[0] / x[4]
        return [
            x[2],
            x[3],
            push * fn.sin(u[1]),
            push * fn.cos(u[1]) - 1.0,
            -self.thrust / self.exhaust * u[0],
        ]

    def margins(self, x):
        return [x[1] - self.slope * x[0], x[1] + self.slope * x[0]]


CASES = {"lunar-planar": Planar(), "lunar-pinpoint": Pinpoint(), "mars-glide-slope": GlideSlope()}
