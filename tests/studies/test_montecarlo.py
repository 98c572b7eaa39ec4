import json
import math

import numpy as np
import pandas as pd
import pytest

import optwb
from optwb import InputError
from optwb.cli.main import main
from optwb.landing.model import Model
from optwb.studies.montecarlo import statistics
from optwb.studies.montecarlo.draws import draw
from tests.known_optima import PHOENIX

NOMINAL = optwb.load("lunar-nominal")


@pytest.fixture(scope="module")
def study():
    return optwb.montecarlo(NOMINAL, ["dt-energy", "dt-fuel"], runs=150, seed=3, workers=1)


def test_draws_have_the_stated_spreads_and_guidance_keeps_the_nominal_vehicle():
    spreads = {"position": {"normal": [10, "0.1 km", 0]}, "thrust": {"uniform": 0.02, "relative": True}}
    model = Model(PHOENIX.replace({"dispersions": spreads}))
    table = pd.DataFrame([draw(model, 1, run).offsets for run in range(2000)])
    most = PHOENIX.vehicle.max_thrust
    assert table.std().to_numpy() == pytest.approx([10, 100, 0, 0.02 * most / math.sqrt(3)], rel=0.05)
    assert table["delta_thrust"].abs().max() <= 0.02 * most
    drawn = PHOENIX.replace(draw(model, 1, 7).changes)
    assert np.subtract(drawn.start.position, PHOENIX.start.position) == pytest.approx(table.iloc[7, :3])
    assert drawn.vehicle.min_thrust / PHOENIX.vehicle.min_thrust == pytest.approx(
        drawn.vehicle.max_thrust / most
    )
    assert drawn.guidance.nominal.max_thrust == most != drawn.vehicle.max_thrust
    more = Model(model.problem.replace({"dispersions.mass.normal": 3}))
    assert draw(more, 1, 7).offsets["delta_thrust"] == table["delta_thrust"][7]


def test_failed_runs_stay_in_the_statistics(study):
    energy, fuel = study.summary()["laws"]
    rows = study.table[study.table["law"] == "dt-fuel"]
    assert 0 < fuel["outcomes"]["crashed"] == 150 - round(150 * fuel["success_rate"])
    assert fuel["final_mass"]["mean"] == pytest.approx(rows["final_mass"].mean())
    assert energy["final_mass"]["mean"] == pytest.approx(485.5, abs=0.5)
    assert energy["final_mass"]["std"] == pytest.approx(1.67, abs=0.3)  # Remesh 2021, Table 5.20
    assert (study.table.groupby("run")["delta_isp"].nunique() == 1).all()


def test_the_interval_and_the_ellipse():
    assert statistics.confidence_interval(100, 100) == pytest.approx([0.025**0.01, 1])
    assert statistics.confidence_interval(5, 10) == pytest.approx([0.1871, 0.8129], abs=1e-4)
    along, across = np.random.default_rng(0).normal(0, [[4], [1]], (2, 20_000))
    points = pd.DataFrame(
        {"miss_east": 0.5 * along + 0.866 * across + 7, "miss_north": 0.866 * along - 0.5 * across}
    )
    assert list(statistics.ellipse(points).values()) == pytest.approx([7, 0, 12, 3, 30], abs=0.3)


def test_a_run_replays_exactly(study, capfd):
    row = study.table.iloc[2 * 41 + 1]
    assert study.replay(41, "dt-fuel").final_mass == row["final_mass"]
    assert main(["fly", "lunar-nominal", "--law", "dt-fuel", "--run", "41", "--seed", "3", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["position_miss"] == row["position_miss"]


def test_the_command_takes_labels_and_options_and_fly_replays_them(tmp_path, capfd):
    problem = ["mars-glide-slope", "--set", "dispersions.mass.uniform=4"]
    laws = ["--law", "zem-zev", "--law", "stiff=zem-zev", "--option", "stiff.position_gain=7"]
    laws += ["--option", "stiff.time_to_go=70"]
    study = ["--runs", "1", "--workers", "1", "--no-plot", "--out", str(tmp_path)]
    assert main(["montecarlo", *problem, *laws, *study]) == 0
    masses = optwb.load_study(tmp_path).table.set_index("law")["final_mass"]
    assert masses["stiff"] != masses["zem-zev"]
    capfd.readouterr()
    alone = ["--law", "zem-zev", "--option", "position_gain=7", "--time-to-go", "70", "--run", "0"]
    assert main(["fly", *problem, *alone, "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["final_mass"] == masses["stiff"]


def test_the_optimum_tells_a_laws_failure_from_a_hopeless_draw():
    changes = {"vehicle.dry_mass": 356, "dispersions.mass.uniform": 4}
    found = optwb.montecarlo(PHOENIX.replace(changes), "zem-zev", runs=4, optimum=True, workers=1)
    (law,), table = found.summary()["laws"], found.table
    assert set(table["optimum"]) == {"optimal", "infeasible"}
    assert ((table["optimum"] == "infeasible") == ((410 + table["delta_mass"]) * 358.044 / 410 < 356)).all()
    assert law["landable_runs"] == law["optima"]["optimal"]


def test_primer_stays_near_the_optimum_on_draws_that_start_at_a_switch():
    found = optwb.montecarlo(NOMINAL, "primer", runs=1, optimum=True)
    assert 0 < found.table["excess_propellant"][0] < 0.5
    assert found.replay(19).landed


def test_a_rigid_body_in_wind_with_biased_navigation():
    spreads = {
        "wind": {"normal": 5},
        "position_bias": {"normal": [1, 1, 0]},
        "density_factor": {"uniform": 0.2},
    }
    problem = optwb.load("phoenix", {"dispersions": spreads})
    table = optwb.montecarlo(problem, "sliding", runs=3, dof=6, workers=1).table
    assert table["miss_east"].to_numpy() == pytest.approx(-table["delta_position_bias_east"], abs=0.05)
    assert table["touchdown_rate_deg"].notna().all()


def test_a_draw_under_the_ground_is_a_row():
    table = optwb.montecarlo(PHOENIX.replace({"dispersions.position.normal": 3000}), "zem-zev", runs=12).table
    assert ((table["outcome"] == "invalid-draw") == (table["delta_position_up"] < -1800)).all()
    assert "invalid-draw" in set(table["outcome"])


def test_the_command(tmp_path, capfd):
    assert (
        main(
            [
                "montecarlo",
                "mars-crewed",
                "--law",
                "e-guidance",
                "--runs",
                "20",
                "--out",
                str(tmp_path),
                "--json",
            ]
        )
        == 0
    )
    (law,) = json.loads(capfd.readouterr().out)["laws"]
    assert law["final_mass"]["mean"] == pytest.approx(
        pd.read_csv(tmp_path / "montecarlo.csv")["final_mass"].mean()
    )
    assert (tmp_path / "montecarlo.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"runs": 10**12}, "the limit is 200,000"),
        ({}, {"runs": 0}, "runs"),
        ({}, {"workers": 0}, "workers"),
        ({}, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({}, {"dof": 6}, "rigid_body"),
        ({"dispersions": None}, {}, "every run would be the same"),
        ({"dispersions.mass": 3}, {}, "normal = sigma"),
        ({"dispersions.mass": {"normal": 1, "uniform": 1}}, {}, "normal = sigma"),
        ({"dispersions.isp.normal": "3 kg"}, {}, "dispersions.isp"),
        ({"dispersions.wind.normal": 3}, {}, "aerodynamics"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(InputError, match=message):
        optwb.montecarlo(NOMINAL.replace(changes), "zem-zev", **options)
