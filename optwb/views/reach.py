"""Reach maps: the optimum's propellant in shades, with each law's footprint and contours over it."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from optwb.numerics.arrays import Array
from optwb.views.plotting import Panels
from optwb.views.style import GREY, INK, Picture, house_style, line_style

if TYPE_CHECKING:
    from optwb.studies.reach import Reach

_FRACTIONS = np.linspace(0.0, 1.0, 25)  # of the way to a ray's last reached site
_MOST_STRETCH = 4.0  # a footprint that is longer than this for its width is not drawn to one scale


def panels(study: "Reach") -> Panels:
    """The map of the first start is "map", and those of the others "map-2" and so on."""
    starts = enumerate(study.table.groupby("altitude", sort=False), 1)
    return {"map" + f"-{number}" * (number > 1): partial(draw_map, rows=rows) for number, (_, rows) in starts}


def page(study: "Reach") -> Figure:
    """One map for each start."""
    starts = [rows for _, rows in study.table.groupby("altitude", sort=False)]
    count = max(len(starts), 1)
    columns = min(count, 2 if count == 4 else 3)
    lines, size = math.ceil(count / columns), 7.5 if count == 1 else 5.0
    with house_style():
        figure = Picture(figsize=(size * columns, 0.8 * size * lines + 0.8), layout="constrained")
        for number, rows in enumerate(starts, 1):
            draw_map(figure.add_subplot(lines, columns, number), rows)
        bound = "\nThe optimum's thrust turns at once: an outer bound" * bool(study.problem.limits.turning)
        figure.suptitle(f"{study.problem.name}: sites within reach{bound}")
        keys = {line.get_label(): line for axes in figure.axes for line in axes.get_lines()}
        named = {str(label): line for label, line in keys.items() if not str(label).startswith("_child")}
        if named:
            figure.legend(named.values(), named, loc="outside lower center", ncols=3 if count == 1 else 5)
    return figure


def draw_map(axes: Axes, rows: pd.DataFrame) -> None:
    """The rows of one start. The optimum's come first."""
    spans = np.ptp(rows[["east", "north"]].to_numpy(), axis=0)
    name, metres = ("km", 1e3) if spans.max() > 3e3 else ("m", 1.0)
    rows = rows.assign(east=rows["east"] / metres, north=rows["north"] / metres)
    (_, best), *laws = rows.groupby("law", sort=False)
    costs = best["propellant"].dropna()
    levels = np.asarray(MaxNLocator(8).tick_values(costs.min(), costs.max()) if costs.nunique() > 1 else [])
    draw_optimum(axes, best, levels)
    for number, (label, flown) in enumerate(laws, 1):
        draw_law(axes, flown, str(label), line_style(number + (number >= 5) * 2))
    axes.plot(0.0, 0.0, "*", color=INK, markersize=11, markeredgecolor="white", label="nominal site")
    axes.set(
        title=f"From {rows['altitude'].iloc[0]:,.0f} m", xlabel=f"East ({name})", ylabel=f"North ({name})"
    )
    axes.set_axisbelow(True)
    axes.use_sticky_edges = False
    if spans.max() <= _MOST_STRETCH * spans.min():
        axes.set_aspect("equal", adjustable="datalim")


def draw_optimum(axes: Axes, rows: pd.DataFrame, levels: Array) -> None:
    """Shades of propellant, and the sites at which rays ended."""
    east, north, cost = _mesh(rows)
    if len(levels) and np.isfinite(cost).any():
        shades = axes.contourf(east, north, cost, levels, cmap="Blues", alpha=0.75)
        axes.figure.colorbar(shades, ax=axes, label="Optimum's propellant (kg)")
    axes.plot(east[:, -1], north[:, -1], color=INK, linewidth=1.2, label="optimum")
    lost = rows[rows["status"] == "infeasible"].groupby("ray").head(1)
    for marked, marker, label in (
        (lost, "x", "infeasible"),
        (rows[rows["status"] == "unsolved"], "s", "unsolved"),
    ):
        if len(marked):
            axes.plot(marked["east"], marked["north"], marker, color=GREY, ms=4, mfc="none", label=label)


def draw_law(axes: Axes, rows: pd.DataFrame, label: str, style: dict[str, Any]) -> None:
    """The outline of the furthest sites reached, contours of propellant, and the sites missed inside it."""
    east, north, cost = _mesh(rows)
    colour, known = style["color"], cost[np.isfinite(cost)]
    axes.add_line(Line2D(east[:, -1], north[:, -1], label=label, **style))
    levels = np.asarray(MaxNLocator(4).tick_values(known.min(), known.max()) if len(known) else [])
    if len(known) and len(inside := levels[(levels > known.min()) & (levels < known.max())]):
        lines = axes.contour(east, north, cost, inside, colors=colour, linewidths=0.7)
        axes.clabel(lines, fmt="%g kg", fontsize=7)
    furthest = rows["distance"].where(rows["reached"]).groupby(rows["ray"]).transform("max")
    if len(holes := rows[~rows["reached"] & (rows["distance"] < furthest)]):
        axes.plot(holes["east"], holes["north"], "x", color=colour, ms=3, label=f"{label} fails")


def _mesh(rows: pd.DataFrame) -> tuple[Array, Array, Array]:
    """East, north and propellant by ray and by fraction of its reach. The last ray is the first again."""
    lines = []
    for _, ray in rows.groupby("ray"):
        at = _FRACTIONS * np.max(ray["distance"][ray["reached"]].to_numpy(), initial=0.0)
        lines.append([np.interp(at, ray["distance"], ray[key]) for key in ("east", "north", "propellant")])
    east, north, cost = np.moveaxis(np.array([*lines, lines[0]]), 1, 0)
    return east, north, cost
