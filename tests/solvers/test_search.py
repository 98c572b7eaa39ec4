import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE

import optwb
from optwb import InputError, NotConvergedError
from tests.known_optima import KNOWN, PINPOINT, changed, mars, planar

PLANAR_MASS = 487.2223
SCHEMES = [f"{space}-{way}" for space in ("shooting", "steering") for way in ("de", "pso", "sqp")]


def arrives(solution):
    return solution.certificate.position_miss < 0.5 and solution.certificate.velocity_miss < 0.05


@pytest.mark.parametrize("method", SCHEMES)
def test_each_scheme_finds_the_planar_optimum_unpolished(method):
    found = optwb.solve(planar(), method)
    assert arrives(found)
    assert found.final_mass == pytest.approx(PLANAR_MASS, abs=0.01)
    assert found.unpolished is None
    assert found.history[-1][0] == found.evaluations


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("shooting-de", {"bounds": 1000}),
        ("shooting-pso", {"bounds": 1000}),
        *(("shooting-de", {"variant": v}) for v in ("rand/1", "best/1", "rand/2", "best/2")),
        ("shooting-de", {"population": 30, "mutation": 0.8}),
        ("shooting-pso", {"population": 40, "inertia": (0.5, 1.0), "cognitive": 1.5}),
        ("shooting-pso", {"algorithm": DE(pop_size=20, variant="DE/best/1/bin", F=0.7, CR=0.9)}),
        ("steering-sqp", {"interpolation": "linear", "rates": 5}),
    ],
)
def test_wide_bounds_and_the_papers_settings(method, options):
    found = optwb.solve(planar(), method, **options)
    assert arrives(found)
    assert found.final_mass == pytest.approx(PLANAR_MASS, abs=0.01)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("18,2", "shooting-de"),
        ("time-18,2", "shooting-pso"),
        ("energy-18,2", "shooting-pso"),
        ("anomaly-800", "shooting-sqp"),
        ("mars-no-limit", "shooting-de"),
        ("planar-1320", "steering-sqp"),
    ],
)
def test_a_polished_search_is_exact_and_keeps_its_own_answer(name, method):
    found = optwb.solve(KNOWN[name].problem, method, polish=True)
    KNOWN[name].check(found)
    own = found.unpolished
    assert (found.label, own.label) == (f"{method} + polish", method)
    assert own.final_mass == pytest.approx(found.final_mass, abs=0.01)
    assert own.certificate.position_miss > found.certificate.position_miss
    assert found.summary()["unpolished"]["final_mass"] == own.final_mass


def test_steering_in_three_dimensions_comes_close_to_the_optimum_and_never_beats_it():
    problem = changed(PINPOINT, objective="time", target={"latitude_deg": 16.1, "longitude_deg": 1})
    found = optwb.solve(problem, "steering-sqp")
    assert -1e-3 < found.flight_time - optwb.solve(problem).flight_time < 0.05
    assert found.status == "feasible"


def test_a_seed_gives_one_answer_on_any_number_of_cores():
    one, two, other = (
        optwb.solve(planar(), "shooting-de", seed=s, workers=w) for s, w in ((4, 1), (4, 2), (5, 1))
    )
    assert np.array_equal(one.trajectory.curve.values, two.trajectory.curve.values)
    assert one.history == two.history != other.history


def test_a_search_never_drops_a_limit():
    with pytest.raises(NotConvergedError, match="cannot follow a limit.*glide slope violation"):
        optwb.solve(mars(glide_slope_deg=4), "shooting-sqp")


def test_a_search_that_runs_out_says_so():
    with pytest.raises(NotConvergedError, match="no flight that arrives.*max_evaluations"):
        optwb.solve(planar(), "shooting-de", max_evaluations=100)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("steering-de", {}, "no throttle"),
        ("shooting-de", {"variant": "best/3"}, "variant"),
        ("shooting-de", {"algorithm": "ga"}, "pymoo algorithm"),
        ("shooting-de", {"algorithm": DE(), "population": 9}, "population cannot be given"),
        ("shooting-sqp", {"seed": 1}, "no option 'seed'"),
        ("auto", {"polish": True}, "nothing to polish"),
    ],
)
def test_what_cannot_be_applied_is_refused(method, options, message):
    with pytest.raises(InputError, match=message):
        optwb.solve(PINPOINT, method, **options)
