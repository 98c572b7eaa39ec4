"""`optwb fly`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from optwb.cli.budget import budget_section
from optwb.cli.laws import LAW_HELP, with_reference
from optwb.cli.options import (
    DofOption,
    JsonOption,
    NoPlotOption,
    OutOption,
    ProblemArgument,
    SeedOption,
    SetOption,
    StepOption,
    assignments,
    load_problem,
    number_or_text,
    row_spacing,
)
from optwb.cli.output import Report, Section, note, with_files
from optwb.cli.report import ReportOption, write_report
from optwb.cli.waiting import waiting
from optwb.errors import InputError

if TYPE_CHECKING:
    from optwb.problem.problem import Problem

_FROM_OPTIMUM = {
    "site": "the site",
    "start": "the start's free angles",
    "waypoints": "a waypoint between phases",
    "ignition": "the time of ignition",
    "plan": "a plan for the nominal vehicle",
}


def fly_command(
    context: typer.Context,
    name_or_path: ProblemArgument,
    law: Annotated[str, typer.Option(metavar="NAME", help=LAW_HELP)],
    time_to_go: Annotated[
        str | None, typer.Option(metavar="STRATEGY", help="A time-to-go strategy, or a time in seconds.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An option of the law. Repeatable.")
    ] = None,
    dof: DofOption = 3,
    seed: SeedOption = None,
    run: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Replay this run of optwb montecarlo with the same --seed and options."
        ),
    ] = None,
    overrides: SetOption = None,
    out: OutOption = None,
    page: ReportOption = None,
    step: StepOption = None,
    no_plot: NoPlotOption = False,
    as_json: JsonOption = False,
) -> Report:
    """Fly a guidance law in closed loop.

    With --out, write trajectory.csv and trajectory.png; with --dof 6, also attitude.csv and attitude.png.
    """
    seconds = row_spacing(step, out)
    options = assignments("--option", option)
    for name in options.keys() & {"problem", "law", "seed", "time_to_go", "dof"}:
        raise InputError(f"--option: {name} is not an option of a law")

    with waiting(context.obj):
        problem = load_problem(name_or_path, overrides)

        from optwb import progress
        from optwb.flight.fly import fly
        from optwb.formats.results import (
            ATTITUDE_CSV,
            ATTITUDE_PICTURE,
            PICTURE,
            REFERENCE,
            check_request,
            save,
        )
        from optwb.studies.grading.excess import excess, quick_optimum

        if out is not None:
            check_request(out, step=seconds, plot=not no_plot)
        progress.report(f"Flying {law}")
        options = with_reference(law, options)
        timing = None if time_to_go is None else number_or_text(time_to_go)
        if run is None:
            flight = fly(problem, law, time_to_go=timing, seed=seed or 0, dof=dof, **options)
        else:
            from optwb.studies.montecarlo import replay

            flight = replay(problem, (law, options | {"time_to_go": timing}), run, seed=seed or 0, dof=dof)
            problem = flight.problem
        optimum = quick_optimum(problem, flight) if flight.landed else None

    summary = flight.summary() | excess(flight, optimum)
    sections = [_describe(summary, optimum.problem.objective if optimum else None), budget_section(summary)]
    sections += problem_sections(flight.problem, list(flight.problem.warnings))
    files = []
    if out is not None:
        files = [str(path) for path in save(flight, out, step=seconds, plot=not no_plot)]
        for path in (out / name for name in (REFERENCE, PICTURE, ATTITUDE_CSV, ATTITUDE_PICTURE)):
            if str(path) not in files and path.exists():
                note(f"{path} is from an earlier run")
    files += write_report(flight, page)
    return with_files(summary, sections, files)


def problem_sections(problem: "Problem", warnings: list[str]) -> list[Section]:
    """The problem as it was read, and any warnings."""
    from optwb.landing.as_read import rows_as_read

    warned = [Section("Warnings", [(warning,) for warning in warnings])] if warnings else []
    return [Section("Problem as read", rows_as_read(problem)), *warned]


def broken_limits(row: dict[str, Any]) -> str:
    """A flight's violations in words."""
    return ", ".join(row["violation_texts"].values())


def handover_text(handover: dict[str, Any]) -> str:
    """A change of who flew, in words."""
    return f"hand-over to {handover['to']}" + (f": {handover['reason']}" if handover["reason"] else "")


def given_by_optimum(row: dict[str, Any]) -> str:
    """What a flight took from the optimum, in words."""
    return ", ".join(_FROM_OPTIMUM[name] for name in row["from_optimum"])


def call_time(row: dict[str, Any]) -> str:
    """The time of one guidance call, in microseconds."""
    return "-" if row["call_seconds"] is None else f"{1e6 * row['call_seconds']:.2f} us"


def _describe(row: dict[str, Any], objective: str | None) -> Section:
    lines = [
        ("Law", f"{row['law']} (time-to-go: {row['time_to_go']})"),
        ("Outcome", ": ".join(filter(None, [row["outcome"], row["message"]]))),
        ("Flight time", f"{row['flight_time']:.3f} s"),
        ("Final mass", f"{row['final_mass']:.4f} kg"),
        ("Propellant", f"{row['propellant']:.4f} kg"),
    ]
    if row["excess_percent"] is not None:
        lost = f"{row['excess_propellant']:.3f} kg ({row['excess_percent']:.2f}%)"
        lines.append(("Excess", f"{lost} over the least-{objective} optimum"))
    elif row["outcome"] == "landed":
        lines.append(("Excess", "needs a longer solve; use optwb compare"))
    lines += [
        ("Miss", f"{row['position_miss']:.3g} m and {row['velocity_miss']:.3g} m/s"),
        ("At the end", f"{row['touchdown_speed']:.3g} m/s, {row['touchdown_tilt_deg']:.1f} deg from upright"),
        ("Limits broken", broken_limits(row) or "none"),
        ("Engine switches", str(row["engine_switches"])),
        ("Guidance call", call_time(row)),
    ]
    if row["touchdown_rate_deg"] is not None:
        lines.insert(-3, ("Body rate", f"{row['touchdown_rate_deg']:.2g} deg/s at the end"))
    if row["fallback_share"]:
        lines.append(("Fallback", f"another law flew {row['fallback_share']:.1%} of the cycles"))
    if row["from_optimum"]:
        lines.append(("From the optimum", given_by_optimum(row)))
    events = [(event["time"], event["name"]) for event in row["events"]]
    events += [(handover["time"], handover_text(handover)) for handover in row["handovers"]]
    lines += [(f"{time:.1f} s", text) for time, text in sorted(events, key=lambda event: event[0])]
    return Section(row["problem"], lines + [("Note", text) for text in row["notes"]])
