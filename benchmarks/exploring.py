"""Time a step of each of the explorer's sliders. The aims are 0.1 s to solve and 0.5 s to redraw."""

import itertools
from functools import partial

from timing import show, timed

import optwb
from optwb.views.explorer.picture import LivePicture


def step(explorer, slider, solves):
    slider.value += slider.step
    solves.append(explorer.solution.solve_seconds)


if __name__ == "__main__":
    explorer = optwb.explore("lunar-pinpoint")
    solutions = [explorer.solution]
    for name, slider in explorer.sliders.items():
        solves = []
        seconds, _ = timed(partial(step, explorer, slider, solves), 9)
        show(f"{name}: solve", solves[1:])
        show(f"{name}: from slider to picture", seconds)
        solutions.append(explorer.solution)
    picture, each = LivePicture({}), itertools.cycle(solutions)
    show("redraw", timed(lambda: picture.draw(next(each), solutions[0], {}), 9)[0])
