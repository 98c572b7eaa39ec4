import numpy as np
import pytest

import optwb
from tests.known_optima import KNOWN, PINPOINT, mars


@pytest.mark.parametrize("name", KNOWN)
def test_collocation_reaches_every_known_optimum(name):
    KNOWN[name].check(optwb.solve(KNOWN[name].problem, "collocation"))


def test_its_costates_are_those_of_shooting():
    times = np.linspace(0, 589, 30)
    direct, indirect = (optwb.solve(PINPOINT, m).trajectory.at(times) for m in ("collocation", "shooting"))
    assert direct.costates == pytest.approx(indirect.costates, rel=1e-4, abs=1e-7)
    assert direct.hamiltonian == pytest.approx(0, abs=1e-6)


def test_a_speed_limit_holds_between_the_nodes():
    fall = {"start.position": [500, 0, 3000], "start.velocity": [0, 0, -20], "vehicle.dry_mass": None}
    best = optwb.solve(mars(max_speed=45).replace(fall))
    assert "max_speed" in best.certificate.active_limits
    assert np.linalg.norm(best.trajectory.sample(0.01).velocity, axis=1).max() == pytest.approx(45, abs=1e-3)


def test_too_few_iterations_is_a_failure_with_the_solvers_message():
    with pytest.raises(optwb.NotConvergedError, match="Maximum_Iterations_Exceeded"):
        optwb.solve(PINPOINT, "collocation", max_iterations=2)
