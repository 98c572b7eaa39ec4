"""Time the 80 s Phoenix flight at a 1 ms step. The aim is under 0.5 s and 300 MB."""

import resource

from timing import show, timed

import optwb

if __name__ == "__main__":
    problem = optwb.load("phoenix")
    seconds, flight = timed(lambda: optwb.fly(problem, "sliding", dof=6), 10)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    show("phoenix, sliding, 6-DOF", seconds, f"{flight.outcome.value}, {memory:.0f} MB")
