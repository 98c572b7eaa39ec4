"""optwb with its defaults: read the file, solve with no guess, certify."""

import numpy as np
from cases import CASES
from judge import Answer

import optwb


def solve(name):
    return optwb.solve(optwb.load(name))


def answer(name, solution):
    case, trajectory = CASES[name], solution.trajectory

    def control(time, end):
        sample = trajectory.at(min(time * case.time, end), before=time * case.time >= end)
        x, _, z = sample.thrust
        throttle = np.linalg.norm(sample.thrust) / solution.problem.vehicle.max_thrust
        if name == "lunar-planar":
            return [np.arctan2(x, -z) - np.arctan2(sample.position[2], sample.position[0])]
        return [throttle, *sample.thrust] if case.unit_direction else [throttle, np.arctan2(x, z)]

    breaks = trajectory.curve.breaks
    controls = [lambda time, end=end: control(time, end) for end in breaks[1:]]
    return Answer(solution.certificate.passed, solution.final_mass / case.mass, breaks / case.time, controls)
