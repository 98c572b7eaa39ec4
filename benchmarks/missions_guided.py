"""Fly `primer` and `gfold` on generated missions: how many land within every limit, and at what cost.

    python benchmarks/missions_guided.py --size 200 --seed 12000

Each mission is flown as it is stated, and by `primer` again with errors: thrust and specific impulse each off
by 1% (one standard deviation), and noisy navigation. A mission that has no optimum counts as not landed.
"""

import argparse
import statistics
import time
from collections import defaultdict
from typing import Any

import numpy as np

import optwb
from optwb.studies.random_missions import KINDS, random_mission

ENGINE_ERROR = 0.01
# One standard deviation of each measurement. It grows with the altitude, to 50 m and 0.8 m/s at 15 km; on the
# ground it is that of a radar altimeter and a Doppler velocimeter. The accelerometer is of 100 micro-g.
NAVIGATION = {
    "position_noise": 50.0,
    "velocity_noise": 0.8,
    "noise_altitude": 15e3,
    "ground_position_noise": 0.1,
    "ground_velocity_noise": 0.05,
    "accelerometer_noise": 2e-3,
}
ACCELEROMETER_BIAS = 1e-3


def with_errors(problem: optwb.Problem, seed: int) -> optwb.Problem:
    """The mission with a true engine that guidance does not know, and noisy sensors."""
    random, vehicle = np.random.default_rng([seed, 1]), problem.vehicle
    thrust, isp = 1.0 + ENGINE_ERROR * random.standard_normal(2)
    return problem.replace(
        {
            "guidance.nominal": {"max_thrust": vehicle.max_thrust, "isp": vehicle.isp},
            "vehicle.max_thrust": thrust * vehicle.max_thrust,
            "vehicle.min_thrust": thrust * vehicle.min_thrust,
            "vehicle.isp": isp * vehicle.isp,
            "navigation": NAVIGATION,
            "navigation.accelerometer_bias": random.normal(0.0, ACCELEROMETER_BIAS, 3).tolist(),
        }
    )


def measure(seed: int, kind: str | None, laws: list[str]) -> dict[str, dict[str, Any]]:
    """A row for each flight of one mission. Anything but a clean landing is printed."""
    problem = random_mission(seed, kind).replace({"objective": "fuel"})
    cases = {law: (law, problem) for law in laws} | {
        f"{laws[0]}, with errors": (laws[0], with_errors(problem, seed))
    }
    rows, least = {}, None
    for label, (law, flown) in cases.items():
        row: dict[str, Any] = {"body": problem.body.name, "landed": False, "clean": False}
        try:
            least = least or optwb.solve(problem).propellant
            flight = optwb.fly(flown, law, seed=seed)
        except optwb.OptwbError as error:
            print(f"{problem.name}, {label}: {error}", flush=True)
        else:
            row |= {"landed": flight.landed, "clean": flight.landed and not flight.violations}
            row |= {"call": flight.call_seconds, "fallback": flight.fallback_share}
            if flight.landed and flown is problem:
                row["excess"] = flight.propellant / least - 1.0
            if not flight.landed or (flight.violations and flown is problem):
                print(f"{problem.name}, {label}: {flight.message} {dict(flight.violations)}", flush=True)
        rows[label] = row
    return rows


def report(label: str, rows: list[dict[str, Any]]) -> None:
    """One law's figures."""
    landed, clean = (sum(row[key] for row in rows) for key in ("landed", "clean"))
    print(f"{label}: of {len(rows)}, {landed} landed, and {clean} within every limit")
    for body in sorted({row["body"] for row in rows}):
        here = [row for row in rows if row["body"] == body and "call" in row]
        excesses = [row["excess"] for row in here if "excess" in row]
        if here:
            cost = (
                f"excess {statistics.median(excesses):.2%}, at most {max(excesses):.2%}; " if excesses else ""
            )
            call, fallback = (
                statistics.median(r["call"] for r in here),
                statistics.mean(r["fallback"] for r in here),
            )
            print(
                f"  {body}, {len(here)}: median {cost}call {1e3 * call:.2f} ms; mean fallback {fallback:.1%}"
            )


def main() -> None:
    """Run the missions that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=200, help="how many missions")
    parser.add_argument("--seed", type=int, default=12000, help="that of the first; the others follow it")
    parser.add_argument("--kind", choices=KINDS)
    parser.add_argument("--laws", default="primer,gfold", help="the first is also flown with errors")
    given, results, began = parser.parse_args(), defaultdict(list), time.process_time()
    for seed in range(given.seed, given.seed + given.size):
        for label, row in measure(seed, given.kind, given.laws.split(",")).items():
            results[label].append(row)
    for label, rows in results.items():
        report(label, rows)
    print(f"{time.process_time() - began:.0f} s of CPU")


if __name__ == "__main__":
    main()
