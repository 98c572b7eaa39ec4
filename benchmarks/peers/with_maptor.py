"""MAPTOR: Radau collocation on a fixed mesh, solved by IPOPT."""

from itertools import pairwise

import casadi
import maptor
import numpy as np
from cases import CASES, FREE
from judge import Answer, polynomials

OPTIONS = {"expand": True, "print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def solve(name, intervals, degree=4):
    case = CASES[name]
    problem = maptor.Problem(name)
    phase = problem.set_phase(1)
    time = phase.time(initial=0.0, final=case.time_bounds)
    ends = zip(case.start, [*case.end, (case.least_mass, None)], strict=True)
    states = [phase.state(f"x{k}", initial=first, final=last) for k, (first, last) in enumerate(ends)]
    controls = [
        phase.control(f"u{k}", boundary=None if bounds == FREE else bounds)
        for k, bounds in enumerate(case.control_bounds)
    ]
    x = [1.0 * state for state in states]  # plain CasADi expressions
    phase.dynamics(dict(zip(states, case.rates(x, controls, casadi), strict=True)))
    limits = [margin >= 0.0 for margin in case.margins(x)] + [zero == 0.0 for zero in case.zeros(controls)]
    if limits:
        phase.path_constraints(*limits)
    problem.minimize(time.final if case.least_time else -states[-1].final)

    edges = np.linspace(0.0, 1.0, intervals + 1)
    phase.mesh(intervals * [degree], 2.0 * edges - 1.0)
    guesses = [case.guess(np.linspace(*span, degree + 1)) for span in pairwise(edges)]
    phase.guess(
        states=[guess[0] for guess in guesses],
        controls=[guess[1][:, :-1] for guess in guesses],
        terminal_time=case.time_guess,
    )
    return maptor.solve_fixed_mesh(problem, nlp_options=OPTIONS, show_summary=False)


def answer(name, solution):
    case, phase = CASES[name], solution.phases[1]
    breaks = 0.5 * (phase["mesh"]["mesh_nodes"] + 1.0) * phase["times"]["final"]
    pieces = [slice(*span) for span in pairwise(np.cumsum([0, *phase["mesh"]["polynomial_degrees"]]))]
    values = np.array([solution[f"u{k}"] for k in range(len(case.control_bounds))])
    controls = polynomials(solution["time_controls"], values, pieces)
    return Answer(solution.status["success"], solution[f"x{len(case.end)}"][-1], breaks, controls)
