"""Several methods' answers to one problem, on one page."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from optwb.landing.profile import Profile
from optwb.landing.wording import printable
from optwb.solvers.solution import Solution
from optwb.studies.methods import OBJECTIVE_UNITS, MethodComparison
from optwb.views.style import GREY, Picture, house_style, line_style

_ROWS = 600


def plot_methods(comparison: MethodComparison) -> Figure:
    """Convergence, distance from the best, and altitude, ground track, thrust and pitch overlaid."""
    solutions = comparison.solutions
    with house_style():
        figure = Picture(figsize=(15.0, 8.5), layout="constrained")
        history, gaps, *flight = figure.subplots(2, 3).flat
        for number, (label, solution) in enumerate(solutions.items()):
            # Methods that agree draw the same line, so each is thinner than the one under it.
            style = line_style(number) | {"linewidth": 1.2 + 2.8 * (1.0 - (number + 1) / len(solutions))}
            _draw_flight(flight, solution, label, style)
            if solution.history and solution.unpolished is None:
                counts, scores = np.array(solution.history).T
                scores = np.minimum.accumulate(scores)
                above = np.where(scores > scores[-1], scores - scores[-1], np.nan)
                history.step(counts, above, where="post", **style)
        history.set(title="Convergence", xlabel="Evaluations", ylabel="Own score above its final value")
        if any(np.isfinite(line.get_ydata()).any() for line in history.lines):
            history.set(xscale="log", yscale="log")
            _plain_ticks(history.xaxis, history.yaxis)
        else:
            history.text(0.5, 0.5, "No search to show", ha="center", color=GREY, transform=history.transAxes)
        _draw_gaps(gaps, comparison)
        altitude, track, thrust, pitch = flight
        altitude.set(title="Altitude", xlabel="Time (s)", ylabel="Above the site (m)")
        track.set(title="Ground track", xlabel="East (km)", ylabel="North (km)")
        track.set_aspect("equal", adjustable="datalim")
        thrust.set(title="Thrust", xlabel="Time (s)", ylabel="Thrust (N)")
        thrust.set_ylim(0.0, 1.05 * max(thrust.get_ylim()[1], 1.0))
        pitch.set(title="Pitch", xlabel="Time (s)", ylabel="0 brakes, 90 is up (deg)")
        if solutions:
            figure.legend(handles=altitude.lines, loc="outside right center")
        name = textwrap.shorten(printable(comparison.problem.name), 80, placeholder=" ...")
        figure.suptitle(
            f"{name}: least {comparison.problem.objective}", x=0.01, ha="left", size=15, weight="bold"
        )
    return figure


def _draw_flight(panels: list[Axes], solution: Solution, label: str, style: dict[str, Any]) -> None:
    altitude, track, thrust, pitch = panels
    profile = Profile(solution.problem, solution.trajectory.sample(solution.flight_time / _ROWS))
    time, mark = profile.rows.time, "" if solution.certificate.feasible else " (not certified)"
    altitude.plot(time, profile.altitude, label=label + mark, **style)
    track.plot(*profile.ground_track.T / 1e3, **style)
    thrust.plot(time, profile.thrust, **style)
    pitch.plot(time, profile.pitch_yaw_deg[0], **style)


def _draw_gaps(axes: Axes, comparison: MethodComparison) -> None:
    gaps = comparison.table["from_best"].dropna()
    bars = axes.barh(list(gaps.index), gaps.to_numpy(), color=GREY, height=0.6)
    axes.bar_label(bars, fmt="%.2g", padding=3, size=8)
    axes.margins(x=0.2)
    axes.invert_yaxis()
    axes.set_axisbelow(True)
    axes.grid(visible=False, axis="y")
    unit = OBJECTIVE_UNITS[comparison.problem.objective]
    axes.set(title="Distance from the best", xlabel=f"Objective above the best ({unit})")


def _plain_ticks(*axes: Any) -> None:
    """The house style reads no mathtext, in which Matplotlib writes a log scale's powers."""
    for axis in axes:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
