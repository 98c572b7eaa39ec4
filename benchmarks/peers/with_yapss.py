"""YAPSS: pseudospectral collocation on a fixed mesh, solved by IPOPT with exact second derivatives."""

import numpy as np
import yapss
import yapss.math
from cases import CASES
from judge import Answer, polynomials


def solve(name, segments=10, points=10, scheme="lgl"):
    case = CASES[name]

    def objective(arg):
        arg.objective = arg.phase[0].final_time if case.least_time else -arg.phase[0].final_state[-1]

    def continuous(arg):
        phase = arg.phase[0]
        phase.dynamics = case.rates(phase.state, phase.control, yapss.math)
        if margins:
            phase.path = case.margins(phase.state) + case.zeros(phase.control)

    margins, zeros = len(case.margins(case.start)), len(case.zeros(case.control_guess[0]))
    problem = yapss.Problem(
        name=name, nx=[len(case.start)], nu=[len(case.control_bounds)], nh=[margins + zeros]
    )
    problem.functions.objective, problem.functions.continuous = objective, continuous

    bounds = problem.bounds.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower, bounds.final_time.upper = case.time_bounds
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = case.start
    bounds.final_state.lower[:-1] = bounds.final_state.upper[:-1] = case.end
    bounds.state.lower[-1] = case.least_mass
    bounds.control.lower[:], bounds.control.upper[:] = np.transpose(case.control_bounds)
    if case.unit_direction:  # idle at the answer, but they make the solve several times quicker
        bounds.control.lower[1:], bounds.control.upper[1:] = -1.1, 1.1
    bounds.path.lower[:] = bounds.path.upper[margins:] = 0.0

    guess = problem.guess.phase[0]
    guess.time = [0.0, case.time_guess]
    guess.state, guess.control = case.guess(np.array([0.0, 1.0]))

    problem.spectral_method = scheme
    problem.mesh.phase[0].collocation_points = segments * [points]
    problem.mesh.phase[0].fraction = segments * [1.0 / segments]
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    problem.ipopt_options.print_level, problem.ipopt_options.sb = 0, "yes"
    return problem.solve()


def answer(name, solution):
    phase, counts = solution.phase[0], solution.problem.mesh.phase[0].collocation_points
    shared = solution.problem.spectral_method == "lgl"  # Lobatto segments share their end nodes
    pieces = [slice(k * (n - shared), k * (n - shared) + n) for k, n in enumerate(counts)]
    breaks = np.linspace(0.0, phase.final_time, len(counts) + 1)
    controls = polynomials(phase.time_c, phase.control, pieces)
    return Answer(solution.nlp_info.ipopt_status == 0, phase.state[-1][-1], breaks, controls)
