"""A new reader's first half hour: `make lab`, a tutorial, and a slider."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LESSON = "nbs/rmst/04_weights.ipynb"
PATIENCE = 240_000  # milliseconds; the first run of a notebook compiles its kernels
SETTINGS = {
    "ServerApp": {"ip": "127.0.0.1", "port": 0},
    "LabApp": {  # nothing that would reach for a network
        "open_browser": False,
        "news_url": None,
        "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "extension_manager": "readonly",
    },
}

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("make"), reason="Needs make")]


@pytest.fixture
def address(tmp_path):
    """Where `make lab` sends the browser. It runs on a copy, since JupyterLab saves as it goes."""
    for name in ("nbs", "docs", "book"):
        shutil.copytree(ROOT / name, tmp_path / name)
    (home := tmp_path / ".jupyter").mkdir()
    (home / "jupyter_lab_config.json").write_text(json.dumps(SETTINGS))
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        environment[name] = str(home)
    tools = f"BIN={Path(sys.executable).parent}"
    command = ["make", "-f", ROOT / "Makefile", "--assume-old=.venv/dev", tools, "lab"]
    server = subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True)
    try:
        deadline = time.monotonic() + 120
        while not (found := list(home.glob("jpserver-*-open.html"))):
            assert server.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
            time.sleep(0.5)
        yield found[0].as_uri()  # it forwards to the server, after a second
    finally:
        if server.poll() is None:
            os.killpg(server.pid, signal.SIGTERM)
        server.wait()


def run_all(tab, name):
    """Start the open notebook of that name from the menu, and return its panel."""
    panel = tab.get_by_role("tabpanel", name=name)
    panel.get_by_role("heading").first.click()  # the menu acts on the notebook that has the focus
    tab.locator("#jp-main-statusbar", has_text=name).get_by_text("| Idle").wait_for()
    tab.get_by_role("menuitem", name="Run", exact=True).click()
    tab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
    return panel


def scroll_to(tab, target):
    """Turn the wheel until `target` shows: JupyterLab draws only the cells that are in view."""
    tab.mouse.move(800, 400)
    tab.mouse.wheel(0, -100_000)
    for _ in range(100):
        tab.wait_for_timeout(400)
        if target.is_visible():
            break
        tab.mouse.wheel(0, 700)
    target.scroll_into_view_if_needed(timeout=10_000)


def saved_after_running(tab, path):
    """The code cells of the notebook at `path`, as saved once the last has run."""
    deadline = time.monotonic() + PATIENCE / 1000
    while time.monotonic() < deadline:
        tab.keyboard.press("ControlOrMeta+s")
        tab.wait_for_timeout(3000)
        cells = json.loads(path.read_text(encoding="utf-8") or '{"cells": []}')["cells"]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        outputs = [output for cell in code for output in cell["outputs"]]
        assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]
        if code and all(cell["execution_count"] for cell in code):
            return code
    raise AssertionError(f"{path.name} did not finish")


def test_a_new_reader_runs_a_tutorial_and_moves_a_slider(browser, address, tmp_path):
    tab = browser.new_page(viewport={"width": 1366, "height": 900})
    tab.set_default_timeout(PATIENCE)
    tab.goto(address)
    tab.get_by_role("heading", name="Who benefits from the treatment?").wait_for()
    scroll_to(tab, link := tab.locator(".jp-Notebook a[href*='01_first_analysis.ipynb']").first)
    link.click()
    tab.wait_for_url("**/01_first_analysis.ipynb")
    run_all(tab, "01_first_analysis.ipynb")
    cells = saved_after_running(tab, tmp_path / "nbs/tutorials/01_first_analysis.ipynb")
    assert any("image/png" in o.get("data", {}) for cell in cells for o in cell["outputs"])

    tree = tab.url.split("/nbs/")[0]
    tab.goto(f"{tree}/{LESSON}?reset")  # with no other notebook open
    panel = run_all(tab, Path(LESSON).name)
    saved_after_running(tab, tmp_path / LESSON)
    scroll_to(tab, handle := panel.locator(".noUi-handle").first)
    figure = panel.locator(".widget-output img")
    before = figure.get_attribute("src")
    box = handle.bounding_box()
    handle.hover()
    tab.mouse.down()
    tab.mouse.move(box["x"] + 90, box["y"], steps=3)
    tab.mouse.up()
    tab.wait_for_function(
        "old => (document.querySelector('.widget-output img')?.src ?? old) !== old", arg=before
    )
    assert figure.count() == 1

    scroll_to(tab, folded := panel.locator(".jp-InputPlaceholder", has_text="code-fold").first)
    assert folded.is_visible()

    tab.goto(f"{tree}/docs/site.md?reset")
    tab.get_by_role("heading", name="Which route is tested").wait_for()
    tab.close()
