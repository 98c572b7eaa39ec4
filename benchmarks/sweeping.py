"""Time a certified sweep over 400 lunar sites. The aim is at most 25 ms a point."""

import statistics
from functools import partial

import numpy as np
from timing import show, timed

import optwb

SITES = {"target.longitude_deg": np.linspace(0, 4, 20), "target.latitude_deg": np.linspace(16.5, 25, 20)}

if __name__ == "__main__":
    problem = optwb.load("lunar-nominal")
    for name, workers in (("one process", 1), ("all cores", None)):
        seconds, study = timed(partial(optwb.sweep, problem, SITES, workers=workers), 3)
        points, certified = len(study.table), (study.table["status"] == "optimal").sum()
        each = 1e3 * statistics.median(seconds) / points
        show(f"{points} sites, {name}", seconds, f"{each:.1f} ms a point, {certified} certified")
