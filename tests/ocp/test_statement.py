import math
import os
import signal

import casadi as ca
import pytest

from optwb import InputError, NotConvergedError, ocp
from optwb.ocp import ipopt
from tests.ocp import textbook


def test_linked_phases_with_free_times_and_a_parameter():
    problem = ocp.Problem()
    push = problem.parameter("push", bounds=(0, 10))
    fall, burn = problem.phase("fall"), problem.phase("burn")
    fall.state("h", initial=10)
    fall.dynamics(h=fall.state("v", initial=-2), v=-1.5)
    burn.state("h", final=0)
    burn.dynamics(h=burn.state("v", final=0), v=push - 1.5)
    burn.running_cost(push)
    problem.link(fall, burn)
    problem.constrain("engine", push, upper=3)
    result = ocp.solve(problem)
    assert result.objective == pytest.approx(2 * math.sqrt(17), abs=1e-7)
    assert result.parameters["push"] == pytest.approx(3)
    assert result.phases["burn"].start_time == pytest.approx((math.sqrt(17) - 2) / 1.5, abs=1e-6)


@pytest.mark.parametrize("size", [1e-4, 1.0, 1e7])
def test_costates_are_slopes_in_the_users_units(size):
    problem = ocp.Problem()
    phase = problem.phase(end=2)
    x, u = phase.state("x", initial=size), phase.control("u")
    phase.dynamics(x=u)
    phase.running_cost(x**2 + u**2)
    assert ocp.solve(problem).phase.costates["x"](0.0) == pytest.approx(2 * size * math.tanh(2), rel=1e-6)


def test_a_path_constraint_on_the_state_and_control_together():
    problem = ocp.Problem()
    phase = problem.phase(end=1)
    x, u = phase.state("x", initial=1), phase.control("u")
    phase.dynamics(x=u)
    phase.constrain("growth", u - x, upper=0)
    problem.end_cost(-phase.final("x"))
    assert ocp.solve(problem).objective == pytest.approx(-math.e, abs=1e-7)


def test_failure_raises_with_the_solvers_message():
    with pytest.raises(NotConvergedError, match="Maximum_Iterations_Exceeded.*Raise max_iterations"):
        ocp.solve(textbook.goddard(), max_iterations=2)
    with pytest.raises(NotConvergedError, match="max_nodes"):
        ocp.solve(textbook.orbit_raising(), max_nodes=50)


def test_ctrl_c_inside_ipopt_is_an_interrupt_and_not_a_failure(monkeypatch):
    def swallowing(*_):
        try:
            os.kill(os.getpid(), signal.SIGINT)
        except KeyboardInterrupt:
            raise RuntimeError("CasADi reports an interrupt as its own error") from None

    monkeypatch.setattr(ipopt.ca, "nlpsol", swallowing)
    with pytest.raises(KeyboardInterrupt):
        ocp.solve(textbook.goddard())


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda phase: phase.state("x"), "used twice"),
        (lambda phase: phase.state("extra"), "no dynamics for extra"),
        (lambda phase: phase.control("w", bounds=(1, 0)), "leave no value"),
        (lambda phase: phase.running_cost(ca.SX.sym("stranger")), "cannot depend on stranger"),
        (lambda phase: phase.final("z"), "has no state 'z'"),
    ],
)
def test_a_mistake_in_the_statement_is_named(mistake, message):
    def attempt():
        problem = textbook.brachistochrone()
        mistake(problem.phases[0])
        ocp.solve(problem)

    with pytest.raises(InputError, match=message):
        attempt()
