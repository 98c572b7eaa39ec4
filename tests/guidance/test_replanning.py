"""`primer` and `gfold` on whole missions, and the plan that they carry."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import optwb
from optwb.flight.simulator import onboard_model
from optwb.guidance.interface import State
from optwb.guidance.laws.gfold import mission
from optwb.guidance.onboard.force_estimate import ForceEstimate
from optwb.guidance.replanning import sweep
from optwb.guidance.replanning.limits import Margins
from optwb.guidance.replanning.plan import MissionPlan
from optwb.landing.layout import MASS, VELOCITY
from optwb.landing.model import Model
from optwb.landing.physics.frames import angle_between

LAWS = ["primer", "gfold"]
NO_MARGINS = Margins(0.0, 0.0, 0.0, 0.0, 0.0, flares=False)
NOISE = {"position_noise": 1.0, "velocity_noise": 0.1, "accelerometer_bias": [0.0, 0.002, -0.002]}
RADAR = {
    "position_noise": 50.0,
    "velocity_noise": 0.8,
    "noise_altitude": 15e3,
    "ground_position_noise": 0.1,
    "ground_velocity_noise": 0.05,
    "accelerometer_noise": 2e-3,
}


def case(name):
    return optwb.load(Path(__file__).parents[1] / "cases" / f"{name}.toml")


MARS = case("gated-mars")


@cache
def least_propellant(problem):
    model = onboard_model(problem)
    return model.start_mass - model.optimum().final_mass


def landing(problem, law, **options):
    flight = optwb.fly(problem, law, **options)
    assert flight.landed, flight.message
    assert flight.position_miss < 1.0
    return flight


def with_engine(problem, thrust, isp):
    vehicle = problem.vehicle
    return problem.replace(
        {
            "guidance.nominal": {"max_thrust": vehicle.max_thrust, "isp": vehicle.isp},
            "vehicle.max_thrust": thrust * vehicle.max_thrust,
            "vehicle.min_thrust": thrust * vehicle.min_thrust,
            "vehicle.isp": isp * vehicle.isp,
        }
    )


def exact_plan(name):
    best = optwb.load_reference(name)
    return best, MissionPlan(Model(best.problem), best.trajectory, NO_MARGINS, 0.1, 2.0)


def test_the_sweep_finds_the_optimum_and_its_primer_vector_from_a_poor_guess():
    best, plan = exact_plan("phoenix")
    at = plan.at
    lit = plan.rows[:, at.lit] > 0.0
    plan.rows[lit, at.throttle], plan.rows[lit, at.turn] = 0.6, 0.0
    for _ in range(4):
        sweep.settle(plan)
    assert plan.rows[-1, MASS] == pytest.approx(best.final_mass, abs=0.01)
    _, costates, settled = sweep._solve(plan.subproblem(), plan.cones, 0.0, 50)
    assert settled
    # Each stage's row holds the costate of the next.
    primer, directions = -costates[:-2, VELOCITY], plan.rows[1:-1, at.direction]
    assert np.degrees(np.median(angle_between(primer, directions))) < 0.5


def test_the_sweep_and_the_cone_program_agree_where_a_glide_slope_binds():
    best, by_sweep = exact_plan("mars-glide-slope")
    by_cones = by_sweep.copy()
    sweep.settle(by_sweep)
    for _ in range(12):
        mission.convex_step(by_cones)
    assert by_sweep.rows[-1, MASS] == pytest.approx(by_cones.rows[-1, MASS], abs=0.1)
    assert by_sweep.rows[-1, MASS] == pytest.approx(best.final_mass, abs=0.4)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("name", ["gated-lunar-a", "gated-mars", "booster-in-air"])
def test_a_mission_is_flown_within_every_limit_and_one_per_cent(name, law):
    flight = landing(case(name), law)
    assert flight.violations == {}
    assert 1.0 < flight.propellant / least_propellant(case(name)) < 1.01
    assert "plan" in flight.from_optimum


@pytest.mark.parametrize("law", LAWS)
def test_a_weak_engine_and_noise_are_flown_out(law):
    problem = with_engine(MARS, 0.97, 1.02).replace({"navigation": NOISE, "vehicle.thrust_lag": 0.1})
    assert "gate" not in landing(problem, law).violations


@pytest.mark.parametrize("law", LAWS)
def test_a_retarget_is_planned_through_the_gates(law):
    flight = landing(MARS.replace({"guidance.retargets": [{"time": 5, "east": 250, "north": -200}]}), law)
    assert flight.site == pytest.approx([250, -200, 0])
    assert flight.violations == {}


def test_a_fixed_flight_time_is_kept_to_contact():
    flight = landing(MARS.replace({"flight_time": 50}), "primer")
    assert flight.flight_time == pytest.approx(50, abs=0.01)


def test_air_that_was_not_forecast_is_learnt():
    air = {"atmosphere.density_factor": 0.9, "atmosphere.wind": [12, -5, 0]}
    assert landing(case("booster-in-air").replace(air), "primer").violations == {}


@pytest.mark.parametrize("law", LAWS)
def test_a_weak_engine_that_cannot_hover_is_lit_once_and_in_time(law):
    problem = case("hoverslam").replace({"vehicle.ignitions": 1, "target.velocity": [0, 0, -1]})
    flight = landing(with_engine(problem, 0.98, 1.0), law)
    assert flight.violations == {}
    assert [name for _, name in flight.events] == ["ignition"]


@pytest.mark.parametrize("seed", [0, 5, 13])
@pytest.mark.parametrize("name", ["booster-in-air", "hoverslam"])
def test_hard_braking_keeps_room_for_a_weak_engine_and_an_uncertain_height(name, seed):
    problem = case(name).replace({"vehicle.ignitions": 1, "target.velocity": [0, 0, -1], "navigation": RADAR})
    assert landing(with_engine(problem, 0.98, 1.0), "primer", seed=seed).violations == {}


def test_a_deorbit_burn_on_noisy_navigation_leaves_a_coast_that_clears_the_ground():
    problem = with_engine(case("deorbit-coast-descend"), 1.02, 1.0).replace({"navigation": RADAR})
    assert landing(problem, "primer").violations == {}


@pytest.mark.parametrize("law", [*LAWS, "tracking"])
@pytest.mark.parametrize("name", ["booster-in-air", "mars-divert"])
def test_a_lagging_engine_lands_as_a_prompt_one_does(name, law):
    assert landing(case(name).replace({"vehicle.thrust_lag": 0.3}), law).violations == {}


@pytest.mark.parametrize("seed", [0, 3])
def test_a_shallow_approach_on_noisy_navigation_stays_clear_of_the_ground(seed):
    problem = optwb.load("lunar-pinpoint").replace({"navigation": NOISE})
    flight = optwb.fly(problem, "primer", seed=seed)
    assert flight.landed, flight.message
    assert flight.propellant < 1.002 * least_propellant(problem)


def test_the_reserve_for_an_unknown_engine_is_freed_once_it_is_lit():
    problem = optwb.load("lunar-nominal").replace({"navigation.position_noise": 0.1})
    assert landing(problem, "primer").propellant < 1.005 * least_propellant(problem)


@pytest.mark.parametrize("law", LAWS)
def test_a_waypoint_is_flown_in_air_with_a_lagging_engine(law):
    landing(optwb.load("phoenix"), law)


def test_a_rigid_body_that_is_slow_to_point_is_not_taken_for_a_weak_engine():
    assert optwb.fly(optwb.load("phoenix-perturbed"), "polynomial-search", dof=6).landed


@pytest.mark.parametrize("law", ["primer", "tracking"])
@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_tip_an_upright_touchdown(law, seed):
    problem = case("mars-divert").replace({"touchdown.tilt_deg": 5, "navigation": RADAR})
    assert landing(problem, law, seed=seed).touchdown_tilt_deg < 5


def test_a_command_that_the_sequencer_limited_teaches_nothing_of_the_engine():
    model = Model(case("booster-in-air"))
    up, start = np.array([0.0, 0.0, 1.0]), model.start_state()
    state = State(
        0.0, start[:3], start[3:6], start[6], -9.8 * up, up, 20 * up, 3e3, 2e5, 8e5, 2765.0, 0.1, up
    )
    forces = ForceEstimate(model)
    forces.commanded(state, 4e5, np.array([0.6, 0.0, 0.8]))
    forces.update(replace(state, time=0.1))
    assert forces.gain == 1.0
    forces.commanded(state, 4e5, up)
    forces.update(replace(state, time=0.1))
    assert forces.gain != 1.0


def test_an_upright_touchdown_is_turned_for_in_time():
    assert landing(case("mars-divert").replace({"touchdown.tilt_deg": 5}), "primer").touchdown_tilt_deg < 5


RIDGE = {
    "heights": [[0, 0, 0, 250, 0, 0]] * 2,
    "east": [-1500, 1500],
    "north": [-3000, 3000],
    "clearance": 30,
}
LOW = {
    "body": {"name": "mars", "gravity": "uniform"},
    "vehicle": {"mass": 1000, "min_thrust": 1500, "max_thrust": 9000, "isp": 220},
    "start": {"position": [1300, 0, 200], "velocity": [-30, 0, 0]},
}


@pytest.mark.parametrize(
    "obstacle",
    [{"terrain": RIDGE}, {"keep_out": [{"east": 600, "north": 20, "radius": 150}]}],
    ids=["ridge", "zone"],
)
def test_the_laws_that_plan_clear_an_obstacle_that_another_meets(obstacle):
    problem = optwb.Problem.from_dict(LOW | obstacle)
    assert optwb.fly(problem, "zem-zev", time_to_go=45).violations
    for law in [*LAWS, "tracking"]:
        assert landing(problem, law).violations == {}


def test_gfold_says_when_it_only_tracks_an_old_plan(monkeypatch):
    monkeypatch.setattr(mission, "_solved", lambda *_: None)
    flight = landing(MARS, "gfold")
    assert flight.fallback_share > 0.95
    assert flight.handovers[0].to == "tracking"


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (MARS, {"smoothing": 1e-3}, "no smoothing"),
        (case("hoverslam"), {}, "vehicle.ignitions"),
        (MARS.replace({"vehicle.dry_mass": 1440}), {}, "propellant"),
    ],
)
def test_primer_refuses_before_the_flight(problem, options, words):
    with pytest.raises(optwb.OptwbError, match=words):
        optwb.fly(problem, "primer", **options)
