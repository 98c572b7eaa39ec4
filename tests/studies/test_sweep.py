"""Sweeps: their numbers, their starts, their failures and their command."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import optwb
from optwb.cli.main import main
from optwb.studies.sweep import chain
from optwb.studies.sweep.grid import Grid, unit_of
from optwb.studies.sweep.presets import front, preset

SITE = ("target.latitude_deg", "target.longitude_deg")
PINPOINT = optwb.load("lunar-pinpoint")


@pytest.fixture(scope="module")
def sites():
    return optwb.sweep(*preset("site"), workers=1)


@pytest.mark.parametrize(
    ("name", "masses", "tolerance"),
    [
        ("thrust", {0: 385.277, 1: 456.647, 2: 478.221, 3: 487.22232, 4: 491.765}, 1e-3),
        ("periapsis", {0: 487.21539, 1: 486.4107, 3: 484.552819}, 1e-4),
        ("flight-time", {0: 486.980, 2: 487.023, 4: 487.153}, 5e-3),
    ],
)
def test_presets_meet_independent_optima(name, masses, tolerance):
    table = optwb.sweep(*preset(name), workers=1).table
    assert set(table.status) == {"optimal"}
    assert table.final_mass[list(masses)].tolist() == pytest.approx(list(masses.values()), abs=tolerance)


def test_sites_are_followed_through_changes_of_arcs(sites):
    table = sites.table.set_index(list(SITE))
    assert set(table.structure) == {"max", "coast-max", "max-coast-max"}
    assert table.final_mass[20.1508, 4] == pytest.approx(470.266281, abs=1e-4)
    assert table.coast_time[18.1508, 0] == pytest.approx(37.734, abs=0.01)
    assert json.loads(table.switch_times[18.1508, 2]) == pytest.approx([113.905, 151.475], abs=0.01)
    assert sites.table.site_latitude_deg.tolist() == pytest.approx(sites.table[SITE[0]].tolist())
    assert table.started_from.count() == 22
    for row in sites.table.itertuples():
        assert row.final_mass >= optwb.solve(sites.grid.problem_at(row.point)).final_mass - 1e-4


def test_a_point_is_solved_again_exactly(sites):
    assert sites.solution(9).final_mass == sites.table.final_mass[9]
    assert sites.solution(sites.table.loc[15]).flight_time == sites.table.flight_time[15]
    with pytest.raises(optwb.InputError, match="no row"):
        sites.solution(25)


def test_workers_and_resuming_change_nothing(sites, tmp_path):
    pd.testing.assert_frame_equal(
        optwb.sweep(*preset("site"), workers=2, out=tmp_path).table, sites.table, check_exact=True
    )
    rows = tmp_path / "rows.jsonl"
    rows.write_text(rows.read_text().splitlines(keepends=True)[0])
    part = optwb.load_study(tmp_path)
    assert not part.complete
    assert part.plot().axes[0].get_xlabel() == "target.longitude_deg (deg)"
    resumed = optwb.sweep(*preset("site"), workers=1, out=tmp_path)
    pd.testing.assert_frame_equal(resumed.table, sites.table, check_exact=True)


def test_the_front_runs_from_least_time_to_least_fuel():
    table = optwb.sweep(PINPOINT, front(PINPOINT, 6), workers=1).table
    assert set(table.status) == {"optimal"}
    assert table.flight_time[[0, 5]].tolist() == pytest.approx([568.532, 589.091], abs=0.02)
    assert table.final_mass[[0, 5]].tolist() == pytest.approx([469.501, 481.616], abs=0.005)
    assert np.all(np.diff(table.propellant) < 0)
    with pytest.raises(optwb.InputError, match="no front"):
        front(optwb.load("lunar-planar"))


@pytest.mark.parametrize("fault", ["poorer", "fails", "cold fails"])
def test_a_bad_start_is_mended(monkeypatch, fault):
    def solve(problem, method, guess=None):
        if (fault == "fails" and guess) or (
            fault == "cold fails" and not guess and problem.vehicle.isp < 316
        ):
            raise optwb.NotConvergedError("lost")
        best = optwb.solve(problem, method, guess=guess)
        if fault == "poorer" and guess:
            return replace(best, certificate=replace(best.certificate, objective_value=best.propellant + 1))
        return best

    monkeypatch.setattr(chain, "solve", solve)
    table = optwb.sweep(PINPOINT, {"vehicle.isp": [315, 316, 317, 318]}, workers=1).table
    assert table.objective_value.tolist() == pytest.approx(table.propellant.tolist(), abs=1e-3)
    assert table.started_from.fillna(-1).tolist() == ([1, -1, 1, 2] if fault == "cold fails" else [-1] * 4)


def test_failed_points_keep_their_rows():
    study = optwb.sweep(PINPOINT, {"vehicle.dry_mass": ["0.4 tonne", 900, 500, None]}, workers=1)
    assert study.table.status.tolist() == ["optimal", "bad-input", "infeasible", "optimal"]
    assert "needs 18.4 kg more" in study.table.message[2]
    assert json.loads(json.dumps(study.summary(), allow_nan=False))["rows"][1]["final_mass"] is None
    assert "no solution" in study.plot().axes[0].get_legend_handles_labels()[1]
    with pytest.raises(optwb.InfeasibleError):
        study.solution(2)


def test_the_walk_takes_single_steps_through_every_point():
    grid = Grid.read(PINPOINT, {"vehicle.isp": [1, 2, 3], "vehicle.mass": [1, 2], SITE: [1, 2, 3, 4]})
    walk = [grid.snake(place) for place in range(grid.size)]
    assert sorted(walk) == list(range(24))
    assert np.all(np.abs(np.diff(np.unravel_index(walk, grid.shape))).sum(axis=0) == 1)


def test_components_and_units():
    grid = Grid.read(optwb.load("lunar-planar"), {"start.position.up": ["12 km"]})
    assert grid.problem_at(0).start.position == (0, 0, 12000)
    keys = ["start.velocity.0", "vehicle.max_thrust", "phases.0.name", "limits.max_tilt_deg"]
    assert list(map(unit_of, keys)) == ["m/s", "N", None, "deg"]
    keys = ["phases.0.gate.altitude", "phases.0.gate.tilt_deg", "dispersions.wind", "rigid_body.inertia"]
    assert list(map(unit_of, keys)) == ["m", "deg", "m/s", "kg m^2"]
    gates = Grid.read(optwb.load("lunghi-descent"), {"phases.0.gate.altitude": ["1.5 km"]})
    assert gates.problem_at(0).phases[0].gate.altitude == (1500, 1500)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"vehicle.mas": [1]}, "Did you mean vehicle.mass"),
        ({"vehicle.mass": range(10**9)}, "limit is 200,000"),
        ({"vehicle.mass": range(1000), "vehicle.isp": range(1000)}, "1,000,000 rows"),
        ({"vehicle.mass": []}, "needs from 1"),
        ({"vehicle.mass": "900"}, "sequence"),
        ({"vehicle.mass": [float("nan")]}, "finite"),
        ({"vehicle.mass": ["3 km"]}, "converts to kg"),
        ({"vehicle.mass": [-1, -2]}, "above 0"),
        ({"vehicle": [1]}, "is a table"),
        ({"start.position.up": [1]}, "no such entry"),
        ({SITE: [(1, 2, 3)]}, "one for each key"),
        ({SITE: [1], SITE[0]: [2]}, "twice"),
    ],
)
def test_bad_requests_are_refused(over, message):
    with pytest.raises(optwb.InputError, match=message):
        optwb.sweep(PINPOINT, over)


def test_the_command(tmp_path, capsys):
    pairs = "target.latitude_deg=16.1508,18.1508;target.longitude_deg=0,2"
    words = ["--vary", pairs, "--vary", "vehicle.max_thrust=2.2 kN:2500:2", "--out", str(tmp_path), "--json"]
    assert main(["sweep", "lunar-nominal", *words]) == 0
    masses = [row["final_mass"] for row in json.loads(capsys.readouterr().out)["rows"]]
    assert masses[:3] == pytest.approx([487.21539, 490.603518, 481.616209], abs=1e-4)
    assert pd.read_csv(tmp_path / "sweep.csv").final_mass.tolist() == pytest.approx(masses)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("", 2, "either"),
        ("--preset sight", 2, "Did you mean site"),
        ("--vary vehicle.isp=1:2", 2, "START:STOP:COUNT"),
        ("--vary vehicle.isp=1:2:99999999999999999999", 2, "limit"),
        ("--vary vehicle.isp=1,2;vehicle.mass=1", 2, "same number"),
        ("--vary vehicle.isp=1,2 --set vehicle.isp=3", 2, "is swept"),
        ("--vary vehicle.dry_mass=500,900", 3, "no point was solved"),
    ],
)
def test_the_command_says_what_is_wrong(words, status, message, capsys):
    assert main(["sweep", "lunar-pinpoint", *words.split()]) == status
    assert message in capsys.readouterr().err
