"""ASSET: Lobatto collocation, solved by its own interior-point method. Controls are linear unless told."""

import asset_asrl as ast
import numpy as np
from cases import CASES, FREE
from judge import Answer

vf, oc = ast.VectorFunctions, ast.OptimalControl


class Lander(oc.ODEBase):
    def __init__(self, case):
        states, controls = len(case.start), len(case.control_bounds)
        arguments = oc.ODEArguments(states, controls)
        x, u = arguments.XVec(), arguments.UVec()
        if case.unit_direction:
            # ASSET shares no subexpressions, so it is much quicker with vectors than with their components.
            push = case.thrust * u[0] / x[6]
            pull = x.head3().normalized_power3()
            rates = [x.segment3(3), u.tail3() * push - pull, -case.thrust / case.exhaust * u[0]]
        else:
            rates = case.rates(x.tolist(), u.tolist(), vf)
        super().__init__(vf.stack(rates), states, controls)


def solve(name, segments, threads=1, control=None):
    case = CASES[name]
    clock = len(case.start)  # a node holds the states, the time, then the controls
    shares = np.linspace(0.0, 1.0, 20)
    states, controls = case.guess(shares)
    phase = Lander(case).phase("LGL3", np.vstack([states, shares * case.time_guess, controls]).T, segments)
    if control:
        phase.setControlMode(control)
    phase.addBoundaryValue("Front", range(clock + 1), [*case.start, 0.0])
    phase.addBoundaryValue("Back", range(clock - 1), case.end)
    phase.addLUVarBound("Back", clock, *case.time_bounds)
    phase.addLowerVarBound("Back", clock - 1, case.least_mass)
    for index, bounds in enumerate(case.control_bounds, clock + 1):
        if bounds != FREE:
            phase.addLUVarBound("Path", index, *bounds)
    if case.unit_direction:
        phase.addEqualCon("Path", vf.Arguments(3).norm() - 1.0, range(clock + 2, clock + 5))
        phase.addLowerNormBound("Path", range(3), 1.0)
    elif margins := case.margins(vf.Arguments(case.axes).tolist()):
        phase.addInequalCon("Path", -1.0 * vf.stack(margins), range(case.axes))
    if case.least_time:
        phase.addDeltaTimeObjective(1.0)
    else:
        phase.addValueObjective("Back", clock - 1, -1.0)
    phase.setThreads(threads, threads)
    phase.optimizer.PrintLevel = 3
    return phase, phase.optimize()


def answer(name, result):
    phase, flag = result
    clock = len(CASES[name].start)
    nodes, table = np.array(phase.returnTraj()), phase.returnTrajTable()
    breaks = nodes[:, clock]
    controls = [lambda time: table(time)[clock + 1 :]] * (len(breaks) - 1)
    return Answer(flag == ast.Solvers.ConvergenceFlags.CONVERGED, nodes[-1, clock - 1], breaks, controls)
