import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import optwb
from optwb.guidance.sequencer import gravity_turn as turn_formulas
from tests.known_optima import LEAST_FUEL, PHOENIX, STROHL, changed, lunar, mars

NOMINAL = lunar(16.1508)
AIMING = ["e-guidance", "zem-zev", "apollo-quadratic", "sliding", "dt-energy", "dt-fuel", "primer"]
CLOSED_LOOP = {
    16.1508: {"dt-fuel": 486.17, "dt-energy": 485.49, "zem-zev": 485.72},
    18: {"dt-fuel": 484.46, "dt-energy": 477.59, "zem-zev": 476.26},
    25: {"dt-fuel": 484.39, "dt-energy": 458.23, "zem-zev": 452.72},
}


def precise(flight, position=1.0, velocity=0.2):
    assert flight.outcome == "landed", flight.message
    assert flight.position_miss < position
    assert flight.velocity_miss < velocity
    return flight


@pytest.mark.parametrize(("latitude", "law"), [(lat, law) for lat, row in CLOSED_LOOP.items() for law in row])
def test_the_closed_loop_table(latitude, law):
    flight = precise(optwb.fly(lunar(latitude), law, time_to_go="mean-velocity"))
    assert flight.final_mass == pytest.approx(CLOSED_LOOP[latitude][law], abs=0.5)


@pytest.mark.parametrize("law", AIMING)
@pytest.mark.parametrize("problem", [lunar(18.1508, 2), PHOENIX, STROHL], ids=["orbit", "phoenix", "crewed"])
def test_every_law_lands_with_its_defaults(problem, law):
    precise(optwb.fly(problem, law))


@pytest.mark.parametrize("problem", [NOMINAL, PHOENIX], ids=["orbit", "phoenix"])
def test_the_gravity_turn_comes_down_softly_and_upright_but_elsewhere(problem):
    flight = optwb.fly(problem, "gravity-turn")
    assert (flight.outcome, flight.velocity_miss < 0.2, flight.touchdown_tilt_deg < 10) == (
        "missed",
        True,
        True,
    )


@pytest.mark.parametrize(("law", "mass"), [("dt-fuel", 484.2), ("dt-energy", 482.3)])
def test_retargeting_at_seven_kilometres(law, mass):
    retarget = {"altitude": "7 km", "latitude_deg": 16.3508, "longitude_deg": 0.2}
    flight = precise(
        optwb.fly(NOMINAL.replace({"guidance.retargets": [retarget]}), law, time_to_go="mean-velocity")
    )
    x, y, z = flight.trajectory.at(flight.flight_time).position
    assert np.degrees([math.atan2(z, math.hypot(x, y)), math.atan2(y, x)]) == pytest.approx([16.3508, 0.2])
    assert flight.final_mass == pytest.approx(mass, abs=1.0)  # Remesh 2021, Tables 5.16 and 5.17


def test_a_thrust_floor_of_forty_per_cent_costs_dt_fuel_almost_nothing():
    flight = precise(optwb.fly(NOMINAL.replace({"vehicle.min_thrust": 880}), "dt-fuel"))
    assert flight.final_mass == pytest.approx(486.15, abs=0.5)  # Table 5.6
    assert np.linalg.norm(flight.trajectory.sample(0.25).thrust, axis=1).min() == pytest.approx(880)


def test_more_thrust_helps_dt_fuel_and_harms_the_energy_laws():
    strong = NOMINAL.replace({"vehicle.max_thrust": 2500, "guidance.time_to_go": "mean-velocity"})
    fuel, energy, linear = (precise(optwb.fly(strong, law)).final_mass for law in CLOSED_LOOP[18])
    assert fuel > 487.4 > 482 > energy > linear > 479  # Table 5.11 has 487.4, 480.5 and 479.99


def test_minimum_on_and_off_times_hold():
    flight = precise(optwb.fly(lunar(18), "dt-fuel", min_on_time=10, min_off_time=2))
    switches = np.array([t for t in flight.trajectory.switch_times if t < flight.flight_time - 25])
    lit = np.linalg.norm(flight.trajectory.at(switches[:-1]).thrust, axis=1) > 1000
    assert np.diff(switches)[lit].min() >= 10 - 1e-9
    assert np.diff(switches)[~lit].min() >= 2 - 1e-9
    assert flight.engine_switches < optwb.fly(lunar(18), "dt-fuel").engine_switches / 3


@pytest.mark.parametrize("law", AIMING)
def test_a_vertical_touchdown_works_with_any_law(law):
    flight = precise(optwb.fly(NOMINAL.replace({"guidance.vertical_touchdown": 30}), law))
    assert flight.touchdown_tilt_deg < 1


def test_the_quadratic_law_ends_on_its_final_acceleration():
    flight = precise(optwb.fly(STROHL, "apollo-quadratic", final_acceleration=(0, 0, 7.42)))
    end = flight.trajectory.at(flight.flight_time - 1.2)
    assert end.thrust / end.mass == pytest.approx([0, 0, 7.42], abs=1.5)


@pytest.mark.parametrize(("gain", "same"), [(6.0, "e-guidance"), (12.0, "apollo-quadratic")])
def test_the_fractional_family_holds_two_classic_laws(gain, same):
    flight = optwb.fly(STROHL, "fractional-polynomial", position_gain=gain, time_to_go=110)
    assert flight.final_mass == pytest.approx(optwb.fly(STROHL, same, time_to_go=110).final_mass, abs=1e-6)


@pytest.mark.parametrize(("gamma", "gain"), [(0.5, 8.0), (2.0, 11.0)])
def test_the_fractional_law_flies_its_two_powers_of_the_time_to_go(gamma, gain):
    free = {"vehicle.min_thrust": 0, "vehicle.max_thrust": 1e7, "guidance.period": 0.01}
    options = {"gamma": gamma, "position_gain": gain, "final_acceleration": (0, 0, 7.0)}
    flight = precise(optwb.fly(STROHL.replace(free), "fractional-polynomial", time_to_go=110, **options))
    times = np.arange(1.005, 105.0)
    flown = flight.trajectory.at(times)
    powers = (110.0 - times[:, None]) ** np.array([gamma, gain / (gamma + 2) - 2])
    beyond_final = flown.thrust / flown.mass[:, None] - [0, 0, 7.0]
    assert powers @ np.linalg.lstsq(powers, beyond_final)[0] == pytest.approx(beyond_final, abs=0.02)


def test_the_ground_guard_lands_a_law_that_would_dive_through_the_glide_cone():
    problem = mars(glide_slope_deg=4).replace({"vehicle.dry_mass": None})
    assert optwb.fly(problem.replace({"guidance.ground_guard": False}), "zem-zev").outcome == "crashed"
    assert precise(optwb.fly(problem, "zem-zev")).violations == {}


@pytest.mark.parametrize("name", list(LEAST_FUEL)[:5])
def test_primer_comes_within_200_grams_of_the_optimum(name):
    flight = precise(optwb.fly(LEAST_FUEL[name].problem, "primer"), velocity=0.1)
    assert 0 < LEAST_FUEL[name].mass - flight.final_mass < 0.2
    assert flight.engine_switches <= 4


@pytest.mark.parametrize(
    "changes",
    [
        {"guidance.nominal": {"max_thrust": 3230, "isp": 210, "mass": 405}},
        {"vehicle.thrust_lag": 0.3},
        {"guidance.retargets": [{"time": 10, "east": 200, "north": 300}]},
    ],
    ids=["another vehicle", "lag", "retarget"],
)
def test_primer_copes_with_what_it_did_not_plan_for(changes):
    precise(optwb.fly(PHOENIX.replace(changes), "primer"), velocity=0.3)


def test_primer_hands_over_when_its_plan_would_break_a_limit():
    flight = precise(optwb.fly(mars(glide_slope_deg=4).replace({"vehicle.dry_mass": None}), "primer"))
    assert flight.violations == {}


@pytest.mark.parametrize("climb", [-0.95, -0.3, 0.0, 0.2])
def test_the_gravity_turn_formulas_agree_with_integration(climb):
    speed, height, gravity = 300.0, 4000.0, 3.71
    acceleration = turn_formulas.turn_acceleration(speed, climb, height, gravity)

    def rates(_, y):
        return [*y[2:], *(-acceleration * y[2:] / np.linalg.norm(y[2:]) - [0, gravity])]

    def stopped(_, y):
        return np.linalg.norm(y[2:]) - 1e-5

    stopped.terminal = True
    start = [0, height, speed * math.sqrt(1 - climb**2), speed * climb]
    turn = solve_ivp(rates, (0, 500), start, events=stopped, rtol=1e-10, atol=1e-10)
    assert turn.t[-1] == pytest.approx(turn_formulas.turn_time(speed, climb, acceleration, gravity), abs=1e-4)
    assert turn.y[:2, -1] == pytest.approx(
        [turn_formulas.turn_range(speed, climb, acceleration, gravity), 0], abs=1e-4
    )


def first_time_to_go(problem, strategy):
    seen = []
    optwb.fly(problem, lambda state, target: seen.append(target.time_to_go), time_to_go=strategy)
    return seen[0]


def test_each_time_to_go_is_what_its_name_says():
    problem = changed(STROHL, target={"altitude": 100})
    gap, velocity = [0, 0, 100] - np.array(problem.start.position), np.array(problem.start.velocity)
    gravity, vehicle = np.array([0, 0, -3.71]), problem.vehicle

    def energy(time):
        miss, lag = gap - velocity * time - gravity * time**2 / 2, -velocity - gravity * time
        return 6 * miss @ miss / time**3 - 6 * miss @ lag / time**2 + 2 * lag @ lag / time

    assert first_time_to_go(problem, 61.5) == 61.5
    assert first_time_to_go(problem, "mean-velocity") == pytest.approx(
        2 * math.hypot(*gap) / math.hypot(*velocity)
    )
    assert first_time_to_go(problem, "range-rate") == pytest.approx(gap @ gap / (gap @ velocity))
    assert first_time_to_go(problem, "energy") == pytest.approx(
        minimize_scalar(energy, (40, 70, 150)).x, rel=1e-5
    )
    burn = first_time_to_go(problem, "rocket-equation")
    gained = -vehicle.exhaust_speed * math.log1p(
        -burn * vehicle.max_thrust / vehicle.exhaust_speed / vehicle.mass
    )
    assert gained == pytest.approx(np.linalg.norm(velocity + gravity * burn), rel=1e-3)
    assert first_time_to_go(lunar(16.1508), "mean-velocity") == pytest.approx(581.85, abs=0.1)  # Remesh's


def test_too_low_a_position_gain_is_told_the_true_bound():
    with pytest.raises(optwb.InputError, match=r"at least 2 \(gamma \+ 2\), here 6,"):
        optwb.fly(PHOENIX, "fractional-polynomial", position_gain=3)


def test_a_law_that_raises_is_not_said_to_miss_in_rehearsal():
    flight = optwb.fly(PHOENIX, lambda state, _: state.no_such_field)
    assert flight.time_to_go == "mean-velocity, as the law fails in rehearsal"
