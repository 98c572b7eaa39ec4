"""What the benchmarks share."""

import os
import platform
import statistics
import time


def timed(work, repeats=5):
    """Seconds of each of `repeats` calls, after one to warm up; and the last result."""
    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return seconds[1:], result


def show(name, seconds, remark=""):
    spread = f"({min(seconds):.3g} to {max(seconds):.3g})"
    print(f"  {name:<44}{statistics.median(seconds):9.3g} s {spread}  {remark}", flush=True)


def verdict(passed, aim):
    print(f"{'PASS' if passed else 'FAIL'}  {aim}", flush=True)


def machine():
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
