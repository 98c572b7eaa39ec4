import json
import shutil
import subprocess
import sys

import pytest

import optwb
from optwb.guidance import interface
from optwb.guidance.external.library import HEADER
from tests.known_optima import PHOENIX

# Each of the three counts its calls, so memory that outlived a flight would change the next.
IN_C = """
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include "optwb_law.h"
OPTWB_LAW(law) {
    static int calls = 0;
    double t = input->time_to_go, gain = isnan(memory->option[0]) ? 6 : memory->option[0];
    if (calls++ == 0) printf("hello from C\\n");
    for (int i = 0; i < 3; i++) {
        double zem = input->target_position[i] - input->position[i] - t * input->velocity[i];
        output->acceleration[i] = gain * zem / (t * t) - input->gravity[i]
            - 2 * (input->target_velocity[i] - input->velocity[i]) / t + (calls < 20);
    }
    if (memory->work[0]++ < 50) output->fallback = 1;
}
OPTWB_LAW(silent) {}
"""
AS_A_PROGRAM = """
import json, sys
for line in sys.stdin:
    message = json.loads(line)
    if "problem" in message:
        calls, gain = 0, message["options"].get("gain", 6)
        print("hello from a program")
    state, target, calls = message["state"], message["target"], calls + 1
    t = target["time_to_go"]
    rows = zip(target["position"], state["position"], target["velocity"], state["velocity"], state["gravity"])
    a = [gain * (rf - r - t * v) / t**2 - g - 2 * (vf - v) / t + (calls < 20) for rf, r, vf, v, g in rows]
    print(json.dumps({"acceleration": a, "reusable": "reuse" in sys.argv}), flush=True)
"""
FIXED = PHOENIX.replace({"guidance": {"time_to_go": 60, "period": 0.25}})


class InPython:
    def __init__(self, gain=6):
        self.calls, self.gain = 0, gain

    def __call__(self, state, target):
        t, self.calls = target.time_to_go, self.calls + 1
        zem = target.position - state.position - t * state.velocity
        zev = target.velocity - state.velocity
        return self.gain * zem / t**2 - state.gravity - 2 * zev / t + (self.calls < 20)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    folder = tmp_path_factory.mktemp("law")
    places = {"sensed": "SENSED", "target_up": "TARGET_UP", "period": "PERIOD", "direction": "DIRECTION"}
    checks = [
        f'_Static_assert(offsetof(optwb_input, {name}) == {8 * getattr(interface, place)}, "");'
        for name, place in places.items()
    ]
    checks.append(f'_Static_assert(sizeof(optwb_input) == {8 * interface.SEEN_SIZE}, "");')
    (folder / "law.c").write_text(IN_C + "\n".join(checks))
    words = ["cc", "-shared", "-fPIC", f"-I{HEADER.parent}", "law.c", "-o", "law.so", "-lm"]
    subprocess.run(words, cwd=folder, check=True)
    return f"{folder}/law.so"


def program(folder, source=AS_A_PROGRAM):
    (folder / "law.py").write_text(source)
    return f"run:{sys.executable} -S {folder}/law.py"


def test_one_law_flies_alike_in_python_in_c_and_as_a_program(library, tmp_path):
    laws = [InPython, f"{library}:law", program(tmp_path) + " reuse"]
    flights = [optwb.fly(PHOENIX.replace({"guidance.period": 0.5}), law) for law in laws]
    assert flights[0].landed
    assert flights[0].time_to_go.startswith("tuned")
    for flight in flights[1:]:
        assert flight.time_to_go == flights[0].time_to_go
        assert flight.final_mass == pytest.approx(flights[0].final_mass, abs=1e-9)


def test_options_reach_each_kind_and_a_study_flies_them(library, tmp_path):
    laws = {
        "python": (InPython, {"gain": 6.5}),
        "c": (f"{library}:law", {"p0": 6.5}),
        "program": (program(tmp_path), {"gain": 6.5}),
        "plain": InPython,
    }
    problem = FIXED.replace({"dispersions.position": {"normal": 20}})
    table = optwb.montecarlo(problem, laws, runs=2, workers=1).table
    masses = table.pivot(index="run", columns="law", values="final_mass")
    assert (masses[["c", "program"]].sub(masses["python"], axis=0).abs() < 1e-9).all(axis=None)
    assert ((masses["plain"] - masses["python"]).abs() > 1e-3).all()


def test_a_law_in_c_can_say_that_it_fell_back_or_fail(library):
    flight = optwb.fly(FIXED, f"{library}:law")
    assert flight.fallback_share == pytest.approx(50 / 240)
    assert [(handover.time, handover.to) for handover in flight.handovers][1] == (12.5, "the law")
    assert optwb.fly(FIXED, f"{library}:silent").outcome == "law-error"


def test_what_a_law_prints_stays_out_of_the_json(library, tmp_path):
    words = ["compare", "mars-glide-slope", "--law", f"c={library}:law", "--law", f"p={program(tmp_path)}"]
    words += ["--set", "guidance.time_to_go=60", "--set", "limits.glide_slope_deg=none", "--json"]
    done = subprocess.run([sys.executable, "-m", "optwb", *words], capture_output=True, text=True, check=True)
    assert {row["law"] for row in json.loads(done.stdout)["laws"]} == {"c", "p"}
    assert "hello from C" in done.stderr
    assert "hello from a program" in done.stderr


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise SystemExit(3)", "exit status 3"),
        ("import sys; sys.stdin.read()", "flush its output"),
        ("input(); print('{\"acceleration\": [1, 2]}')", "not an acceleration"),
        ("input(); print('{\"acceleration\": [1 2 3]}')", "not JSON"),
    ],
)
def test_a_programs_fault_is_a_law_error(tmp_path, source, message):
    flight = optwb.fly(FIXED, program(tmp_path, source), timeout=0.3 if "flush" in message else 30)
    assert (flight.outcome, message in flight.message) == ("law-error", True)


def test_a_program_that_hangs_is_waited_for_once(tmp_path):
    starts = tmp_path / "starts"
    law = program(tmp_path, f"import sys; open({str(starts)!r}, 'a').write('x'); sys.stdin.read()")
    flight = optwb.fly(PHOENIX, law, timeout=0.2)
    assert (flight.outcome, "of a rehearsal it gave no line" in flight.message) == ("law-error", True)
    assert starts.read_text() == "x"
    with pytest.raises(optwb.InputError, match="at its first call"):
        optwb.montecarlo(PHOENIX.replace({"dispersions.mass.uniform": 1}), (law, {"timeout": 0.2}), workers=1)
    assert starts.read_text() == "xx"


@pytest.mark.parametrize(
    ("key", "timeout", "message"),
    [("accel", 600, "must be \"acceleration\", not 'accel'"), ("u", 0.3, 'last printed \'{"u": [0, 0, 1]}')],
)
def test_a_wrong_key_is_quoted_and_a_misspelt_one_is_not_waited_for(tmp_path, key, timeout, message):
    source = f"""while input(): print('{{"{key}": [0, 0, 1]}}', flush=True)"""
    flight = optwb.fly(PHOENIX, program(tmp_path, source), timeout=timeout)
    assert message in flight.message
    assert "flush" not in flight.message


def test_a_log_that_looks_like_an_answer_is_passed_over(tmp_path):
    source = AS_A_PROGRAM.replace('"hello from a program"', 'json.dumps({"accel": [0, 0, 1]})')
    assert optwb.fly(FIXED, program(tmp_path, source)).final_mass == pytest.approx(
        optwb.fly(FIXED, InPython).final_mass
    )


def test_bad_flight_code_is_refused(library, tmp_path):
    (tmp_path / "text.so").write_text("not a library")
    for law, options, message in [
        (f"{library}:missing", {}, "exports no function missing"),
        (library, {}, "must name a function"),
        (f"{library}:law", {"gain": 1}, "p0 to p63"),
        (f"{tmp_path}/text.so:law", {}, "failed to load"),
        (f"{tmp_path}/none.so:law", {}, "is not a file"),
        ("my_law.c:my_law", {}, "shared library first.* my_law.c -o my_law.so .*my_law.so:my_law"),
        ("my_law.c", {}, "shared library first.* my_law.c -o "),
        (f"run:{tmp_path}/none", {}, "no program"),
    ]:
        with pytest.raises(optwb.InputError, match=message):
            optwb.fly(FIXED, law, **options)
