"""The `dt-de` and `dt-sqp` methods."""

from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from optwb import progress
from optwb.errors import InputError, NotConvergedError
from optwb.landing.model import Model
from optwb.landing.transformation import LEAST_TERMS
from optwb.numerics.arrays import Array
from optwb.solvers.certificate.certify import certify_approximate
from optwb.solvers.dt.descent import Descent, Preference
from optwb.solvers.search import optimisers
from optwb.solvers.search.optimisers import Best, DeVariant, PopulationSize, Seed, Share, Tally, Weight
from optwb.solvers.solution import Solution

Terms: TypeAlias = Annotated[int, Field(ge=LEAST_TERMS, le=100)]
Positive: TypeAlias = Annotated[float, Field(gt=0.0)]
Threshold: TypeAlias = Annotated[float, Field(gt=0.0, le=2.0)]
Seconds: TypeAlias = Annotated[float, Field(ge=0.0)]
Count: TypeAlias = Annotated[int, Field(ge=1, le=10_000)]

_SCAN = 32  # flights from which SQP's start is chosen, for each unknown
_SQP_REACHES = (1.0, 0.1, 0.01, 0.001)  # shares of the box


def dt_de(
    model: Model,
    *,
    terms: Terms = 15,
    step: Positive = 0.5,
    vertical_touchdown: Positive | None = None,
    threshold: Threshold | None = None,
    throttled_time: Seconds | None = None,
    prefer: Preference | None = None,
    seed: Seed = 0,
    variant: DeVariant = "rand/1",
    population: PopulationSize = 20,
    generations: Count | None = None,
    mutation: Weight = 0.5,
    crossover: Share = 0.9,
) -> Solution:
    """The DT law, with differential evolution on its unknowns (Remesh 2021, section 3.5)."""
    descent = Descent(model, terms, step, vertical_touchdown, threshold, throttled_time, prefer)
    tally, unknowns = Tally(), len(descent.box[0])
    if unknowns == 0:
        return _solution(descent, np.zeros(0), tally, "dt-de")
    progress.report("Differential evolution on the DT law")
    best = optimisers.evolve(
        optimisers.differential_evolution(variant, population, mutation, crossover),
        lambda points: tally.add(descent.scores(points)),
        descent.box,
        np.random.default_rng(seed),
        generations or 25 * unknowns,
    )
    return _solution(descent, best.point, tally, "dt-de")


def dt_sqp(
    model: Model,
    *,
    terms: Terms = 15,
    step: Positive = 0.5,
    vertical_touchdown: Positive | None = None,
    threshold: Threshold | None = None,
    throttled_time: Seconds | None = None,
    prefer: Preference | None = None,
    first_time: Positive | None = None,
) -> Solution:
    """The DT law, with SQP from the flight time `first_time` or a scan (Remesh 2021, section 3.6.8)."""
    descent = Descent(model, terms, step, vertical_touchdown, threshold, throttled_time, prefer)
    tally, (lower, upper) = Tally(), descent.box
    if first_time is not None:
        if model.time_range[0] == model.time_range[1]:
            raise InputError("first_time needs a flight time that is free; this problem fixes it")
        if not lower[0] <= first_time <= upper[0]:
            raise InputError(f"first_time must lie within {lower[0]:.6g} to {upper[0]:.6g} s")
    if len(lower) == 0:
        return _solution(descent, np.zeros(0), tally, "dt-sqp")

    def score(points: Array) -> Array:
        return tally.add(descent.scores(points))

    progress.report("SQP on the DT law")
    if first_time is None:
        starts = lower + (upper - lower) * _even_spread(_SCAN * len(lower), len(lower))
    else:
        starts = np.array([[first_time, *(0.5 * (lower + upper))[1:]]])
    scores = score(starts)
    best = Best(starts[np.argmin(scores)], float(scores.min()))
    # The best flight lies on the edge of those that arrive, where one line search stalls.
    for reach in _SQP_REACHES:
        width = reach * (upper - lower)
        box = np.maximum(best.point - width, lower), np.minimum(best.point + width, upper)
        best = min(best, optimisers.sqp(score, box, best.point, 8, 1e-3), key=lambda found: found.score)
    return _solution(descent, best.point, tally, "dt-sqp")


def _even_spread(count: int, dimensions: int) -> Array:
    from scipy.stats import qmc

    return np.asarray(qmc.Halton(dimensions, scramble=False).random(count))


def _solution(descent: Descent, point: Array, tally: Tally, name: str) -> Solution:
    """The certified flight at `point`. Raises NotConvergedError, with its faults, if it does not arrive."""
    model, flight = descent.model, descent.fly(point)
    if not tally.evaluations:
        tally.add(descent.scores(point[None]))
    faults = [
        f"{fault} {value:.3g} {unit}"
        for fault, (value, allowed, unit) in descent.faults(flight).items()
        if not value <= allowed
    ]
    if np.isfinite(flight.rows).all() and flight.rows[-1, 6] > 0.0:
        trajectory = descent.trajectory(flight)
        certificate = certify_approximate(model, trajectory)
        if certificate.feasible or not faults:
            history = tuple(tally.history)
            return Solution(
                model.problem, name, trajectory, certificate, (name,), {}, 0.0, tally.evaluations, history
            )
    raise NotConvergedError(
        f"{name} found no flight that arrives within every limit. The nearest takes {flight.times[-1]:.1f} s: "
        f"{', '.join(faults)}. The DT law does not steer around limits, and a long step or few terms make it "
        "miss. Use the method auto."
    )
