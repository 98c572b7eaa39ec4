"""`optwb grade`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from optwb.cli.budget import budget_section
from optwb.cli.options import JsonOption, SetOption, load_problem
from optwb.cli.output import Report, Section
from optwb.cli.waiting import waiting
from optwb.errors import InputError
from optwb.inputs.messages import shown

if TYPE_CHECKING:
    from optwb.studies.grading.grade import Grade


def grade_command(
    context: typer.Context,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A log: CSV or other text, .mat, .npy, .npz, JSON, .xlsx, or an ephemeris.",
            show_default=False,
        ),
    ],
    problem: Annotated[
        str, typer.Option("--problem", metavar="PROBLEM", help="A TOML file, or a name from optwb list.")
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="QUANTITY=NAME",
            help="A header or a number from 1, with a sign or a unit: 'z=-Down [km]'. Repeatable.",
        ),
    ] = None,
    frame: Annotated[
        str | None,
        typer.Option(
            metavar="body|site|inertial", help="The log's axes. Left out, the problem's start tells."
        ),
    ] = None,
    epoch: Annotated[
        str | None, typer.Option(metavar="ISO", help="The UTC date of the first row, for a log in the ICRF.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="FACTOR", help="Multiplies the room for rounding and integration error.")
    ] = 1.0,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> Report:
    """Check another tool's trajectory against the physics, and grade it against the optimum."""
    columns: dict[str, str] = {}
    for text in column or []:
        quantity, _, name = (part.strip() for part in text.partition("="))
        if not (quantity and name) or quantity in columns:
            raise InputError(f"--column takes QUANTITY=NAME, once for each quantity, not {shown(text)}")
        columns[quantity] = name
    with waiting(context.obj):
        loaded = load_problem(problem, overrides)

        from optwb.formats.importing.trajectory import grade

        result = grade(file, loaded, columns=columns, frame=frame, epoch=epoch, tolerance=tolerance)
        summary = result.summary()
    return Report({"status": result.outcome, **summary}, _describe(result, summary))


def _describe(result: "Grade", summary: Mapping[str, Any]) -> list[Section]:
    verdict = result.verdict
    rows = [("Outcome", result.outcome)]
    if result.breaches:
        rows += [(breach.check, str(breach)) for breach in result.breaches]
    else:
        rows += [("Why", result.message)] * bool(result.message)
        broken = ", ".join(verdict.violation_texts.values())
        rows += [
            ("Flight time", f"{verdict.flight_time:.3f} s"),
            ("Final mass", f"{verdict.final_mass:.4f} kg"),
            ("Miss", f"{verdict.position_miss:.3g} m and {verdict.velocity_miss:.3g} m/s"),
            (
                "Touchdown",
                f"{verdict.touchdown_speed:.3g} m/s, {verdict.touchdown_tilt_deg:.1f} deg from upright",
            ),
            ("Limits broken", broken or "none"),
            ("Engine switches", str(verdict.engine_switches)),
            ("Unexplained propellant", f"{result.unexplained_propellant:.3f} kg"),
        ]
    if result.optimum is not None:
        excess = "{excess_propellant:z.4f} kg ({excess_percent:z.3f}%)".format(**summary)
        rows += [("Optimum", f"{result.optimum.final_mass:.4f} kg"), ("Excess propellant", excess)]
        rows += [("Excess delta-v", f"{result.excess_delta_v:z.3f} m/s")]
    rows += [("Hint", hint) for hint in result.hints]
    return [
        Section(result.problem.name, rows),
        *([budget_section(summary)] if result.budget else []),
        Section("How it was read", [(note,) for note in result.notes]),
        Section("Columns read", list(result.columns.items())),
    ]
