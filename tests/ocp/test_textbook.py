import math

import numpy as np
import pytest

from optwb import ocp
from tests.ocp import textbook


@pytest.mark.parametrize(
    ("build", "optimum", "tolerance"),
    [
        (textbook.brachistochrone, 1.8016031225, 1e-9),
        (textbook.bryson_denham, 4.0, 1e-6),
        (textbook.goddard, -1.012837, 5e-7),
        (textbook.orbit_raising, -1.5252777, 5e-8),
        (textbook.vertical_lander, 2 * math.sqrt(17), 1e-9),
    ],
)
def test_default_settings_reach_the_known_optimum(build, optimum, tolerance):
    assert ocp.solve(build()).objective == pytest.approx(optimum, abs=tolerance)


def test_a_switch_is_exact_and_the_control_keeps_its_bounds():
    phase = ocp.solve(textbook.vertical_lander()).phase
    (switch,) = phase.switch_times
    assert switch == pytest.approx((math.sqrt(17) - 2) / 1.5, abs=1e-8)
    assert [dict(arc) for arc in phase.arcs] == [{"u": "lower"}, {"u": "upper"}]
    assert set(phase.controls["u"](np.linspace(0, phase.end_time, 999)).round(12)) == {0.0, 3.0}
    assert phase.switching["u"](switch) == pytest.approx(0, abs=1e-7)


def test_the_goddard_rocket_has_a_singular_arc():
    assert [arc["thrust"] for arc in ocp.solve(textbook.goddard()).phase.arcs] == ["upper", "free", "lower"]


def test_a_state_bound_holds_between_the_nodes():
    x = ocp.solve(textbook.bryson_denham()).phase.states["x"]
    assert x(np.linspace(0, 1, 5001)).max() == pytest.approx(1 / 9, abs=1e-7)


def test_the_hamiltonian_of_least_time_is_minus_one():
    phase = ocp.solve(textbook.brachistochrone()).phase
    assert phase.hamiltonian(np.linspace(0, phase.end_time, 50)) == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_error_falls_at_radaus_order(degree):
    def error(intervals):
        problem = ocp.Problem()
        phase = problem.phase(end=2)
        x, u = phase.state("x", initial=1), phase.control("u")
        phase.dynamics(x=u)
        phase.running_cost(x**2 + u**2)
        return abs(
            ocp.solve_on_first_mesh(problem, intervals=intervals, degree=degree).objective - math.tanh(2)
        )

    assert math.log2(error(8) / error(16)) == pytest.approx(2 * degree - 1, abs=0.35)
