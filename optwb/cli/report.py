"""The --report option."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _checked(text: str) -> Path:
    from optwb.views.report import report_path

    return report_path(text)


ReportOption = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE.html", parser=_checked, help="Write one self-contained page."),
]


def write_report(
    result: object, page: Path | None, figures: Mapping[str, "Figure"] | None = None
) -> list[str]:
    """Write the report if one was asked for, and return the files written."""
    if page is None:
        return []

    from optwb.views.report import report

    return [str(report(result, page, figures=figures))]
