import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

import optwb
from optwb import Body, InputError, Limits, Orbit, Problem, Start, Target, Vehicle
from optwb.problem.catalogue import catalogue

ORBIT, PLANAR, FLAT = "lunar-pinpoint", "lunar-planar", "mars-glide-slope"


def test_python_builds_the_same_problem_as_the_file():
    built = Problem(
        name="Lunar pinpoint landing",
        body=Body(name="Moon"),
        vehicle=Vehicle(mass=874.4, max_thrust="2.2 kN", isp=315),
        start=Start(orbit=Orbit(periapsis_altitude=15e3, apoapsis_altitude="100 km", inclination_deg=90)),
        target=Target(latitude_deg=18.1508, longitude_deg=np.int64(2), velocity=np.zeros(3)),
        limits=Limits(),
    )
    assert built == optwb.load(ORBIT)
    assert hash(built) == hash(optwb.load(ORBIT))


def test_a_problem_is_frozen_and_replace_leaves_it_alone():
    problem = optwb.load(ORBIT)
    assert problem.replace({"vehicle.mass": 900}).vehicle.mass == 900.0
    assert problem.vehicle.mass == 874.4
    with pytest.raises(ValidationError, match="frozen"):
        problem.vehicle.mass = 900


def test_replace_takes_whole_tables_and_removes_keys():
    problem = optwb.load(FLAT).replace(
        {
            "vehicle": Vehicle(mass=5, max_thrust=90, isp=200),
            "vehicle.isp": 210,
            "limits.glide_slope_deg": None,
        }
    )
    assert problem.vehicle == Vehicle(mass=5, max_thrust=90, isp=210)
    assert problem.limits == Limits()


@pytest.mark.parametrize("name", catalogue())
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"limits.min_altitude": False, "flight_time": [50, 900]},
        {"objective": "energy", "vehicle.max_thrust": math.inf, "flight_time": 400},
    ],
)
def test_a_problem_survives_strict_json(name, changes):
    need_a_limit = {"dispersions": None, "rigid_body.cluster": None} if "objective" in changes else {}
    if optwb.load(name).rigid_body is None:
        need_a_limit.pop("rigid_body.cluster", None)
    problem = optwb.load(name, changes | need_a_limit)
    assert Problem.from_dict(json.loads(json.dumps(problem.to_dict(), allow_nan=False))) == problem


def test_constants_follow_their_overrides():
    moon = Body(name="moon").constants
    assert (moon.mu, moon.radius) == (4.902800476e12, 1738000.0)
    assert 2 * math.pi / moon.rotation_rate / 86400 == pytest.approx(27.32166, abs=1e-5)
    assert 2 * math.pi / Body(name="mars").constants.rotation_rate == pytest.approx(88642.66, abs=0.01)
    small = Body(name="moon", mu=4e12, radius="1000 km").constants
    assert (small.surface_gravity, small.j2_radius) == (4.0, moon.j2_radius)
    assert optwb.load(FLAT).body.constants.surface_gravity == 3.7114


def test_which_sites_are_free():
    assert [optwb.load(name).free_site for name in (ORBIT, PLANAR, FLAT)] == [False, True, False]
    assert optwb.load(FLAT, {"target.free": True}).free_site


@pytest.mark.parametrize("written", [math.inf, "unlimited", "Inf", None])
def test_unlimited_thrust(written):
    assert (
        optwb.load(ORBIT, {"objective": "energy", "vehicle.max_thrust": written}).vehicle.max_thrust is None
    )


def test_ranges_are_tuples_and_a_range_of_no_width_is_a_value():
    problem = optwb.load(ORBIT, {"flight_time": [600, "10 min"], "start.orbit.true_anomaly_deg": [-40, 0]})
    assert problem.flight_time == 600.0
    assert problem.start.orbit.true_anomaly_deg == (-40.0, 0.0)


@pytest.mark.parametrize("anomaly", [180, [-60, 0], [0, 360], [-200, -170]])
def test_a_periapsis_under_the_ground_is_fine_if_the_start_is_not(anomaly):
    changes = {"start.orbit.periapsis_altitude": "-5 km", "start.orbit.true_anomaly_deg": anomaly}
    assert optwb.load(ORBIT, changes).start.orbit.periapsis_altitude == -5000.0


def test_an_override_reaches_an_entry_a_component_and_the_end_of_a_range():
    phases = [{"gate": {"altitude": 25, "range": 5}}, {}]
    changes = {"phases.0.gate.altitude": 30, "phases.0.gate.range.1": "1 km", "target.velocity.up": -1}
    problem = optwb.load(FLAT, {"phases": phases} | changes)
    assert (problem.phases[0].gate.altitude, problem.phases[0].gate.range) == ((30, 30), (5, 1000))
    assert problem.target.velocity == (0, 0, -1)
    assert optwb.load(FLAT, {"phases": phases}).replace(changes) == problem
    with pytest.raises(InputError, match="phases has 2, counted from 0"):
        problem.replace({"phases.2.name": "third"})


@pytest.mark.parametrize("down", [-1500, 10], ids=["valid without it", "under the ground without it"])
def test_an_overridden_component_is_east_north_or_up_whatever_the_files_axes(down):
    start = {"axes": "north-east-down", "position": [1, 2, down], "velocity": [0, 0, 5]}
    assert optwb.load(FLAT, {"start.position.up": 1300, "start": start}).start.position == (2, 1, 1300)


def test_the_ground_curves_away_under_a_distant_start():
    assert optwb.load(PLANAR, {"start.position": [0, "-400 km", "-30 km"]}).start.position[2] == -30e3


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (ORBIT, {"vehicle.max_trust": 1}, "Did you mean vehicle.max_thrust?"),
        (ORBIT, {"vehicel.mass": 1}, "Did you mean vehicle?"),
        (ORBIT, {"target.latitude": 1}, "Did you mean target.latitude_deg?"),
        (ORBIT, {"limits.flight_time": 1}, "It belongs at the top"),
        (ORBIT, {"vehicle.self": None}, "unknown key 'vehicle.self'"),
        (ORBIT, {"vehicle.mass.x": 1}, "vehicle.mass is a value, not a table"),
        (ORBIT, {"start.position.up": 1}, "it has no start.position"),
        (ORBIT, {"phases.0.name": "a"}, "it has no phases"),
        (FLAT, {"start.position.3": 1}, "start.position has east, north and up"),
        (FLAT, {"start.position.up": None}, "cannot be removed alone"),
        (FLAT, {"target.velocity.up": -1, "vehicle.mas": 1}, "Did you mean vehicle.mass?"),
        (ORBIT, {"vehicle..mass": 1}, "is not a key"),
        (ORBIT, {"vehicle": 3}, "vehicle: must be a table"),
        (ORBIT, {"vehicle.isp": None}, "vehicle.isp: is required"),
        (ORBIT, {"vehicle.mass": -1}, "vehicle.mass: must be above 0 kg"),
        (ORBIT, {"vehicle.mass": math.nan}, "vehicle.mass: must be a finite number"),
        (ORBIT, {"vehicle.mass": math.inf}, "vehicle.mass: must be a finite number"),
        (ORBIT, {"vehicle.mass": 10**400}, "vehicle.mass: is too large"),
        (ORBIT, {"vehicle.mass": 1e-300}, "vehicle.mass: is too small"),
        (ORBIT, {"vehicle.mass": True}, "vehicle.mass: must be a number, not true"),
        (ORBIT, {"vehicle.mass": "9 km"}, "vehicle.mass: needs a unit that converts to kg"),
        (ORBIT, {"vehicle.min_thrust": 2201}, "vehicle.min_thrust: 2201 N is above vehicle.max_thrust"),
        (ORBIT, {"vehicle.dry_mass": 874.4}, "vehicle.dry_mass: 874.4 kg must be below"),
        (ORBIT, {"vehicle.max_thrust": math.inf}, "vehicle.max_thrust: is required"),
        (ORBIT, {"objective": "feul"}, "objective: cannot be 'feul'. Did you mean fuel?"),
        (ORBIT, {"name": 7}, "name: must be text"),
        (ORBIT, {"body.name": "pluto"}, "Choose from: moon, mars"),
        (ORBIT, {"body.rotating": 1}, "body.rotating: must be true or false"),
        (ORBIT, {"body.surface_gravity": 1.6}, "body.surface_gravity: applies only"),
        (ORBIT, {"body.gravity": "uniform"}, "start.orbit: there are no orbits"),
        (ORBIT, {"flight_time": 0}, "flight_time: must be above 0"),
        (ORBIT, {"flight_time": [700, 600]}, "flight_time: must be [low, high]"),
        (ORBIT, {"start.position": [0, 0, 9]}, "start.position: cannot be given together"),
        (ORBIT, {"start.orbit.apoapsis_altitude": 9}, "start.orbit.apoapsis_altitude: 9 m is below"),
        (ORBIT, {"start.orbit.periapsis_altitude": -50}, "the start is 50 m under the ground"),
        (ORBIT, {"start.orbit.periapsis_altitude": "-2000 km"}, "past the centre"),
        (ORBIT, {"target.elevation": "16 km"}, "1000 m under the ground (target.elevation is 16000 m)"),
        (ORBIT, {"target.latitude_deg": 91}, "target.latitude_deg: must be at most 90"),
        (ORBIT, {"target.longitude_deg": None}, "target.longitude_deg: is required"),
        (ORBIT, {"target.free": True}, "target.free: on a round body"),
        (ORBIT, {"target.altitude": -1}, "target.altitude: must be at least 0"),
        (ORBIT, {"limits.min_altitude": 5}, "target.altitude: the end point, 0 m up, is under"),
        (ORBIT, {"limits.min_altitude": True}, "limits.min_altitude: must be a number"),
        (PLANAR, {"flight_time": 600}, "flight_time: cannot be fixed"),
        (PLANAR, {"start.velocity": None}, "start.velocity: is required"),
        (PLANAR, {"start.velocity": [1, 2]}, "start.velocity: must be three values"),
        (PLANAR, {"start.position": [0, 0, 1], "limits.min_altitude": 2}, "1 m under limits.min_altitude"),
        (
            FLAT,
            {"start.position": [0, 0, -1], "limits.min_altitude": False},
            "start.position: the start is 1",
        ),
        (FLAT, {"body.radius": 3e6}, "body.radius: has no effect"),
        (FLAT, {"body.rotating": True}, "target.latitude_deg: is required"),
        (FLAT, {"target.elevation": 10}, "target.elevation: has no effect"),
        (FLAT, {"limits.glide_slope_deg": 90}, "limits.glide_slope_deg: must be below 90"),
    ],
)
def test_bad_input_names_its_key(name, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        optwb.load(name).replace(changes)


def test_a_table_built_in_python_raises_input_error():
    with pytest.raises(InputError, match="vehicle.mass: must be above 0"):
        Vehicle(mass=-1, max_thrust=1, isp=1)


_TABLES = {"": Problem, "body.": Body, "vehicle.": Vehicle, "start.": Start, "start.orbit.": Orbit}
_TABLES |= {"target.": Target, "limits.": Limits}
_KEYS = [prefix + key for prefix, table in _TABLES.items() for key in table.model_fields]
_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(list(catalogue())), st.sampled_from(_KEYS), _VALUES)
def test_any_value_is_refused_cleanly_or_gives_a_problem_that_can_be_stored(name, key, value):
    try:
        problem = optwb.load(name, {key: value})
    except InputError:
        return
    assert Problem.from_dict(json.loads(json.dumps(problem.to_dict(), allow_nan=False))) == problem
