"""Time Monte Carlo flights of `dt-energy` against a plain NumPy loop, and from 1,000 to 10,000 runs."""

import resource
import time

import numpy as np

import optwb
from optwb.landing.model import Model

PLAIN_RUNS = 10  # the loop is linear in its runs, so a few are timed


def plain_flight(model, period=0.5, terms=15):
    """The same law as Remesh states it: a 12 by 12 series at each cycle, and a Runge-Kutta step."""
    mu, vehicle, target = model.problem.body.constants.mu, model.problem.vehicle, model.end_position
    state, eye, left = model.start_state(), np.eye(3), np.inf

    def rates(state, thrust):
        gravity = -mu * state[:3] / np.linalg.norm(state[:3]) ** 3
        flow = -np.linalg.norm(thrust) / vehicle.exhaust_speed
        return np.concatenate([state[3:6], gravity + thrust / state[6], [flow]])

    while left > period:
        position, radius = state[:3], np.linalg.norm(state[:3])
        left = (
            left - period if left < 3 else 2 * np.linalg.norm(target - position) / np.linalg.norm(state[3:6])
        )
        matrix = np.zeros((12, 12))
        matrix[:3, 3:6], matrix[3:6, 9:], matrix[9:, 6:9] = eye, -eye, -eye
        matrix[3:6, :3] = -mu / radius**3 * eye
        matrix[6:9, 9:] = mu / radius**3 * (eye - 3 * np.outer(position, position) / radius**2)
        term = transition = np.eye(12)
        for k in range(1, terms + 1):
            term = term @ matrix * left / k
            transition = transition + term
        wanted = np.append(target, np.zeros(3)) - transition[:6, :6] @ state[:6]
        thrust = -np.linalg.solve(transition[:6, 6:], wanted)[3:] * state[6]
        thrust *= min(1.0, vehicle.max_thrust / np.linalg.norm(thrust))
        step = min(period, left)
        k1 = rates(state, thrust)
        k2 = rates(state + step / 2 * k1, thrust)
        k3 = rates(state + step / 2 * k2, thrust)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + rates(state + step * k3, thrust))
    return state[6]


if __name__ == "__main__":
    problem = optwb.load("lunar-nominal")
    began = time.perf_counter()
    masses = [plain_flight(Model(problem)) for _ in range(PLAIN_RUNS)]
    plain = (time.perf_counter() - began) / PLAIN_RUNS
    print(
        f"  NumPy loop: {1000 * plain:.0f} s for 1,000 runs, from {PLAIN_RUNS}; it lands {masses[0]:.2f} kg"
    )
    for workers in (1, 2):
        optwb.montecarlo(problem, "dt-energy", runs=50, workers=workers)
        for runs in (1000, 10_000):
            began = time.perf_counter()
            study = optwb.montecarlo(problem, "dt-energy", runs=runs, workers=workers)
            seconds = time.perf_counter() - began
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(
                f"  {runs:,} runs on {workers}: {seconds:.2f} s, {plain * runs / seconds:.0f}x quicker, "
                f"{memory:.0f} MB, {study.table['final_mass'].mean():.2f} kg"
            )
