import math
from pathlib import Path

import numpy as np
import pytest

import optwb
from optwb.errors import InputError
from optwb.flight.point_mass import ROW_DIRECTION, ROW_LAST_THRUST, ROW_TIME
from optwb.guidance.laws.polynomial import law as polynomial
from optwb.guidance.laws.polynomial.leg import make_goal, make_leg
from optwb.guidance.laws.polynomial.path import chebyshev_grid, evaluate, motion, unscaled, workspace
from optwb.landing.model import Model
from optwb.studies.retargeting import diverted, optimality

LAW = "polynomial-search"


@pytest.fixture(scope="module")
def nominal():
    return diverted(optwb.load("lunghi-divert"), -750, 1200)


def retargeted(problem, east, north, **when):
    return problem.replace({"guidance.retargets": [{"east": east, "north": north, **(when or {"time": 0})}]})


def angular_accelerations(directions, step):
    """rad/s², of unit vectors that are `step` seconds apart."""
    return np.linalg.norm(np.diff(np.cross(directions[:-1], directions[1:]), axis=0), axis=1) / step**2


def test_the_polynomial_meets_its_conditions_and_agrees_with_fine_differences():
    model = Model(optwb.load("lunghi-divert"))
    goal = make_goal(model, 0, model.end_position, model.end_velocity, None)
    leg = make_leg(model, goal, 0.0, model.start_state(), model.first_direction, model.thrust_range)
    time, thrust = unscaled(leg, 0.35, 0.4)
    times = np.linspace(0, time, 4001)
    path = motion(leg, time, thrust, times)
    pushes = path[:, 2] - leg.gravity
    assert path[0, :2].ravel() == pytest.approx(model.start_state()[:6])
    assert pushes[0] == pytest.approx(thrust / 865 * model.first_direction)
    assert path[-1].ravel()[:8] == pytest.approx([0, 0, 30, 0, 0, -1.5, 0, 0], abs=1e-9)
    assert np.gradient(path[:, :2], times, axis=0, edge_order=2) == pytest.approx(path[:, 1:], abs=1e-4)
    assert np.polyfit(times / time, path[:, 2, 2], 3)[0] == pytest.approx(0, abs=1e-9)

    nodes, weights = chebyshev_grid(20)
    excess, scratch = workspace(nodes)
    _, propellant = evaluate(leg, 0.35, 0.4, nodes, weights, excess, scratch)
    sizes = np.linalg.norm(pushes, axis=1)
    assert propellant == pytest.approx(
        -865 * math.expm1(-np.trapezoid(sizes, times) / leg.exhaust_speed), abs=1e-4
    )
    fine = angular_accelerations(pushes / sizes[:, None], times[1])
    at_nodes = (2 * excess[1:-1, 3] + 1) * leg.max_angular_acceleration
    assert at_nodes == pytest.approx(np.interp(nodes[1:-1] * time, times[1:-1], fine), rel=1e-3)


@pytest.mark.parametrize(
    ("east", "north", "altitude"),
    [
        (0, 0, 2000),
        (-1000, 0, 2000),
        (0, -2000, 2000),
        (750, -1200, 2000),
        (-84.45, -277.46, 1000),
        (100, 100, 500),
    ],
)
def test_a_divert_lands_inside_every_limit(nominal, east, north, altitude):
    flight = optwb.fly(retargeted(nominal, east, north, altitude=altitude), LAW)
    assert flight.landed
    assert not flight.violations
    assert not flight.notes
    rows = flight._rows[1:]
    assert rows[-1, :6] == pytest.approx([east, north, 30, 0, 0, -1.5], abs=0.05)
    assert flight.final_mass > 790
    before, last = rows[-3:-1, ROW_DIRECTION : ROW_DIRECTION + 3]  # each is that of its cycle's middle
    ahead = (rows[-1, ROW_TIME] - rows[-2, ROW_TIME]) / 0.1 + 0.5
    assert math.degrees(np.linalg.norm((last + ahead * (last - before))[:2])) < 0.5
    assert rows[:, ROW_LAST_THRUST].min() >= 1000
    assert rows[:, ROW_LAST_THRUST].max() <= 2320
    assert angular_accelerations(rows[:, ROW_DIRECTION : ROW_DIRECTION + 3], 0.1).max() <= 0.05 * 1.0001


@pytest.mark.parametrize(("north", "altitude"), [(5000, 2000), (1500, 500)])
def test_an_unreachable_divert_is_refused_and_the_old_target_kept(nominal, north, altitude):
    flight = optwb.fly(retargeted(nominal, 0, north, altitude=altitude), LAW)
    assert flight.landed
    assert flight._rows[-1, :3] == pytest.approx([0, 0, 30], abs=0.05)
    assert "Refused the retarget" in flight.notes[0]


def test_it_replans_every_five_seconds_down_to_100_m(nominal, monkeypatch):
    heights, search = [], polynomial.search
    monkeypatch.setattr(
        polynomial, "search", lambda leg, *rest: heights.append(leg.position[2]) or search(leg, *rest)
    )
    flight = optwb.fly(nominal, LAW)
    expected = flight.trajectory.at(np.arange(5, flight.flight_time, 5)).position[:, 2]
    assert [h for h in heights if h < 2000] == pytest.approx(expected[expected > 100], abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"body": {"name": "moon", "rotating": True}, "target.latitude_deg": -70, "target.longitude_deg": 40},
        {
            "body": {"name": "mars", "gravity": "uniform"},
            "vehicle": {"mass": 410, "max_thrust": 3100, "isp": 212},
            "start.thrust_direction": None,
            "target.altitude": 0,
        },
        {"guidance.nominal": {"max_thrust": 2350}, "vehicle.thrust_lag": 0.2},
        {"guidance.waypoints": [{"position": [0, 0, 100], "velocity": [0, 0, -7]}]},
    ],
)
def test_other_landers_bodies_and_legs(nominal, changes):
    flight = optwb.fly(retargeted(nominal.replace(changes), 100, -200, altitude=1500), LAW)
    assert flight.landed
    assert flight.position_miss < 0.5
    assert not flight.notes


def test_drag_is_not_taken_for_a_strong_engine():
    flight = optwb.fly(optwb.load(Path(__file__).parents[1] / "cases" / "booster-in-air.toml"), LAW)
    assert flight.landed, flight.message


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vehicle.dry_mass": 850}, "cannot fly from this start"),
        ({"limits.max_angular_acceleration_deg": 0.001}, "max_angular_acceleration_deg"),
        ({"vehicle.min_thrust": 2320}, "range of thrust"),
    ],
)
def test_a_problem_that_it_cannot_fly_is_refused(nominal, changes, cause):
    with pytest.raises(InputError, match=cause):
        optwb.fly(nominal.replace(changes), LAW)


@pytest.mark.parametrize(
    ("case", "compass", "nlp"),
    [
        ((0, 0, 2000), 39.26, 39.25),
        ((100, 100, 500), 21.59, 21.04),
        ((-84.45, -277.46, 1000), 30.03, 29.85),
        ((-1600, 0, 2000), 50.65, 47.21),
    ],
)
def test_the_four_cases_of_optimality(nominal, case, compass, nlp):
    study = optimality(diverted(nominal, *case))
    assert study.compass.propellant == pytest.approx(compass, abs=0.01)
    assert study.nlp.propellant == pytest.approx(nlp, abs=0.01)
    assert study.optimum.certificate.passed
    assert 0.85 * nlp < study.optimum.propellant < study.nlp.propellant <= study.compass.propellant
