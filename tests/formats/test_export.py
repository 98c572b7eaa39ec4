"""The formats without dates, the command, and what every format must do with text."""

import dataclasses
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import spiceypy as spice
from scipy.io import loadmat

import optwb
from optwb.cli.main import main

NAME = "=1+1 \"q\" 'r'\nMETA_START\r\n*/ #error /* ??/ \\ é1 %s {x} \\"
needs_gcc = pytest.mark.skipif(shutil.which("gcc") is None, reason="gcc is not installed")


@pytest.fixture(scope="module")
def named(pinpoint):
    return dataclasses.replace(pinpoint, problem=pinpoint.problem.replace({"name": NAME}))


@pytest.fixture
def reference(pinpoint, tmp_path):
    return str(optwb.save(pinpoint, tmp_path / "in", step=100, plot=False)[0])


def comments(path):
    """A file's comments, as one line."""
    if path.suffix == ".mat":
        return loadmat(path)["notes"][0]
    if path.suffix == ".bsp":
        handle = spice.dafopr(str(path))
        count, lines, _ = spice.dafec(handle, 100)
        spice.dafcls(handle)
        return " ".join(lines[:count])
    prefix = {".oem": "COMMENT ", ".e": "# ", ".h": " * "}[path.suffix]
    lines = path.read_text(encoding="ascii").splitlines()
    return " ".join(line.removeprefix(prefix) for line in lines if line.startswith(prefix))


def run_c(folder, body):
    source = f'#include <stdio.h>\n#include "trajectory.h"\nint main(void) {{ {body} return 0; }}\n'
    (folder / "main.c").write_text(source)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    return subprocess.run([folder / "main"], capture_output=True, check=True).stdout.decode()


def test_the_manuals_script_flies_the_csv_to_the_site(pinpoint, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "export.md").read_text(encoding="utf-8")
    [script] = [code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "solve_ivp" in code]
    assert set(re.findall(r"^(?:from|import) (\w+)", script, re.MULTILINE)) == {"numpy", "scipy"}
    monkeypatch.chdir(tmp_path)
    optwb.export(pinpoint, "csv", "exported")
    exec(script, names := {})
    latitude, longitude = np.radians([18.1508, 2.0])
    up = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    assert np.linalg.norm(names["state"][:3] - 1738e3 * np.array(up)) < 0.1
    assert names["state"][6] == pytest.approx(pinpoint.final_mass, abs=1e-4)


def test_the_mat_holds_the_csvs_columns_exactly(named, tmp_path):
    table = np.genfromtxt(optwb.export(named, "csv", tmp_path, step=7)[0], delimiter=",", names=True)
    loaded = loadmat(optwb.export(named, "mat", tmp_path, step=7)[0])
    for column in table.dtype.names:
        np.testing.assert_array_equal(loaded[column], table[column][:, None])
    assert tuple(loaded["switch_times_s"].ravel()) == named.switch_times
    assert (loaded["name"][0], loaded["status"][0]) == (NAME, "optimal")


@pytest.mark.parametrize(("name", "codec"), [("嫦娥 é", "utf-16-le"), ("Blue 🚀", "utf-32-le")])
def test_the_mats_name_has_one_unit_for_each_character_as_octave_needs(pinpoint, name, codec, tmp_path):
    [path] = optwb.export(
        dataclasses.replace(pinpoint, problem=pinpoint.problem.replace({"name": name})), "mat", tmp_path
    )
    assert loadmat(path)["name"][0] == name
    assert name.encode(codec) in path.read_bytes()


@needs_gcc
def test_the_header_compiles_and_gives_back_the_rows_and_the_name(named, tmp_path):
    optwb.export(named, "c", tmp_path, step=10)
    assert run_c(tmp_path, "fputs(OPTWB_NAME, stdout);") == NAME
    fields = ["time_s", *(f"{v}[{i}]" for v in ("position_m", "velocity_m_s") for i in range(3)), "mass_kg"]
    prints = "".join(
        f'printf("%.17g ", optwb_trajectory[i].{field});'
        for field in [*fields, *(f"thrust_n[{i}]" for i in range(3))]
    )
    printed = run_c(tmp_path, f"for (int i = 0; i < OPTWB_ROW_COUNT; i++) {{ {prints} }}")
    rows = named.trajectory.sample(10)
    expected = np.column_stack([rows.time, rows.position, rows.velocity, rows.mass, rows.thrust])
    np.testing.assert_array_equal(np.array(printed.split(), dtype=float), expected.ravel())

    times = [-1.0, 15.0, named.switch_times[0], 1e9]
    finds = "".join(f'printf("%d ", (int)(optwb_row_at({time!r}) - optwb_trajectory));' for time in times)
    after_switch = np.flatnonzero(np.diff(rows.time) == 0)[0] + 1
    assert list(map(int, run_c(tmp_path, finds).split())) == [0, 1, after_switch, len(rows.time) - 1]


@pytest.mark.parametrize("format", ["oem", "spk", "stk", "c", "mat"])
def test_a_name_stays_in_the_comments(named, format, tmp_path):
    text = comments(optwb.export(named, format, tmp_path, step=50)[0])
    quoted = re.search(r'Problem: ("(?:[^"\\]|\\.)*")', text)[1]
    assert json.loads(quoted).replace(" ", "") == NAME.replace(" ", "")  # lines are wrapped at spaces


@pytest.mark.parametrize("format", ["csv", "oem", "stk"])
def test_a_name_changes_no_other_line(pinpoint, named, format, tmp_path):
    def data(solution):
        lines = optwb.export(solution, format, tmp_path, step=50)[0].read_text(encoding="ascii").splitlines()
        return [line for line in lines if not re.match(r"COMMENT |# |CREATION|OBJECT_NAME = [\w .-]+$", line)]

    assert data(named) == data(pinpoint)


@pytest.mark.parametrize("format", ["oem", "spk", "stk", "c", "mat"])
def test_an_uncertified_solution_is_marked(pinpoint, format, tmp_path):
    checks = tuple(dataclasses.replace(check, value=1e9) for check in pinpoint.certificate.feasibility)
    certificate = dataclasses.replace(pinpoint.certificate, feasibility=checks)
    failed = dataclasses.replace(pinpoint, certificate=certificate)
    assert "NOT CERTIFIED" in comments(optwb.export(failed, format, tmp_path, step=50)[0])
    assert "NOT " not in comments(optwb.export(pinpoint, format, tmp_path, step=50)[0])


def test_the_command_writes_here_and_states_the_default_epoch(reference, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["export", reference, "--format", "oem", "--oem-version", "1.0", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["files"], document["segments"], document["added_rows"]) == (["trajectory.oem"], 3, 0)
    assert (document["epoch"], document["default_epoch"]) == ("2000-01-01T12:00:00.000000", True)
    assert Path("trajectory.oem").read_text().startswith("CCSDS_OEM_VERS = 1.0\n")
    assert "No epoch was given" in comments(Path("trajectory.oem"))

    assert (
        main(["export", reference, "--format", "stk", "--epoch", "2028-03-04T10:30+01:00", "--out", "e"]) == 0
    )
    report = capsys.readouterr().out
    assert "2028-03-04T09:30:00.000000 UTC" in report
    assert str(Path("e/trajectory.e")) in report
    assert "default" not in report


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--format oen", "Did you mean oem"),
        ("--format csv --epoch 2028-01-01", "has no dates"),
        ("--format stk --oem-version 1.0", "for the oem format"),
        ("--format oem --oem-version 3.0", "OEM version must be"),
        ("--format oem --epoch tomorrow", "ISO date"),
        ("--format oem --epoch 1900-01-01", "1960 to 2199"),
        ("--format spk --step nan", "step must be"),
        ("--format c --step 0", "step must be"),
        ("--format stk --step 0.0001", "take a longer one"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(reference, options, cause, tmp_path, capsys):
    assert main(["export", reference, *options.split(), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_spk_without_spiceypy_names_the_extra(pinpoint, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "spiceypy", None)
    with pytest.raises(optwb.InputError, match="spice extra"):
        optwb.export(pinpoint, "spk", tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_only_results_are_exported(pinpoint, tmp_path):
    with pytest.raises(optwb.InputError, match="Solution or a Flight"):
        optwb.export(pinpoint.problem, "csv", tmp_path)


def test_the_gains_say_what_error_they_can_close(pinpoint, tmp_path):
    (file,) = optwb.export(pinpoint, "gains", tmp_path, step=10)
    header = " ".join(line[2:] for line in file.read_text().splitlines() if line.startswith("#"))
    spare = float(re.search(r"roughly (\S+) t\^2 / 4 metres", header)[1])
    vehicle = pinpoint.problem.vehicle
    assert spare == pytest.approx(0.05 * vehicle.max_thrust / vehicle.mass, rel=0.05)
