import numpy as np
import pytest

import optwb
from optwb.landing.model import Model
from optwb.solvers import collocation, multiple_shooting
from optwb.studies.random_landings import random_landing
from tests.known_optima import lunar

# Kinds on which both single shooting and collocation fail, by seed and index.
HARD = {
    "a singular throttle on the tilt cone": (12, 156),
    "a hop along the ground": (13, 117),
    "a hop along the ground, with a reversal": (12, 982),
    "swings on a singular arc": (13, 779),
}


@pytest.mark.parametrize("case", HARD.values(), ids=str)
def test_it_certifies_what_the_others_cannot(case):
    landing = random_landing(*case)
    model = Model(landing.problem)
    found = multiple_shooting.certified(model, collocation.coarse(model))
    assert found.certificate.passed
    assert found.objective_value < landing.objective_value


def test_it_agrees_with_single_shooting_and_its_switches_are_sharp():
    problem = lunar(18.0, 1.5)
    exact, found = optwb.solve(problem), multiple_shooting.certified(Model(problem), None)
    assert found.final_mass == pytest.approx(exact.final_mass, abs=1e-4)
    assert found.switch_times == pytest.approx(exact.switch_times, abs=0.02)
    times = np.array(found.switch_times)
    jumps = found.trajectory.at(times).thrust - found.trajectory.at(times, before=True).thrust
    assert np.linalg.norm(jumps, axis=1) == pytest.approx(problem.vehicle.max_thrust)


def test_it_finds_nothing_where_the_engine_cannot_stop_the_fall():
    start = {"position": [0, 0, 100], "velocity": [0, 0, -60]}
    problem = optwb.load("phoenix").replace({"start": start})
    assert multiple_shooting.certified(Model(problem), None) is None
