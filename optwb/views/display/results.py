"""What is shown of one landing: a solution, its certificate, a flight or a grade."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from optwb.landing.derived.budget import Budget, terms_shown
from optwb.landing.derived.profile import Profile
from optwb.views.display.parts import Block, Mark, Sheet, listing, mark, notes, tabulate
from optwb.views.display.problem import as_read_blocks

if TYPE_CHECKING:
    from optwb.certificate.result import Certificate
    from optwb.flight.result import Flight
    from optwb.solvers.sensitivities import Sensitivities
    from optwb.solvers.solution import Solution
    from optwb.studies.grading.grade import Grade

_COST = {
    "flight_time": ("Flight time", ".3f s"),
    "final_mass": ("Final mass", ".3f kg"),
    "propellant": ("Propellant", ".3f kg"),
    "delta_v": ("Delta-v", ".2f m/s"),
    "energy": ("Energy", ".3f m²/s³"),
    "excess_propellant": ("Above the optimum", ".3f kg"),
    "excess_percent": ("As a share of it", ".2f %"),
    "unexplained_propellant": ("Unexplained propellant", ".3f kg"),
    "switches": ("Thrust switches", ""),
    "engine_switches": ("Engine switches", ""),
    "fallback": ("Flown by another law", ".1f % of cycles"),
    "given": ("Taken from the optimum", ""),
    "starts": ("Starts over", ""),
    "lands": ("Ends over", ""),
}
_END = {
    "position_miss": ("Position miss", ".3g m"),
    "velocity_miss": ("Velocity miss", ".3g m/s"),
    "touchdown_speed": ("Speed", ".3g m/s"),
    "touchdown_tilt_deg": ("Tilt", ".1f deg"),
    "touchdown_rate_deg": ("Body rate", ".2g deg/s"),
    "clearance": ("Least height over the ground", ""),
    "reached": ("Limits reached", ""),
    "broken": ("Limits broken", ""),
}
_METHOD = {
    "method": ("Method", ""),
    "route": ("Route", ""),
    "evaluations": ("Evaluations", ","),
    "solve_seconds": ("Solved in", ".2f s"),
    "own": ("Before polishing", ""),
}
_PHASES = {
    "name": ("Phase", ""),
    "time": ("Time (s)", ".2f"),
    "mass": ("Mass (kg)", ".2f"),
    "thrust": ("Thrust (N)", ".0f"),
    "altitude": ("Altitude (m)", ".1f"),
    "vertical_speed": ("Climb (m/s)", ".2f"),
    "horizontal_speed": ("Level speed (m/s)", ".2f"),
    "tilt_deg": ("Tilt (deg)", ".1f"),
}
_CHECKS = {
    "name": ("Check", ""),
    "value": ("Measured", ".2g"),
    "tolerance": ("Allowed", ".2g"),
    "unit": ("Unit", ""),
    "passed": ("Result", ""),
}


_BUDGET = {
    "name": ("Phase", ""),
    "duration": ("Time (s)", ".1f"),
    "propellant": ("Propellant (kg)", ".3f"),
    "delta_v": ("Delta-v", ".2f"),
}


def budget_sheet(budget: Budget) -> Sheet:
    """The delta-v and its terms, by phase."""
    statement = f"{budget.delta_v:.2f} m/s in all. In each row, the columns after the delta-v add up to it."
    return Sheet(budget.name, "Delta-v budget", None, statement, [budget_block(budget)])


def budget_block(budget: Budget) -> Block:
    """A row for each phase, and the total."""
    rows = [*map(vars, budget.phases), vars(budget) | {"name": "total"}]
    return tabulate(
        "Delta-v budget (m/s)",
        rows,
        _BUDGET | {key: (name, ".2f") for key, name in terms_shown(rows).items()},
    )


def certificate_sheet(certificate: "Certificate") -> Sheet:
    """Every check against its tolerance."""
    status = "optimal" if certificate.passed else "feasible" if certificate.feasible else "not-certified"
    results = {True: Mark("passed", "good"), False: Mark("failed", "bad")}
    blocks = [
        tabulate(
            title,
            (vars(c) | {"name": c.name.replace("_", " "), "passed": results[c.passed]} for c in checks),
            _CHECKS,
        )
        for title, checks in (
            ("Feasibility", certificate.feasibility),
            ("Optimality", certificate.optimality),
        )
    ]
    return Sheet("", "Certificate", mark(status), certificate.statement, blocks)


def solution_sheet(solution: "Solution") -> Sheet:
    """The figures, the phases and the certificate, which is folded away unless a check failed."""
    certificate, checks = solution.certificate, certificate_sheet(solution.certificate)
    ends, own = (
        Profile(solution.problem, solution.trajectory.sample(solution.flight_time)),
        solution.unpolished,
    )
    row: dict[str, Any] = solution.summary() | {
        "energy": solution.objective_value if solution.problem.objective == "energy" else None,
        "switches": ", ".join(f"{time:.2f} s" for time in solution.switch_times) or "none",
        "starts": _place(ends, 0),
        "lands": _place(ends, -1),
        "position_miss": certificate.position_miss,
        "velocity_miss": certificate.velocity_miss,
        "reached": ", ".join(certificate.active_limits) or "none",
        "clearance": _clearance(certificate.least_clearance),
        "method": solution.label,
        "route": ", ".join(solution.route),
        "own": own and f"{own.status.value}, {own.flight_time:.3f} s, {own.final_mass:.3f} kg",
    }
    blocks = [
        listing("Result", row, _COST),
        listing("Flown again", row, _END),
        listing("Solver", row, _METHOD),
        *as_read_blocks(solution.problem, solution.warnings),
        budget_block(solution.budget),
        tabulate("At the end of each phase", row.get("phases", ()), _PHASES),
        *(replace(block, folded=not certificate.failures) for block in checks.blocks),
    ]
    kind, settings = (
        f"Least-{row['objective']} solution" + ", 6-DOF" * (solution.dof == 6),
        {"method": solution.label, **solution.settings},
    )
    return Sheet(solution.problem.name, kind, checks.verdict, checks.statement, blocks, settings)


def sensitivities_sheet(found: "Sensitivities") -> Sheet:
    """The derivative by each key, and by each active limit or gate."""
    unit = found.objective_unit
    columns = {
        "key": ("Key", ""),
        "value": ("Value", ".6g"),
        "unit": ("Unit", ""),
        "derivative": (f"For one unit more ({unit})", ".5g"),
        "per_percent": (f"For 1% more ({unit})", ".4g"),
    }
    blocks = [
        tabulate(title, (entry._asdict() | {"per_percent": entry.per_percent} for entry in entries), columns)
        for title, entries in (("Sensitivities", found.entries), ("Active limits and gates", found.prices))
    ]
    statement = (
        f"The least {found.problem.objective} is {found.objective_value:.6g} {unit}. "
        "These are its derivatives, which hold for small changes."
    )
    return Sheet(found.problem.name, "Sensitivities", None, statement, blocks)


def flight_sheet(flight: "Flight") -> Sheet:
    """How a law's flight ended, with the law's own events and notes."""
    row: dict[str, Any] = flight.summary() | {
        "fallback": 100.0 * flight.fallback_share or None,
        "given": ", ".join(flight.from_optimum),
    }
    events = [(f"{event['time']:.1f} s", event["name"]) for event in row["events"]]
    handovers = [(f"{change.time:.1f} s", f"to {change.to}: {change.reason}") for change in flight.handovers]
    extra = [
        *as_read_blocks(flight.problem),
        budget_block(flight.budget),
        notes("Events", events),
        notes("Hand-overs", handovers),
        notes("From the law", enumerate(row["notes"], 1)),
    ]
    settings = {key: row[key] for key in ("law", "time_to_go", "dof", "seed")}
    return replace(_ending(f"Flight by {flight.law}, {flight.dof}-DOF", row, extra), settings=settings)


def grade_sheet(grade: "Grade") -> Sheet:
    """The verdict on another tool's trajectory. One that breaks the physics gets no figures."""
    hints = notes("Hints", enumerate(grade.hints, 1))
    extra = [
        hints,
        notes("How it was read", enumerate(grade.notes, 1)),
        replace(notes("Columns read", grade.columns.items()), folded=True),
    ]
    if not grade.breaches:
        extra[:0] = [budget_block(grade.budget)] if grade.budget else []
        return _ending("Grade", grade.summary(), extra)
    blocks = [notes("Breaches", ((breach.check, breach) for breach in grade.breaches)), *extra]
    return Sheet(grade.problem.name, "Grade", mark(grade.outcome), "It breaks the problem's physics.", blocks)


def _ending(kind: str, row: dict[str, Any], extra: list[Block]) -> Sheet:
    limits = ", ".join(row["violation_texts"].values())
    row = row | {"broken": limits or "none"}
    statement = row["message"] or (f"It breaks {limits}." if limits else "It keeps every limit.")
    blocks = [listing("Result", row, _COST), listing("At the end", row, _END), *extra]
    verdict = mark(row["outcome"], broke_a_limit=bool(limits))
    if verdict.tone == "bad":
        verdict = Mark(f"not landed: {verdict.text}", "bad")
    return Sheet(row["problem"], kind, verdict, statement, blocks)


def _clearance(lowest: Mapping[str, float] | None) -> str | None:
    if lowest is None:
        return None
    return f"{lowest['height']:.1f} m, at {lowest['time']:.1f} s and {lowest['range']:,.0f} m from the site"


def _place(ends: Profile, row: int) -> str:
    if (place := ends.latitude_longitude_deg) is not None:
        return "latitude {:z.4f}°, longitude {:z.4f}°".format(*place[:, row])
    return "{:z.1f} m east, {:z.1f} m north".format(*ends.ground_track[row])
