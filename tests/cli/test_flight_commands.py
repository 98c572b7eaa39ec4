from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def falling_law(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("=own.py").write_text("def fall(state, target):\n    return [0, 0, 0]\n")
    return "=own.py:fall"


def test_list_names_the_laws(run_json):
    assert {"zem-zev", "primer"} <= set(run_json("list")[1]["laws"])


def test_fly_writes_the_flight(run_json, tmp_path):
    status, flight = run_json("fly", "lunar-pinpoint", "--law", "zem-zev", "--dof", 3, "--out", tmp_path)
    assert (status, flight["outcome"]) == (0, "landed")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["trajectory.csv", "trajectory.png"]
    assert pd.read_csv(tmp_path / "trajectory.csv")["mass_kg"].iloc[-1] == pytest.approx(flight["final_mass"])
    best = run_json("solve", "lunar-pinpoint")[1]["final_mass"]
    assert flight["excess_propellant"] == pytest.approx(best - flight["final_mass"])


def test_a_number_fixes_the_time_to_go(run_json):
    flight = run_json("fly", "lunar-pinpoint", "--law", "zem-zev", "--time-to-go", 700)[1]
    assert flight["flight_time"] == pytest.approx(700, abs=1)


def test_a_crash_is_a_result(run_json, falling_law):
    status, flight = run_json("fly", "mars-glide-slope", "--law", falling_law)
    assert (status, flight["outcome"], flight["excess_propellant"]) == (0, "crashed", None)


def test_compare(run_json, falling_law):
    words = ["compare", "lunar-pinpoint", "--law", falling_law, "--law", "zem-zev", "--cost-to-go"]
    status, document = run_json(*words, "--out", "out")
    landed, fell = document["laws"]
    assert (status, document["optimum"]["status"]) == (0, "optimal")
    assert landed["cost_to_go"]["loss"][-1] == pytest.approx(landed["excess_propellant"])
    assert fell["excess_propellant"] is fell["cost_to_go"] is None
    assert list(pd.read_csv("out/compare.csv")["law"]) == ["zem-zev", f"'{falling_law}"]
    assert len(list(Path("out").iterdir())) == 4


def test_compare_without_an_optimum(run_json):
    status, document = run_json(
        "compare", "lunar-pinpoint", "--law", "zem-zev", "--set", "vehicle.dry_mass=800"
    )
    assert (status, document["status"]) == (3, "infeasible")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fly", "--law"),
        ("fly --law zem-zev --dof 6", "rigid_body"),
        ("compare --dof 4", "dof must be 3 or 6"),
        ("compare --law zemzev", "zem-zev"),
        ("fly --law zem-zev --step 2", "--out"),
        ("fly --law zem-zev --option seed=1", "seed"),
        ("fly --law zem-zev --time-to-go soon", "time_to_go"),
    ],
)
def test_bad_input(run_json, words, cause):
    status, document = run_json(*words.split(), "lunar-pinpoint")
    assert status == 2
    assert cause in document["message"]
