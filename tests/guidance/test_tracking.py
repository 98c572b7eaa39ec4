"""The `tracking` law, and its gains in another tool."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import optwb
from optwb.errors import InputError

DIVERT = optwb.solve(optwb.load(Path(__file__).parents[1] / "cases" / "mars-divert.toml"))
START = np.array(DIVERT.problem.start.position)


def misses(file, problem, *arguments):
    """By a script that imports nothing of ours: -I keeps this folder and PYTHONPATH from it."""
    body = problem.body
    gravity = ("--gravity", body.constants.surface_gravity)
    physics = gravity if body.gravity == "uniform" else ("--mu", body.constants.mu)
    script = Path(__file__).with_name("fly_gains.py")
    words = [sys.executable, "-I", script, file, "--isp", problem.vehicle.isp, *physics, *arguments]
    printed = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout
    return [float(word) for word in printed.split()]


@pytest.mark.parametrize(("name", "step"), [("mars-divert", 0.1), ("lunar-pinpoint", 1.0)])
def test_a_script_lands_from_100_m_off_with_the_exported_gains_alone(tmp_path, name, step):
    best = DIVERT if name == "mars-divert" else optwb.load_reference(name)
    (file,) = optwb.export(best, "gains", tmp_path, step=step)
    position, velocity = misses(file, best.problem, "--offset", 57.7, 57.7, -57.7)
    assert position < 1.0
    assert velocity < 0.2
    assert "NOT the certified flight" in file.read_text()


def test_the_usual_reserve_covers_a_start_100_m_too_high_on_a_short_descent():
    best = optwb.solve(optwb.load(Path(__file__).parents[1] / "cases" / "gated-mars.toml"))
    higher = best.problem.replace({"start.position.up": best.problem.start.position[2] + 100.0})
    assert optwb.fly(higher, "tracking", reference=best).landed
    assert not optwb.fly(higher, "tracking", reference=best, reserve=0.02).landed


def test_without_its_feedback_the_script_keeps_its_offset(tmp_path):
    (file,) = optwb.export(DIVERT, "gains", tmp_path, step=0.1)
    position, _ = misses(file, DIVERT.problem, "--offset", 100, 0, 0, "--no-feedback")
    assert position == pytest.approx(100.0, abs=0.1)


def test_the_reserve_is_kept_and_costs_propellant():
    flights = [optwb.fly(DIVERT.problem, "tracking", reference=DIVERT, reserve=r) for r in (0.02, 0.1)]
    most = DIVERT.problem.vehicle.max_thrust
    for flight, reserve in zip(flights, (0.02, 0.1), strict=True):
        assert flight.landed
        thrust = np.linalg.norm(flight.trajectory.sample(0.1).thrust, axis=1)
        assert thrust.max() / most == pytest.approx(1.0 - reserve, abs=0.003)
    assert DIVERT.propellant < flights[0].propellant < flights[1].propellant


def test_a_stored_reference_is_followed_from_another_start_with_a_weak_engine():
    vehicle = DIVERT.problem.vehicle
    changes = {
        "start.position": START + np.array([100.0, 0.0, 0.0]),
        "guidance.nominal.max_thrust": vehicle.max_thrust,
        "vehicle.max_thrust": 0.98 * vehicle.max_thrust,
    }
    flight = optwb.fly(DIVERT.problem.replace(changes), "tracking", reference=DIVERT)
    assert flight.landed
    assert flight.position_miss < 0.5
    assert "plan" not in flight.from_optimum
    assert flight.notes == ()


def test_it_says_when_it_is_beyond_the_reach_of_its_reserve():
    flight = optwb.fly(DIVERT.problem.replace({"start.position.up": 2500}), "tracking", reference=DIVERT)
    assert not flight.landed
    assert "off its reference along the thrust" in flight.notes[0]


def test_a_gimballed_body_follows_its_own_optimum():
    problem = optwb.load(Path(__file__).parents[1] / "cases" / "gimbal-lunar-a.toml")
    flight = optwb.fly(problem, "tracking", dof=6)
    assert flight.landed, flight.message
    assert (flight.violations, flight.notes) == ({}, ())
    assert flight.position_miss < 1.0


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"reference": 3}, "load_reference"),
        ({"target.altitude": 200}, {"reference": DIVERT}, "m from this problem's target"),
        ({"guidance.vertical_touchdown": 30}, {}, "guidance.vertical_touchdown"),
    ],
)
def test_it_refuses_what_it_cannot_follow(changes, options, words):
    with pytest.raises(InputError, match=words):
        optwb.fly(DIVERT.problem.replace(changes), "tracking", **options)
