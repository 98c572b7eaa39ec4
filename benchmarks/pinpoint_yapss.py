"""`lunar-pinpoint` in YAPSS on its default mesh. Each line of input asks for one timed build and solve.

The problem is in units of the Moon's radius, circular speed and the starting mass.
The guess is a straight line from start to site, braking at nearly full thrust.
"""

import json
import sys
import time

import numpy as np
import yapss

MU, RADIUS, MASS = 4.902800476e12, 1738000.0, 874.4
SPEED = np.sqrt(MU / RADIUS)
TIME = RADIUS / SPEED
THRUST = 2200.0 / MASS * TIME / SPEED
EXHAUST = 315.0 * 9.80665 / SPEED

PERIAPSIS, APOAPSIS = 1.0 + 15e3 / RADIUS, 1.0 + 100e3 / RADIUS
START = [PERIAPSIS, 0.0, 0.0, 0.0, 0.0, np.sqrt(2.0 / PERIAPSIS - 2.0 / (PERIAPSIS + APOAPSIS)), 1.0]
LATITUDE, LONGITUDE = np.radians([18.1508, 2.0])
SITE = [np.cos(LATITUDE) * np.cos(LONGITUDE), np.cos(LATITUDE) * np.sin(LONGITUDE), np.sin(LATITUDE)]
END = [*SITE, 0.0, 0.0, 0.0]


def objective(arg):
    arg.objective = -arg.phase[0].final_state[6]


def continuous(arg):
    x, y, z, vx, vy, vz, mass = arg.phase[0].state
    throttle, ux, uy, uz = arg.phase[0].control
    squared = x * x + y * y + z * z
    pull, push = squared**-1.5, THRUST * throttle / mass
    accelerations = (push * ux - pull * x, push * uy - pull * y, push * uz - pull * z)
    arg.phase[0].dynamics = (vx, vy, vz, *accelerations, -THRUST * throttle / EXHAUST)
    arg.phase[0].path = (ux * ux + uy * uy + uz * uz, squared)


def build():
    problem = yapss.Problem(name="lunar-pinpoint", nx=[7], nu=[4], nh=[2])
    problem.functions.objective = objective
    problem.functions.continuous = continuous

    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower, bounds.final_time.upper = 400.0 / TIME, 1000.0 / TIME
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = START
    bounds.final_state.lower[:6] = bounds.final_state.upper[:6] = END
    bounds.state.lower[6] = 0.3
    bounds.control.lower[:], bounds.control.upper[:] = (0.0, -1.1, -1.1, -1.1), (1.0, 1.1, 1.1, 1.1)
    bounds.path.lower[:] = 1.0, 1.0
    bounds.path.upper[0] = 1.0

    guess = problem.guess.phase[0]
    guess.time = [0.0, 600.0 / TIME]
    guess.state = np.column_stack([START, [*END, 0.55]])
    guess.control = np.column_stack([[0.9, 0.0, 0.0, -1.0], [0.9, 0.6, 0.0, -0.8]])

    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    problem.ipopt_options.print_level, problem.ipopt_options.sb = 0, "yes"
    return problem


if __name__ == "__main__":
    for _ in sys.stdin:
        began = time.perf_counter()
        solution = build().solve()
        seconds = time.perf_counter() - began
        result = {"seconds": seconds, "final_mass": MASS * solution.phase[0].state[6][-1]}
        print(json.dumps({**result, "converged": solution.nlp_info.ipopt_status == 0}), flush=True)
