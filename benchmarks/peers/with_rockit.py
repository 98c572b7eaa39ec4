"""rockit: multiple shooting with Runge-Kutta steps and a constant control on each, solved by IPOPT."""

import casadi
import numpy as np
import rockit
from cases import CASES, FREE
from judge import Answer


def solve(name, intervals):
    case = CASES[name]
    ocp = rockit.Ocp(T=rockit.FreeTime(case.time_guess))
    x, u = ocp.state(len(case.start)), ocp.control(len(case.control_bounds))
    states, controls = casadi.vertsplit(x), casadi.vertsplit(u)
    ocp.set_der(x, casadi.vertcat(*case.rates(states, controls, casadi)))
    ocp.subject_to(ocp.at_t0(x) == casadi.DM(case.start))
    ocp.subject_to(ocp.at_tf(x[:-1]) == casadi.DM(case.end))
    ocp.subject_to(ocp.at_tf(x[-1]) >= case.least_mass)
    ocp.subject_to(case.time_bounds[0] <= ocp.T)
    ocp.subject_to(case.time_bounds[1] >= ocp.T)
    for control, bounds in zip(controls, case.control_bounds, strict=True):
        if bounds != FREE:
            ocp.subject_to(bounds[0] <= (control <= bounds[1]), include_last=False)
    for margin in case.margins(states):
        ocp.subject_to(margin >= 0.0, include_first=False, include_last=False)
    for zero in case.zeros(controls):
        ocp.subject_to(zero == 0.0, include_last=False)
    ocp.add_objective(ocp.T if case.least_time else -ocp.at_tf(x[-1]))

    for variable, ends in zip((x, u), case.guess(np.array([0.0, 1.0])), strict=True):
        first, last = casadi.horzsplit(casadi.DM(ends))
        ocp.set_initial(variable, first + (last - first) * ocp.t / case.time_guess)
    ocp.method(rockit.MultipleShooting(N=intervals, intg="rk"))
    ocp.solver("ipopt", {"expand": True, "print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"})
    return ocp.solve_limited(), x, u


def answer(name, result):
    solution, x, u = result
    breaks, states = solution.sample(x, grid="control")
    values = solution.sample(u, grid="control")[1].reshape(len(breaks), -1)
    controls = [lambda _, value=value: value for value in values[:-1]]
    return Answer(solution.stats["success"], states[-1, -1], breaks, controls)
