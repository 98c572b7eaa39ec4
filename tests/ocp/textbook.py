"""Textbook problems, stated with no more than their books give."""

import casadi as ca

from optwb import ocp


def brachistochrone() -> ocp.Problem:
    problem = ocp.Problem()
    phase = problem.phase()
    phase.state("x", initial=0, final=10)
    phase.state("y", initial=10, final=5)
    speed = phase.state("speed", initial=0)
    angle = phase.control("angle", bounds=(0, ca.pi))
    phase.dynamics(x=speed * ca.sin(angle), y=-speed * ca.cos(angle), speed=9.80665 * ca.cos(angle))
    problem.end_cost(phase.end_time)
    return problem


def bryson_denham() -> ocp.Problem:
    problem = ocp.Problem()
    phase = problem.phase(end=1)
    phase.state("x", initial=0, final=0, bounds=(None, 1 / 9))
    v = phase.state("v", initial=1, final=-1)
    u = phase.control("u")
    phase.dynamics(x=v, v=u)
    phase.running_cost(u**2 / 2)
    return problem


def goddard() -> ocp.Problem:
    problem = ocp.Problem()
    phase = problem.phase()
    h = phase.state("h", initial=1, bounds=(1, None))
    v = phase.state("v", initial=0, bounds=(0, None))
    m = phase.state("m", initial=1, final=0.6, bounds=(0.6, 1))
    thrust = phase.control("thrust", bounds=(0, 3.5))
    drag = 310 * v**2 * ca.exp(-500 * (h - 1))
    phase.dynamics(h=v, v=(thrust - drag) / m - 1 / h**2, m=-thrust / 0.5)
    problem.end_cost(-phase.final("h"))
    return problem


def orbit_raising() -> ocp.Problem:
    problem = ocp.Problem()
    phase = problem.phase(end=3.32)
    r = phase.state("r", initial=1)
    radial = phase.state("radial", initial=0, final=0)
    along = phase.state("along", initial=1)
    push = 0.1405 / (1 - 0.0749 * phase.time) * phase.direction("steering", 2)
    phase.dynamics(r=radial, radial=along**2 / r - 1 / r**2 + push[0], along=-radial * along / r + push[1])
    problem.constrain("circular", phase.final("along") ** 2 * phase.final("r"), equals=1)
    problem.end_cost(-phase.final("r"))
    return problem


def vertical_lander() -> ocp.Problem:
    problem = ocp.Problem()
    phase = problem.phase()
    phase.state("h", initial=10, final=0)
    v = phase.state("v", initial=-2, final=0)
    u = phase.control("u", bounds=(0, 3))
    phase.dynamics(h=v, v=u - 1.5)
    phase.running_cost(u)
    return problem
