"""The overview of a solution or a flight, on one page."""

import textwrap
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from optwb.landing.profile import Profile
from optwb.landing.wording import printable
from optwb.solvers.solution import Solution, Status
from optwb.views import panels
from optwb.views.style import INK, VERMILION, Picture, house_style

if TYPE_CHECKING:
    from optwb.flight.result import Flight

_PANELS = (
    panels.altitude,
    panels.ground_track,
    panels.speed,
    panels.throttle,
    panels.thrust_direction,
    panels.mass,
)
_ROWS = 800
_WARNINGS = {Status.FEASIBLE: "NOT OPTIMAL", Status.NOT_CERTIFIED: "NOT CERTIFIED"}


def plot_overview(solution: Solution) -> Figure:
    """Altitude, ground track, speed, throttle with switching function, thrust direction and mass."""
    figures = (
        f"Least {solution.problem.objective}, by {printable(solution.label)}: {solution.flight_time:.2f} s, "
        f"{solution.propellant:.3f} kg of propellant, {solution.final_mass:.3f} kg landed."
    )
    return _page(solution, figures, solution.certificate.statement, _WARNINGS.get(solution.status))


def plot_flight(flight: "Flight") -> Figure:
    """The same panels for a closed-loop flight, marked if it did not land or broke a limit."""
    figures = (
        f"Flown by {printable(flight.law)}: {flight.flight_time:.2f} s, "
        f"{flight.propellant:.3f} kg of propellant, {flight.final_mass:.3f} kg at the end."
    )
    miss = f"{flight.position_miss:.2g} m and {flight.velocity_miss:.2g} m/s from the target"
    statement = f"{flight.outcome.value.capitalize()}: {flight.message or miss}."
    warning = None if flight.landed else "DID NOT LAND"
    if flight.violations:
        statement += f" Limits broken: {', '.join(flight.violations)}."
        warning = warning or "BROKE A LIMIT"
    return _page(flight, figures, statement, warning)


def _page(result: "Solution | Flight", figures: str, statement: str, warning: str | None) -> Figure:
    duration = result.trajectory.flight_time
    profile = Profile(result.problem, result.trajectory.sample(duration / _ROWS))
    with house_style():
        figure = Picture(figsize=(14.0, 8.5), layout="constrained")
        figure.get_layout_engine().set(rect=(0.005, 0.005, 0.99, 0.885), hspace=0.05)  # type: ignore[union-attr, call-arg]
        for axes, draw in zip(figure.subplots(2, 3).flat, _PANELS, strict=True):
            draw(axes, profile)
            if draw is not panels.ground_track:
                axes.set_xlim(-0.02 * duration, 1.02 * duration)
        _head(figure, printable(result.problem.name), figures, statement, warning)
    return figure


def _head(figure: Figure, name: str, figures: str, statement: str, warning: str | None) -> None:
    statement = textwrap.shorten(printable(statement), 170, placeholder=" ...")
    figure.text(0.01, 0.96, name if len(name) <= 80 else f"{name[:77]}...", size=15, weight="bold")
    figure.text(0.01, 0.932, figures, color=INK)
    figure.text(0.01, 0.908, statement, color=VERMILION if warning else INK)
    if warning:
        box = {"facecolor": VERMILION, "edgecolor": "none", "pad": 6}
        figure.text(0.985, 0.955, warning, size=15, weight="bold", color="white", ha="right", bbox=box)
