"""The explorer in real JupyterLab under headless Chromium. Run by `make test-browser` alone."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

import optwb

PICTURES = Path(__file__).parents[2] / "out" / "browser"
NAME = "Lunar <i>pinpoint</i> $x^2$"
CHANGES = {"name": NAME, "vehicle.dry_mass": 450}
CELL = f"import optwb\noptwb.explore(optwb.load('lunar-pinpoint', {CHANGES!r}))"
OFFLINE = [  # JupyterLab would otherwise ask the internet for news, updates and extensions
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]
SETTINGS = {"fetchNews": "false", "checkForUpdates": False}


@pytest.fixture
def chromium():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        pytest.fail(
            "Install Chromium (apt-get install chromium), or set CHROMIUM to its path.", pytrace=False
        )
    return found


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook in a JupyterLab of its own, on loopback."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)], metadata=kernel)
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    own = {key: str(tmp_path / f".{key}") for key in folders} | {"JUPYTER_TOKEN": secrets.token_hex(16)}
    settings = Path(own["JUPYTER_CONFIG_DIR"], "lab/user-settings/@jupyterlab/apputils-extension")
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text(json.dumps(SETTINGS))
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
    ]
    with subprocess.Popen([*command, *OFFLINE], cwd=tmp_path, env=os.environ | own) as server:
        try:
            # The server writes this page once it listens, and its address before that.
            runtime, deadline = Path(own["JUPYTER_RUNTIME_DIR"]), time.monotonic() + 90
            while not list(runtime.glob("jpserver-*-open.html")):
                assert server.poll() is None, "JupyterLab stopped"
                assert time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            port = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={own['JUPYTER_TOKEN']}"
        finally:
            server.terminate()


@pytest.fixture
def page(chromium, lab):
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1500, "height": 950})
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        page.goto(lab)
        yield page
        page.screenshot(path=PICTURES / "last.png")
        browser.close()


def drag(page, label, pixels):
    handle = page.locator(".widget-slider", has_text=label).locator(".noUi-handle")
    handle.hover()
    box = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + pixels, box["y"] + box["height"] / 2, steps=10)
    page.mouse.up()
    return float(page.locator(".widget-slider", has_text=label).locator(".widget-readout").inner_text())


def landing_mass(changes):
    return f"Landing mass {optwb.solve(optwb.load('lunar-pinpoint', CHANGES | changes)).final_mass:.3f} kg"


def test_moving_a_slider_changes_the_landing_mass_and_the_plot(page, tmp_path):
    page.get_by_text(re.compile(r"\| Idle")).wait_for()
    page.locator(".jp-Cell .cm-content").first.click()
    page.keyboard.press("Control+Enter")
    explorer = page.locator(".optwb-explorer")
    expect(explorer).to_contain_text(landing_mass({}))
    expect(explorer).to_contain_text(NAME)
    picture = explorer.locator("img")
    before = picture.screenshot()

    thrust = drag(page, "Thrust", 25)
    assert thrust > 2200
    assert landing_mass({"vehicle.max_thrust": thrust}) != landing_mass({})
    expect(explorer).to_contain_text(landing_mass({"vehicle.max_thrust": thrust}))
    expect(explorer.locator(".optwb-stale")).to_have_count(0)
    assert picture.screenshot() != before

    explorer.get_by_text("zem-zev", exact=True).click()
    expect(explorer.locator("tr", has_text="zem-zev")).to_contain_text("landed")
    explorer.get_by_role("button", name="Save").click()
    expect(explorer).to_contain_text("Saved")
    saved = optwb.load(tmp_path / "out" / "explored" / "problem.toml")
    assert saved == optwb.load("lunar-pinpoint", CHANGES | {"vehicle.max_thrust": thrust})
    page.screenshot(path=PICTURES / "explorer.png")

    drag(page, "Mass", -25)
    expect(explorer.get_by_role("alert")).to_contain_text("more propellant")
    expect(explorer.locator(".optwb-stale")).to_have_count(0)
    expect(picture).to_be_hidden()
    page.screenshot(path=PICTURES / "infeasible.png")
