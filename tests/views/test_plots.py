import dataclasses
import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageChops

import optwb
from optwb.errors import InputError
from optwb.views import panels, scene

KINDS = (
    "altitude",
    "ground-track",
    "speed",
    "throttle",
    "thrust-direction",
    "mass",
    "costates",
    "hamiltonian",
    "3d",
)


@pytest.fixture(scope="module")
def moon():
    return optwb.load_reference("lunar-pinpoint")


@pytest.fixture(scope="module")
def mars():
    return optwb.load_reference("mars-glide-slope")


@pytest.fixture(scope="module")
def comparison(mars):
    return optwb.compare(mars.problem, ["zem-zev", "e-guidance"])


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().texts]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_draws_on_the_axes_given_with_units(moon, kind):
    axes = Figure().add_subplot(projection="3d" if kind == "3d" else None)
    assert moon.plot(kind, axes) is axes
    assert all(re.search(r"\(.+\)$", label) for label in (axes.get_xlabel(), axes.get_ylabel()))
    assert axes.figure.axes == [axes]


def test_what_cannot_be_drawn_is_refused(moon, comparison):
    for draw, words in (
        (lambda: moon.plot("height"), ", ".join(KINDS)),
        (lambda: moon.plot(ax=Figure().subplots(2)), "one Matplotlib Axes"),
        (lambda: moon.plot("3d", Figure().subplots()), "projection"),
        (lambda: moon.plot("mass", moon.plot("speed")), "shows speed"),
        (lambda: moon.plot(ax=comparison.plot("altitude")), "to itself"),
        (lambda: comparison.flights["zem-zev"].plot("costates"), "no costates"),
        (lambda: moon.animate("descent.mp4"), ".gif"),
    ):
        with pytest.raises(InputError, match=words):
            draw()


def test_two_results_share_a_unit_and_differ_in_colour_and_name(moon, mars):
    axes = mars.plot(ax=moon.plot("altitude"))
    first, second = (line for line in axes.lines if line.get_label() == "altitude")
    assert (first.get_ydata()[0], second.get_ydata()[0]) == pytest.approx((15.0, 1.5))
    assert first.get_color() != second.get_color()
    assert legend(axes)[:2] == [f"{result.problem.name}: auto" for result in (moon, mars)]
    axes.clear()
    assert mars.plot("mass", axes).lines[0].get_ydata()[0] == 1905
    assert legend(mars.plot("mass", axes))[:2] == ["auto (1)", "auto (2)"]


def test_the_switching_function_reads_true_on_its_own_scale(moon, mars):
    axes = mars.plot("throttle", moon.plot("throttle"))
    axes.figure.savefig(io.BytesIO())
    (second,), curve = axes.child_axes, line(axes, "switching function")
    read = second.transData.inverted().transform(curve.get_transform().transform(curve.get_xydata()))
    assert read[:, 1] == pytest.approx(curve.get_ydata(), abs=1e-9)


def test_the_costates_cross_at_the_switches(moon):
    primer, _, mass = moon.plot("costates").lines
    gap = np.interp(moon.switch_times, primer.get_xdata(), primer.get_ydata() - mass.get_ydata())
    assert gap == pytest.approx([0, 0], abs=1e-6)
    assert np.abs(moon.plot_costates().axes[4].lines[0].get_ydata()).max() < 1e-6


def test_thrust_from_orbit_keeps_its_angle_to_the_vertical(moon):
    profile = panels.profile_of(moon.problem, moon.trajectory)
    path, thrust = scene.path_and_thrust(profile)
    upward = np.sum(profile.rows.thrust * profile.ground.up(profile.rows.position), axis=1)
    assert 2200 * thrust[:, 2] == pytest.approx(upward, abs=1e-6)
    assert path[-1] == pytest.approx([0, 0, 0], abs=0.01)
    assert thrust[0, 1] < -0.9  # it flies north, and brakes


def test_the_cone_has_the_glide_slope(mars):
    east, north, up = line(mars.plot("3d"), "glide cone").get_data_3d()
    assert np.degrees(np.arctan2(up, np.hypot(east, north))) == pytest.approx(
        mars.problem.limits.glide_slope_deg
    )


def test_a_failed_flight_is_marked_on_its_panel(mars, comparison):
    failed = comparison.flights["zem-zev"]
    assert failed.plot("speed").get_title("right") == "DID NOT LAND"
    assert "zem-zev (did not land)" in legend(failed.plot("speed", mars.plot("speed")))


def test_every_panel_of_a_comparison_and_a_rigid_body_is_labelled(comparison):
    rigid = optwb.fly(optwb.load("phoenix"), "zem-zev", dof=6)
    for result, kinds in ((comparison, comparison.plot_kinds), (rigid, rigid.plot_kinds[len(KINDS) :])):
        assert len(kinds) >= 6
        assert all(result.plot(kind).get_xlabel().endswith(")") for kind in kinds)
    assert legend(comparison.plot("thrust"))[0] == "optimum"


def test_names_stay_text_on_the_user_s_own_axes(mars, comparison):
    name, (first, second) = "$\\nonsense{$", (figure := Figure()).subplots(2)
    flight = dataclasses.replace(comparison.flights["zem-zev"], law=name)
    flight.plot(ax=mars.plot(ax=first))
    dataclasses.replace(comparison, flights={name: flight}).plot("excess", second)
    figure.savefig(io.BytesIO())  # mathtext would raise here
    assert legend(first)[1].startswith(name)
    assert second.get_yticklabels()[0].get_text() == name


def test_the_animation_is_a_gif_that_moves(mars, tmp_path):
    movie = mars.animate(tmp_path / "descent.gif")
    with Image.open(tmp_path / "descent.gif") as gif:
        first = gif.convert("RGB")
        gif.seek(71)
        assert ImageChops.difference(first, gif.convert("RGB")).getbbox()
    assert "data:image/gif;base64,R0lGOD" in movie._repr_html_()


def test_a_new_panel_shows_once_in_a_notebook():
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    cells = [
        "best.plot('mass')",
        "ax = best.plot('mass')",
        "best.plot('mass', best.plot('mass'))",
        "best.plot()",
    ]
    start = "import optwb; best = optwb.load_reference('mars-glide-slope')"
    inline = "%matplotlib inline\nimport matplotlib.pyplot as plt\nbest.plot(ax=plt.subplots()[1])"
    book = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, [start, *cells, inline, *cells]))
    )
    nbclient.NotebookClient(book, timeout=120).execute()
    assert [sum("image/png" in out.get("data", {}) for out in cell.outputs) for cell in book.cells[1:]] == [
        1
    ] * 9


@pytest.mark.parametrize("name", ["lunar-pinpoint", "mars-glide-slope"])
def test_no_legend_of_the_costates_covers_a_line(name):
    page = optwb.load_reference(name).plot_costates()
    page.draw_without_rendering()
    for axes in (page.axes[0], page.axes[1], page.axes[3]):
        box = axes.get_legend().get_window_extent()
        assert not any(box.count_contains(axes.transData.transform(one.get_xydata())) for one in axes.lines)


def test_the_switching_function_leaves_a_short_panel_its_height(moon):
    figure = Figure(figsize=(6.0, 4.5), layout="constrained")
    drawn = [moon.plot(kind, ax) for kind, ax in zip(("mass", "throttle"), figure.subplots(2), strict=True)]
    figure.draw_without_rendering()
    assert drawn[1].get_position().height > 0.3
