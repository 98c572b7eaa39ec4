"""What is shown of laws, or of methods, side by side."""

from typing import TYPE_CHECKING

from optwb.landing.derived.budget import terms_shown
from optwb.views.display.parts import Sheet, mark, notes, share, tabulate

if TYPE_CHECKING:
    from optwb.studies.compare import Comparison
    from optwb.studies.methods import MethodComparison

_LAWS = {
    "law": ("Law", ""),
    "rank": ("Rank", "d"),
    "outcome": ("Outcome", ""),
    "excess_propellant": ("Excess (kg)", ".3f"),
    "excess_percent": ("Excess (%)", ".2f"),
    "flight_time": ("Time (s)", ".1f"),
    "position_miss": ("Miss (m)", ".2g"),
    "touchdown_speed": ("Speed (m/s)", ".2g"),
    "touchdown_tilt_deg": ("Tilt (deg)", ".0f"),
    "engine_switches": ("Switches", "d"),
}
_LOSSES = {
    "law": ("Law", ""),
    "delta_v": ("Delta-v (m/s)", ".2f"),
}
_RIGID = {
    "touchdown_rate_deg": ("Rate (deg/s)", ".1f"),
    "outcome_3dof": ("In 3-DOF", ""),
    "excess_propellant_3dof": ("3-DOF excess (kg)", ".3f"),
}


def comparison_sheet(comparison: "Comparison") -> Sheet:
    """The laws in order, and why any did not land, broke a limit or refused."""
    laws, best, remarks = comparison.summary()["laws"], comparison.optimum, []
    dof, clean = laws[0]["dof"], sum(row["outcome"] == "landed" and not row["violations"] for row in laws)
    for row in laws:
        remarks.append((row["law"], row["message"]))
        if row["fallback_share"]:
            remarks.append((row["law"], f"another law flew {row['fallback_share']:.0%} of its cycles"))
        for suffix, where, flights in (
            ("", "", comparison.flights),
            ("_3dof", "in 3-DOF, ", comparison.point_mass_flights),
        ):
            if row["law"] in flights:
                limits = ", ".join(flights[row["law"]].violation_texts.values())
                row[f"outcome{suffix}"] = mark(row[f"outcome{suffix}"], broke_a_limit=bool(limits))
                remarks.append((row["law"], limits and f"{where}breaks {limits}"))
    remarks += [(law, f"refused: {reason}") for law, reason in comparison.refused.items()]
    landed = [row | row["excess_by_loss"] for row in laws if row["excess_by_loss"] is not None]
    losses = {key: (name, ".3f") for key, name in terms_shown(laws).items()}
    statement = (
        f"Excess is propellant above the certified least-{best.problem.objective} optimum, which burns "
        f"{best.propellant:.3f} kg in {best.flight_time:.1f} s."
    )
    return Sheet(
        comparison.problem.name,
        f"Guidance laws, {dof}-DOF",
        share(clean, len(laws), "land within every limit"),
        statement,
        [
            tabulate("Ranking", laws, _LAWS | (_RIGID if dof == 6 else {})),
            tabulate("Where the excess went (kg)", landed, _LOSSES | losses),
            notes("Notes", remarks),
        ],
        {"laws": list(comparison.flights), "dof": dof, "seed": comparison.seed},
    )


def methods_sheet(comparison: "MethodComparison") -> Sheet:
    """A row for each method, and why any refused or failed."""
    summary = comparison.summary()
    rows, unit = summary["methods"], summary["unit"].replace("^2", "²").replace("^3", "³")
    columns = {
        "method": ("Method", ""),
        "status": ("Status", ""),
        "objective": (f"Objective ({unit})", ".4f"),
        "from_best": (f"From best ({unit})", ".2g"),
        "position_miss": ("Miss (m)", ".2g"),
        "velocity_miss": ("Miss (m/s)", ".2g"),
        "evaluations": ("Evaluations", ",.0f"),
        "seconds": ("Solved in (s)", ".2f"),
    }
    table = tabulate("Answers", (row | {"status": mark(row["status"])} for row in rows), columns)
    return Sheet(
        comparison.problem.name,
        f"Methods, least {summary['objective']}",
        share(sum(row["status"] == "optimal" for row in rows), len(rows), "certified optimal"),
        f"Of the answers that arrive, {summary['best']} has the least."
        if summary["best"]
        else "None arrives.",
        [table, notes("Refused or failed", comparison.reasons.items())],
        {"methods": list(comparison.outcomes), "seed": comparison.seed},
    )
