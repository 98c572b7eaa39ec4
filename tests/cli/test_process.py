"""What can be seen only from outside the process: imports, signals and encodings."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HEAVY = {"casadi", "matplotlib", "numba", "numpy", "pandas", "pint", "scipy"}

# Ctrl-C arrives at the first progress report, under a handler that swallows exceptions as IPOPT does.
INTERRUPTED_SOLVE = """
import signal, sys
from optwb import progress
from optwb.cli.main import main
from optwb.solvers import methods

def interrupt(message):
    try:
        signal.raise_signal(signal.SIGINT)
    except BaseException:
        pass

def solve(*arguments, real=methods.solve, **options):
    with progress.listening(interrupt):
        return real(*arguments, **options)

methods.solve = solve
sys.exit(main(sys.argv[1:]))
"""


def python(*words, **environment):
    return subprocess.run(
        [sys.executable, *words], cwd=ROOT, env={**os.environ, **environment}, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import optwb", HEAVY | {"pydantic", "typer"}),
        ("from optwb.cli.main import main; main(['--help'])", HEAVY | {"pydantic"}),
        ("from optwb.cli.main import main; main(['list'])", HEAVY - {"numpy"}),
        ("from optwb.cli.main import main; main(['solve', 'lunar-planar', '--set', 'a=1'])", HEAVY),
        ("from optwb.cli.main import main; main(['solve', 'lunar-pinpoint'])", {"matplotlib", "pint"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    done = python("-c", f"{code}\nimport sys; print(*sys.modules)")
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "optwb" in loaded
    assert not loaded & unwanted


def test_every_public_name_can_be_imported():
    import optwb

    assert all(getattr(optwb, name).__name__ == name for name in optwb.__all__)
    assert not hasattr(optwb, "nonsense")


def test_ctrl_c_exits_130_and_leaves_earlier_results_alone(tmp_path):
    (tmp_path / "reference.json").write_text("earlier")
    done = python("-c", INTERRUPTED_SOLVE, "solve", "lunar-pinpoint", "--json", "--out", str(tmp_path))
    assert done.returncode == 130
    assert json.loads(done.stdout)["status"] == "interrupted"
    assert "Traceback" not in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"reference.json": "earlier"}


def test_an_error_goes_to_standard_error_with_no_traceback():
    done = python("-m", "optwb", "solve", "lunar-planar", "--set", "vehicle.mass=-1")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "optwb: vehicle.mass: must be above 0 kg, not -1\n"


def test_a_terminal_that_knows_only_ascii():
    done = python("-m", "optwb", "solve", "lunar-planar", "--set", "name=Zoë", PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert done.stdout.startswith("Zo\\xeb\n")
