"""A solution's folder of results: the reference, the CSV and the picture."""

import os
from functools import partial
from pathlib import Path
from typing import BinaryIO

from optwb.errors import InputError
from optwb.formats.atomic import Writer, check_writable, write_files
from optwb.formats.reference import write_reference
from optwb.formats.trajectory_csv import write_csv
from optwb.landing.values import is_number
from optwb.landing.wording import shown
from optwb.solvers.solution import Solution

REFERENCE, CSV, PICTURE = "reference.json", "trajectory.csv", "trajectory.png"

_SHORTEST_STEP, _LONGEST_STEP = 1e-4, 1e6  # s


def save(
    solution: Solution, folder: str | os.PathLike[str], *, step: float = 1.0, plot: bool = True
) -> list[Path]:
    """Write `reference.json`, `trajectory.csv` and, with `plot`, `trajectory.png`; return their paths.

    The CSV's rows are `step` seconds apart. Earlier files are replaced only once all new ones are complete.
    """
    check_request(Path(folder), step=step, plot=plot)
    writers: dict[str, Writer] = {
        REFERENCE: partial(write_reference, solution),
        CSV: partial(write_csv, solution.problem, solution.trajectory.sample(float(step))),
    }
    if plot:
        writers[PICTURE] = partial(_write_picture, solution)
    return write_files(Path(folder), writers)


def check_request(folder: Path, *, step: float, plot: bool) -> None:
    """Raise now, before a long solve, the InputError that `save` would raise for these arguments."""
    if not is_number(step) or not _SHORTEST_STEP <= step <= _LONGEST_STEP:
        raise InputError(f"step must be from {_SHORTEST_STEP} to {_LONGEST_STEP:.0f} s, not {shown(step)}")
    check_writable(folder, [REFERENCE, CSV, PICTURE] if plot else [REFERENCE, CSV])


def _write_picture(solution: Solution, file: BinaryIO) -> None:
    from optwb.views.overview import plot_overview  # Matplotlib takes longer to load than a solve does
    from optwb.views.style import write_png

    write_png(plot_overview(solution), file)
