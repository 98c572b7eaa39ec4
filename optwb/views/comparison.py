"""Several laws' flights over the optimum, and when each lost its propellant."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from optwb.flight.result import Flight
from optwb.landing.problem import Problem
from optwb.landing.profile import Profile
from optwb.landing.trajectory import Trajectory
from optwb.landing.wording import printable
from optwb.studies.compare import Comparison
from optwb.studies.cost_to_go import CostToGo
from optwb.views.style import GREY, INK, VERMILION, Picture, house_style, line_style

_ROWS = 600
_PULSING = 20  # switches
_FAINT: dict[str, Any] = {"alpha": 0.35, "linewidth": 0.5, "zorder": 1}


def plot_comparison(comparison: Comparison) -> Figure:
    """Excess propellant, and altitude, ground track, speed, thrust and pitch overlaid."""
    flown = next(iter(comparison.flights.values())).problem
    with house_style():
        figure = Picture(figsize=(16.0, 8.5), layout="constrained")
        bars, *panels = figure.subplots(2, 3).flat
        _draw_excess(bars, comparison)
        best = {"color": INK, "linewidth": 4.5, "alpha": 0.3}
        _draw_flight(panels, flown, comparison.optimum.trajectory, "optimum", best)
        for number, (label, flight) in enumerate(comparison.flights.items()):
            style = line_style(number) | {"linewidth": 1.4 if flight.landed else 0.8}
            _draw_flight(panels, flown, flight.trajectory, _short(label) + _mark(flight), style)
        altitude, track, speed, thrust, pitch = panels
        altitude.set(title="Altitude", xlabel="Time (s)", ylabel="Above the site (m)")
        track.set(title="Ground track", xlabel="East (km)", ylabel="North (km)")
        track.set_aspect("equal", adjustable="datalim")
        speed.set(title="Speed", xlabel="Time (s)", ylabel="Relative to the ground (m/s)")
        thrust.set(title="Thrust", xlabel="Time (s)", ylabel="Thrust (N)")
        thrust.set_ylim(0.0, 1.05 * max(thrust.get_ylim()[1], 1.0))
        pitch.set(title="Pitch", xlabel="Time (s)", ylabel="0 brakes, 90 is up (deg)")
        labels = [str(line.get_label()) for line in altitude.lines]
        figure.legend(altitude.lines, labels, loc="outside right center")
        name = textwrap.shorten(printable(comparison.problem.name), 80, placeholder=" ...")
        title = f"{name}: the optimum burns {comparison.optimum.propellant:.3f} kg"
        figure.suptitle(title, x=0.01, ha="left", size=15, weight="bold")
    return figure


def plot_cost_to_go(curves: Mapping[str, CostToGo]) -> Figure:
    """Loss against time. A thin dotted line spans the points that have no certified optimum."""
    with house_style():
        figure = Picture(figsize=(11.0, 6.0), layout="constrained")
        axes, lines = figure.subplots(), []
        for number, curve in enumerate(curves.values()):
            style, known = line_style(number), np.isfinite(curve.loss)
            lines += axes.plot(curve.time, curve.loss, marker="o", markersize=4, **style)
            axes.plot(curve.time[known], curve.loss[known], ":", color=style["color"], linewidth=0.7)
        gaps = any(np.isnan(curve.loss).any() for curve in curves.values())
        axes.set(
            title="When the propellant was lost",
            xlabel="Time (s)" + "; a missing point has no certified optimum" * gaps,
            ylabel="Lost so far, against the optimum (kg)",
        )
        if curves:
            figure.legend(lines, list(map(_short, curves)), loc="outside right center")
        else:
            axes.text(0.5, 0.5, "No law landed", ha="center", color=GREY, transform=axes.transAxes)
    return figure


def _draw_flight(
    panels: list[Axes], flown: Problem, trajectory: Trajectory, label: str, style: dict[str, Any]
) -> None:
    altitude, track, speed, thrust, pitch = panels
    profile = Profile(flown, trajectory.sample(trajectory.flight_time / _ROWS))
    time, path = profile.rows.time, profile.ground_track
    if profile.ground.flat and flown.start.position is not None:
        path = path - path[0] + flown.start.position[:2]  # after a retarget the optimum has its own origin
    altitude.plot(time, profile.altitude, label=label, **style)
    track.plot(*path.T / 1e3, **style)
    speed.plot(time, profile.speed, **style)
    # An engine that pulses would paint over every other line.
    faint = _FAINT if len(trajectory.switch_times) > _PULSING else {}
    thrust.plot(time, profile.thrust, **style | faint)
    pitch.plot(time, profile.pitch_yaw_deg[0], **style)


def _draw_excess(axes: Axes, comparison: Comparison) -> None:
    lost = comparison.table["excess_propellant"].fillna(0.0).to_numpy()
    for number, flight in enumerate(comparison.flights.values()):
        hatch = "//" if flight.violations else None
        axes.barh(number, lost[number], 0.6, color=line_style(number)["color"], hatch=hatch)
        text = f"{lost[number]:.3f}{_mark(flight)}" if flight.landed else flight.outcome.value
        colour = INK if flight.landed and not flight.violations else VERMILION
        axes.text(max(lost[number], 0.0), number, f" {text}", va="center", size=8, color=colour)
    if comparison.point_mass_flights:
        plain = comparison.table["excess_propellant_3dof"].to_numpy()
        axes.barh(
            np.arange(len(lost)) + 0.39, np.nan_to_num(plain), 0.16, color=GREY, label="as a point mass"
        )
        axes.legend(loc="upper right")
        lost = np.fmax(lost, plain)
    axes.set_yticks(range(len(lost)), list(map(_short, comparison.flights)))
    axes.set_xlim(min(lost.min(), 0.0), 1.6 * max(np.abs(lost).max(), 1e-3))
    axes.invert_yaxis()
    axes.set_axisbelow(True)
    axes.grid(visible=False, axis="y")
    axes.set(title="Excess propellant", xlabel="Above the optimum (kg)")


def _mark(flight: Flight) -> str:
    if not flight.landed:
        return f" ({flight.outcome.value})"
    return " (breaks a limit)" if flight.violations else ""


def _short(label: str) -> str:
    """The end of a long label, where a law's own name is."""
    text = printable(label)
    return text if len(text) <= 28 else f"...{text[-25:]}"
