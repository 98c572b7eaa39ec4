"""Draws landing.png, the README's picture."""

from pathlib import Path

import optwb
from optwb.views.style import Picture, house_style, write_png

best = optwb.load_reference("lunar-pinpoint")
with house_style():
    figure = Picture(figsize=(12.0, 4.8), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(1.45, 1.0))
    space = best.plot("3d", figure.add_subplot(grid[0], projection="3d"))
    space.get_legend().remove()
    space.set_box_aspect(space.get_box_aspect(), zoom=1.03)
    best.plot("throttle", figure.add_subplot(grid[1]))
with Path(__file__).with_suffix(".png").open("wb") as file:
    write_png(figure, file)
