"""Time `lunar-pinpoint`: warm beside YAPSS, then as a whole command. Run by `make bench` on Linux."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import show

import optwb

PEER = Path(__file__).with_name("pinpoint_yapss.py")


def solve_with_optwb():
    began = time.perf_counter()
    solution = optwb.solve(optwb.load("lunar-pinpoint"))
    return {"seconds": time.perf_counter() - began, "final_mass": solution.final_mass}


def solve_with_peer(peer):
    print(file=peer.stdin, flush=True)
    result = json.loads(peer.stdout.readline())
    if not result["converged"]:
        sys.exit("YAPSS did not converge, so there is nothing to compare")
    return result


def side_by_side(peer_python, repeats):
    """The two take turns, so that both meet the same load on the machine. The first turn warms them up."""
    with subprocess.Popen(
        [peer_python, PEER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        turns = [(solve_with_optwb(), solve_with_peer(peer)) for _ in range(repeats + 1)][1:]
    names = ("optwb: load, solve, certify", "YAPSS, default mesh: build, solve")
    for name, runs in zip(names, zip(*turns, strict=True), strict=True):
        show(name, [run["seconds"] for run in runs], f"lands {runs[-1]['final_mass']:.6f} kg")


def run_command(words):
    """Seconds and peak resident megabytes of one command in a new process."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "optwb", *words], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"optwb {' '.join(words)} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


def whole_commands(repeats):
    with tempfile.TemporaryDirectory() as folder:
        solve = ["solve", "lunar-pinpoint", "--out", folder]
        commands = {"--help": ["--help"], "solve --no-plot": [*solve, "--no-plot"], "solve": solve}
        for name, words in commands.items():
            seconds, megabytes = zip(*[run_command(words) for _ in range(repeats + 1)][1:], strict=True)
            show(f"optwb {name}", seconds, f"peak {max(megabytes):.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer-python", required=True, help="a Python that has benchmarks/peers.txt installed"
    )
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # These come first: a child's peak memory starts from its parent's, which is still small here.
    print(f"Whole command with kernels cached, median of {arguments.repeats}:")
    whole_commands(arguments.repeats)
    print(f"In a warm process, median of {arguments.repeats}:")
    side_by_side(arguments.peer_python, arguments.repeats)
