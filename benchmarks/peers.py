"""optwb beside ASSET, YAPSS, rockit and MAPTOR on three landings. Run by `make bench`.

Each tool has a warm process (peers/worker.py), and the rows take turns, so that the machine's drift meets
all alike. Every turn builds and solves from nothing; ours reads the file and certifies too. "Process" is
one new process that imports the tool, solves once and ends. Each answer is flown by peers/judge.py.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from timing import machine, verdict

WORKER = Path(__file__).with_name("peers") / "worker.py"
PLANAR, PINPOINT, MARS = "lunar-planar", "lunar-pinpoint", "mars-glide-slope"
NAMES = {"optwb": "optwb", "asset": "ASSET", "yapss": "YAPSS", "rockit": "rockit", "maptor": "MAPTOR"}
SLOW = 1.0  # s; a slower row takes every third turn only
SPIN = 0.25  # s; OpenMP's threads spin for 0.2 s after their work, which would slow the next row

# The error on Mars depends on where the switches fall between nodes, so it does not shrink steadily.
# 72 is the fewest pieces found to bring each peer within 10 g and 1 m, in a scan of sizes and degrees.
# The mesh refinement of ASSET and MAPTOR was slower.
SETTINGS = {
    PLANAR: [
        ("asset", {"segments": 64}),
        ("asset", {"segments": 64, "control": "BlockConstant"}),
        ("asset", {"segments": 256}),
        ("yapss", {"segments": 3, "points": 6}),
        ("rockit", {"intervals": 30}),
        ("maptor", {"intervals": 3, "degree": 5}),
    ],
    PINPOINT: [
        ("asset", {"segments": 64}),
        ("asset", {"segments": 64, "control": "BlockConstant"}),
        ("asset", {"segments": 256}),
        ("yapss", {"segments": 10, "points": 10}),
        ("rockit", {"intervals": 50}),
        ("maptor", {"intervals": 10, "degree": 4}),
    ],
    MARS: [
        ("asset", {"segments": 64}),
        ("asset", {"segments": 72}),
        ("asset", {"segments": 72, "control": "BlockConstant"}),
        ("asset", {"segments": 256}),
        ("yapss", {"segments": 72, "points": 2, "scheme": "lgr"}),
        ("rockit", {"intervals": 72}),
        ("maptor", {"intervals": 72, "degree": 2}),
    ],
}


@dataclass
class Row:
    """One tool with one setting on one case. `flown` is the report of peers/judge.py."""

    case: str
    tool: str
    settings: dict
    flown: dict = field(default_factory=dict)
    turns: list = field(default_factory=list)
    process: float = 0.0

    @property
    def seconds(self):
        return statistics.median(self.turns)

    @property
    def label(self):
        return ", ".join([NAMES[self.tool], *[f"{key} {value}" for key, value in self.settings.items()]])

    def ask(self, worker, judge=False):
        print(json.dumps({"case": self.case, "settings": self.settings, "judge": judge}), file=worker.stdin)
        worker.stdin.flush()
        reply = worker.stdout.readline()
        if not reply:
            sys.exit(f"{self.label} stopped on {self.case}")
        return json.loads(reply)


def measure(rows, peer_python, repeats, threads):
    def start(tool):
        python = sys.executable if tool == "optwb" else peer_python
        return subprocess.Popen(
            [python, WORKER, tool], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def warm(row, judge=False):
        reply = row.ask(workers[row.tool], judge)
        time.sleep(SPIN if row.settings.get("threads", 1) > 1 else 0.0)
        return reply

    def trial(row, count):
        threaded = Row(row.case, row.tool, row.settings | {"threads": count})
        return min(warm(threaded)["seconds"] for _ in range(3))

    with ExitStack() as stack:
        workers = {tool: stack.enter_context(start(tool)) for tool in NAMES}
        print("Warming up and flying the answers", file=sys.stderr)
        for row in rows:
            if row.tool == "asset":
                row.settings["threads"] = min(threads, key=partial(trial, row))
            row.flown = warm(row, judge=True)
        for turn in range(repeats):
            print(f"Turn {turn + 1} of {repeats}", file=sys.stderr)
            for row in rows:
                if turn % 3 == 0 or row.seconds < SLOW:
                    row.turns.append(warm(row)["seconds"])
    print("Whole processes", file=sys.stderr)
    for row in rows:
        began = time.perf_counter()
        with start(row.tool) as worker:
            row.ask(worker)
        row.process = time.perf_counter() - began


def grams(row, ours):
    """Claimed final mass less the certified optimum. More than zero is mass that cannot be landed."""
    return 1e3 * (row.flown["mass"] - ours[row.case].flown["mass"])


def print_table(rows, ours):
    heads = "Warm, s | Range, s | Process, s | Mass error, g | Miss, m | Miss, m/s | Beyond a limit, m"
    print(f"| Case | Tool | {heads} |\n|---|---|{'--:|' * 7}")
    for row in rows:
        label = row.label + ("" if row.flown["converged"] else " (FAILED)")
        times = f"{row.seconds:.3g} | {min(row.turns):.3g} to {max(row.turns):.3g} | {row.process:.2f}"
        error = "reference" if row.tool == "optwb" else f"{grams(row, ours):+.3f}"
        misses = " | ".join(_short(row.flown[key]) for key in ("miss", "speed", "depth"))
        print(f"| {row.case} | {label} | {times} | {error} | {misses} |")
    print()


def _short(value):
    return "< 0.001" if value < 1e-3 else f"{float(f'{value:.2g}'):g}"


def print_aims(rows, ours):
    """Each aim is judged against the quickest row that it covers."""

    def asset(row):
        return row.tool == "asset" and row.settings["segments"] == 64

    def near(row):
        return row.tool != "optwb" and abs(grams(row, ours)) <= 10.0 and row.flown["miss"] <= 1.0

    for case, share, covers, aim in (
        (PINPOINT, 0.5, asset, "at most half the time of ASSET at 64 segments"),
        (PLANAR, 1.0, asset, "at most the time of ASSET at 64 segments"),
        (MARS, 1.0, near, "quicker than every peer within 10 g and 1 m"),
    ):
        us, rivals = ours[case], [row for row in rows if row.case == case and row.flown["converged"]]
        rival = min(filter(covers, rivals), key=lambda row: row.seconds, default=None)
        if rival is None:
            print(f"OPEN  {case}: {aim}: no peer's answer counts")
            continue
        ratio = us.seconds / rival.seconds
        figures = f"{us.seconds:.3g} s is {ratio:.2f} of {rival.seconds:.3g} s ({rival.label})"
        verdict(us.flown["converged"] and ratio <= share, f"{case}: {aim}: {figures}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer-python", required=True, help="a Python with benchmarks/peers.txt installed")
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--tools", nargs="+", choices=list(NAMES)[1:], default=NAMES, help="the peers to run")
    parser.add_argument(
        "--asset-threads",
        nargs="+",
        type=int,
        default=sorted({1, 2, os.cpu_count()}),
        help="the counts to try; each row keeps its quickest. On a busy machine, more than 1 takes minutes",
    )
    arguments = parser.parse_args()
    table = [
        Row(case, tool, dict(settings))
        for case, entries in SETTINGS.items()
        for tool, settings in [("optwb", {}), *entries]
        if tool == "optwb" or tool in arguments.tools
    ]
    measure(table, arguments.peer_python, arguments.repeats, arguments.asset_threads)
    reference = {row.case: row for row in table if row.tool == "optwb"}
    print(f"{machine()}. Median of {arguments.repeats} turns; a row over {SLOW:g} s takes every third.\n")
    print_table(table, reference)
    print_aims(table, reference)
