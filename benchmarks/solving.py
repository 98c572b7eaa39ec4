"""Time the whole `optwb solve` command: the first run ever, then with kernels cached. Linux only."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

from timing import machine, show, verdict

CASES = ("lunar-planar", "lunar-pinpoint", "mars-glide-slope")


def run_command(words, cache):
    """Seconds, peak resident megabytes and standard error of one command in a new process."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "optwb", *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OPTWB_CACHE_DIR": cache},
    ) as process:
        said = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"optwb {' '.join(words)} failed:\n{said}")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6, said


def repeated(name, words, cache, repeats):
    """Show the runs of a command, and give their median seconds."""
    seconds, megabytes, _ = zip(*[run_command(words, cache) for _ in range(repeats)], strict=True)
    show(name, seconds, f"peak {max(megabytes):.0f} MB")
    return statistics.median(seconds)


def main(repeats):
    print(f"{machine()}. Whole commands, median of {repeats}; each first run once.")
    firsts, cached, announced = [], [], []
    for case in CASES:
        with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as cache:
            solve = ["solve", case, "--out", out]
            seconds, megabytes, said = run_command([*solve, "--no-plot"], cache)
            show(f"solve {case} --no-plot, first", [seconds], f"peak {megabytes:.0f} MB")
            firsts.append(seconds)
            announced.append("compiling" in said.lower())
            cached.append(repeated(f"solve {case} --no-plot", [*solve, "--no-plot"], cache, repeats))
            if case == CASES[-1]:
                repeated(f"solve {case}", solve, cache, repeats)
                repeated("--help", ["--help"], cache, repeats)
    verdict(max(cached) < 2.0, f"kernels cached, no picture: under 2 s (slowest {max(cached):.2f} s)")
    verdict(max(firsts) < 20.0, f"first run ever: under 20 s (slowest {max(firsts):.1f} s)")
    verdict(all(announced), f"first run ever: says that it is compiling ({sum(announced)} of {len(CASES)})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    main(parser.parse_args().repeats)
