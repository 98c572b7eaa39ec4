"""`optwb montecarlo`."""

from typing import Annotated, Any

import typer

from optwb.cli.laws import LawOptionsOption, LawsOption, read_laws
from optwb.cli.options import (
    DofOption,
    JsonOption,
    NoPlotOption,
    OutOption,
    ProblemArgument,
    SeedOption,
    SetOption,
    load_problem,
)
from optwb.cli.output import Report, Section
from optwb.cli.report import ReportOption
from optwb.cli.study import LawTimeLimitOption, SchedulerOption, WorkersOption, law_warnings, study_report
from optwb.cli.waiting import waiting
from optwb.studies.batch import LAW_TIME_LIMIT

_LINES = {
    "final_mass": "Final mass kg",
    "excess_propellant": "Excess kg",
    "flight_time": "Flight time s",
    "position_miss": "Miss m",
    "velocity_miss": "Miss m/s",
}


def montecarlo_command(
    context: typer.Context,
    name_or_path: ProblemArgument,
    law: LawsOption = None,
    option: LawOptionsOption = None,
    runs: Annotated[int, typer.Option(metavar="N", help="How many draws.")] = 100,
    optimum: Annotated[bool, typer.Option("--optimum", help="Also solve each draw.")] = False,
    dof: DofOption = 3,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    law_time_limit: LawTimeLimitOption = LAW_TIME_LIMIT,
    overrides: SetOption = None,
    out: OutOption = None,
    page: ReportOption = None,
    no_plot: NoPlotOption = False,
    as_json: JsonOption = False,
) -> Report:
    """Fly laws on many draws of the problem's dispersions.

    Without --law, zem-zev flies. With --out, save each run as it ends, and resume a study that is there.
    fly --run replays one.
    """
    with waiting(context.obj), law_warnings() as warned:
        problem = load_problem(name_or_path, overrides)

        from optwb.studies.montecarlo import montecarlo

        where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "out": out}
        study = montecarlo(
            problem,
            read_laws(law or ["zem-zev"], option),
            runs=runs,
            seed=seed or 0,
            dof=dof,
            optimum=optimum,
            law_time_limit=law_time_limit,
            **where,
        )
    sections = [section for row in study.summary()["laws"] for section in _describe(problem.name, row)]
    return study_report(study, sections, out, page, plot=not no_plot, warned=warned)


def _describe(name: str, row: dict[str, Any]) -> list[Section]:
    low, high = row["success_interval"]
    lines = [
        ("Landed", f"{row['success_rate']:.1%} of {row['runs']:,} (95% interval {low:.1%} to {high:.1%})"),
        ("Outcomes", _counts(row["outcomes"])),
        ("Landed, but broke a limit", str(row["broke_a_limit"])),
    ]
    if failure := row["commonest_failure"]:
        lines.append(("Commonest failure", "{runs:,} {outcome}, such as: {message}".format(**failure)))
    if "optima" in row:
        rate = "" if row["landable_success_rate"] is None else f"{row['landable_success_rate']:.1%} of "
        lines.append(("Optima", _counts(row["optima"])))
        lines.append(("Landed, of the landable", f"{rate}{row['landable_runs']:,}"))
    if shape := row["ellipse"]:
        size = f"{shape['semi_major']:.3g} by {shape['semi_minor']:.3g} m"
        lines.append(("Ellipse, 3 sigma", f"{size}, long axis at {shape['azimuth_deg']:.0f} deg from north"))
    keys = ["mean", "std", "min", "p5", "p50", "p95", "max"]
    table = [
        [
            label,
            *(
                "-" if row[key][k] is None else f"{row[key][k]:.{3 if k == 'std' or 'miss' in key else 6}g}"
                for k in keys
            ),
        ]
        for key, label in _LINES.items()
        if key in row
    ]
    return [Section(f"{name}: {row['law']}", lines), Section("All runs", [["", *keys], *table])]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
