"""Time the searches, count the seeds that succeed, and time a population against a loop over solve_ivp."""

import argparse
import statistics

import numpy as np
from scipy.integrate import solve_ivp
from timing import show, timed

import optwb
from optwb.landing.model import Model
from optwb.solvers.search.costates import CostateSpace


def over_seeds(name, problem, method, seeds, good, **options):
    found = []
    for seed in range(seeds):
        try:
            found.append(optwb.solve(problem, method, seed=seed, **options))
        except optwb.NotConvergedError:
            continue
    flights = statistics.median(s.evaluations for s in found)
    remark = f"{sum(map(good, found))} of {seeds} seeds, {flights:,.0f} flights"
    show(f"{method}, {name}", [s.solve_seconds for s in found], remark)


def planar_schemes(seeds):
    problem = optwb.load("lunar-planar")
    best = optwb.solve(problem).final_mass
    optwb.solve(problem, "shooting-sqp"), optwb.solve(problem, "steering-sqp")

    def good(found):
        return abs(found.final_mass - best) < 0.01

    for method in ("shooting-de", "shooting-pso", "steering-de", "steering-pso"):
        over_seeds("planar", problem, method, seeds, good)
    for method in ("shooting-de", "shooting-pso"):
        over_seeds("planar, bounds 1000", problem, method, seeds, good, bounds=1000)


def three_dimensions(seeds):
    for objective in ("time", "energy", "fuel"):
        problem = optwb.load("lunar-pinpoint", {"objective": objective})
        best = optwb.solve(problem, "collocation").objective_value

        def good(found, best=best, allowed=1e-3 if objective == "fuel" else 1e-4 * best):
            return abs(found.objective_value - best) < allowed and found.route[-1] == "shooting"

        for method in ("shooting-de", "shooting-pso"):
            over_seeds(f"least {objective}, polished", problem, method, seeds, good, polish=True)


def population(size=200):
    problem = optwb.load("lunar-planar")
    space, vehicle, mu = (
        CostateSpace(Model(problem), 1.0, 1e-4, None),
        problem.vehicle,
        problem.body.constants.mu,
    )
    centre = space.fit(optwb.solve(problem).trajectory)
    rows = centre + 0.02 * np.random.default_rng(0).normal(size=(size, len(centre)))
    trajectories = [space.trajectory(row) for row in rows]

    def rates(_, y):
        r, mass, by_velocity = y[:3], y[6], y[10:13]
        radius, primer = np.linalg.norm(r), np.linalg.norm(by_velocity)
        acceleration = -mu * r / radius**3 - vehicle.max_thrust / mass * by_velocity / primer
        pull = mu * (by_velocity / radius**3 - 3 * r * (r @ by_velocity) / radius**5)
        flow = -vehicle.max_thrust / vehicle.exhaust_speed
        return [*y[3:6], *acceleration, flow, *pull, *-y[7:10], -vehicle.max_thrust * primer / mass**2]

    def loop():
        for flight in trajectories:
            first = flight.curve.values[0, 0]
            solve_ivp(
                rates, (0, flight.flight_time), [*first[:7], *first[11:18]], "DOP853", rtol=1e-12, atol=1e-9
            )

    compiled, plain = timed(lambda: space.evaluate(rows, space.stages[0], 1e-12), 15)[0], timed(loop, 3)[0]
    show(f"{size} flights, a loop over solve_ivp", plain)
    show(
        f"{size} flights, compiled",
        compiled,
        f"{statistics.median(plain) / statistics.median(compiled):.0f} times",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for the planar case; half as many in 3D")
    seeds = parser.parse_args().seeds
    population()
    for objective in ("energy", "fuel"):
        problem = optwb.load("lunar-pinpoint", {"objective": objective})
        show(f"dt-de, least {objective}", timed(lambda problem=problem: optwb.solve(problem, "dt-de"))[0])
    planar_schemes(seeds)
    three_dimensions(seeds // 2)
