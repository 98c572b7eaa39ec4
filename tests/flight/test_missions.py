"""Any law starts after a coast, and the verdict holds it to each phase."""

from pathlib import Path

import numpy as np
import pytest

import optwb
from optwb.flight.preflight import with_fixed_ends

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(scope="module")
def from_orbit():
    return with_fixed_ends(optwb.load(CASES / "deorbit-coast-descend.toml"))


@pytest.mark.parametrize("law", ["zem-zev", "dt-fuel", "polynomial-search"])
def test_a_descent_law_starts_after_the_deorbit_burn_and_the_coast(from_orbit, law):
    flight = optwb.fly(from_orbit, law)
    assert (flight.outcome, flight.violations, flight.from_optimum) == ("landed", {}, ("waypoints",))
    burn, coast, descent = flight.handovers
    assert (burn.reason, coast.reason, descent.to) == ("burn before a coast", "coast", "the law")
    coasting = flight.trajectory.at(np.linspace(coast.time + 1, descent.time - 1, 200))
    assert not coasting.thrust.any()
    assert np.linalg.norm(coasting.position, axis=1).min() > np.linalg.norm(flight.site) + 10e3


def test_an_engine_that_cannot_hover_is_lit_late():
    flight = optwb.fly(optwb.load(CASES / "hoverslam.toml", {"vehicle.ignitions": 1}), "zem-zev")
    ((time, name),) = flight.events
    assert (flight.outcome, name, flight.from_optimum) == ("landed", "ignition", ("ignition",))
    assert 7.0 < time < 9.0  # the optimum lights at 9.0 s, and burns 3694.08 kg
    assert 3694.0 < flight.propellant < 1.02 * 3694.0


def test_a_long_vertical_phase_sinks_at_its_speed_limit():
    phases = [{"gate": {"altitude": 600, "vertical_speed": [-2, 0]}}, {"vertical": True, "max_speed": 10}]
    problem = optwb.load(
        CASES / "gated-mars.toml",
        {"phases": phases, "limits.max_turn_rate_deg": None, "start.thrust_direction": None},
    )
    row = optwb.compare(problem, ["apollo-quadratic"]).table.iloc[0]
    assert (row["outcome"], row["violations"]) == ("landed", "")
    assert row["excess_percent"] < 6.0


def test_a_law_that_ends_leaning_is_turned_upright_for_a_vertical_phase():
    flight = optwb.fly(optwb.load(CASES / "gated-mars.toml"), "zem-zev")
    assert (flight.outcome, flight.violations) == ("landed", {})


def test_a_rigid_body_is_held_to_its_own_limits():
    problem = optwb.load("lunghi-divert", {"rigid_body.max_rate_deg": 1})
    flight = optwb.fly(problem, "polynomial-search", dof=6)
    fastest = np.linalg.norm(flight.motion.rates_deg, axis=1).max()
    assert flight.violations["body_rate"] == pytest.approx(fastest - 1, abs=0.01)


def test_each_phase_is_judged_by_its_own_limits():
    gated = with_fixed_ends(optwb.load(CASES / "gated-mars.toml"))
    assert optwb.fly(gated, "apollo-quadratic").violations == {}
    approach, descent = (phase.model_dump() for phase in gated.phases)
    stricter = [approach | {"constant_thrust": True}, descent | {"max_speed": 2, "duration": [30, 40]}]
    flight = optwb.fly(gated.replace({"phases": stricter}), "apollo-quadratic")
    assert flight.violations.keys() >= {"constant_thrust", "phase_speed", "phase_duration"}
    assert flight.violations["phase_speed"] == pytest.approx(0.91, abs=0.1)
    with pytest.raises(optwb.InputError, match="cannot meet a gate"):
        optwb.fly(gated, "gravity-turn")


def test_a_missed_gate_is_named_with_its_bound_and_unit():
    phases = [{"name": "approach", "gate": {"altitude": [0, 1e5], "vertical_speed": [20, 30]}}, {}]
    waypoints = [{"position": [0, 0, 100], "velocity": [0, 0, -5]}]
    problem = optwb.load("mars-glide-slope", {"phases": phases, "guidance.waypoints": waypoints})
    flight = optwb.fly(problem, "zem-zev", time_to_go="energy")
    words = f"gate of approach by {flight.violations['gate']:.3g} m/s (vertical_speed below 20 m/s)"
    assert flight.summary()["violation_texts"]["gate"] == words
    assert words in flight._repr_html_()
