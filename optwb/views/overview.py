"""The overview of a solution, on one page."""

import textwrap

from matplotlib.figure import Figure

from optwb.landing.profile import Profile
from optwb.landing.wording import printable
from optwb.solvers.solution import Solution, Status
from optwb.views import panels
from optwb.views.style import INK, VERMILION, Picture, house_style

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
    profile = Profile(solution.problem, solution.trajectory.sample(solution.flight_time / _ROWS))
    with house_style():
        figure = Picture(figsize=(14.0, 8.5), layout="constrained")
        figure.get_layout_engine().set(rect=(0.005, 0.005, 0.99, 0.885), hspace=0.05)  # type: ignore[union-attr, call-arg]
        for axes, draw in zip(figure.subplots(2, 3).flat, _PANELS, strict=True):
            draw(axes, profile)
            if draw is not panels.ground_track:
                axes.set_xlim(-0.02 * solution.flight_time, 1.02 * solution.flight_time)
        _head(figure, solution)
    return figure


def _head(figure: Figure, solution: Solution) -> None:
    name = printable(solution.problem.name)
    figures = (
        f"Least {solution.problem.objective}, by {printable(solution.label)}: {solution.flight_time:.2f} s, "
        f"{solution.propellant:.3f} kg of propellant, {solution.final_mass:.3f} kg landed."
    )
    warning = _WARNINGS.get(solution.status)
    statement = textwrap.shorten(printable(solution.certificate.statement), 170, placeholder=" ...")
    figure.text(0.01, 0.96, name if len(name) <= 80 else f"{name[:77]}...", size=15, weight="bold")
    figure.text(0.01, 0.932, figures, color=INK)
    figure.text(0.01, 0.908, statement, color=VERMILION if warning else INK)
    if warning:
        box = {"facecolor": VERMILION, "edgecolor": "none", "pad": 6}
        figure.text(0.985, 0.955, warning, size=15, weight="bold", color="white", ha="right", bbox=box)
