"""What the commands for studies share."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optwb.cli.output import Report, Section, with_files
from optwb.cli.report import write_report

if TYPE_CHECKING:
    from optwb.studies.batch.study import Study

WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Processes to use; all cores if left out.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]


def study_report(
    study: "Study", sections: Sequence[Section], out: Path | None, page: Path | None, *, plot: bool
) -> Report:
    """A finished study's output. With `out`, its table and its picture are written beside its rows."""
    files = []
    if out is not None:
        from optwb.atomic import Writer, write_files
        from optwb.formats.tables import write_table
        from optwb.studies.batch.store import HEADER, JOURNAL

        writers: dict[str, Writer] = {f"{study.kind}.csv": partial(write_table, study.table)}
        if plot:
            from optwb.views.style import write_png

            writers[f"{study.kind}.png"] = partial(write_png, study.plot())
        files = [str(path) for path in (out / HEADER, out / JOURNAL, *write_files(out, writers))]
    return with_files(study.summary(), sections, files + write_report(study, page))
