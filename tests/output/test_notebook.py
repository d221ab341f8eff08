"""`draw` in JupyterLab and as a saved page, seen in a Chromium that can reach no other host."""

import html
import io
import json
import re
import secrets
import sys
import time

import matplotlib.image
import nbformat
import numpy as np
import pytest
from ngsolve import z
from playwright.sync_api import expect, sync_playwright
from processes import program, started

from ngs_surface_darcy import SurfaceDarcy
from ngs_surface_darcy.output import interactive
from ngs_surface_darcy.output.page import web_page

pytestmark = pytest.mark.processes
SECONDS = 90
OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-quic",
]
SOLVE = """
from ngsolve import sqrt, x, y, z
from ngs_surface_darcy import Surface, SurfaceDarcy

ball = Surface(sqrt(x * x + y * y + z * z) - 1, box=((-1.3,) * 3, (1.3,) * 3), h=0.4)
ring = Surface(sqrt(x * x + y * y) - 1, box=((-1.3,) * 2, (1.3,) * 2), h=0.2)
"""
DRAW = [
    "SurfaceDarcy(ball, source=x).solve().draw()",
    "SurfaceDarcy(ring, source=x).solve().draw()",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # Without a graphics card, WebGL needs the software renderer.
        flags = [*OFFLINE, "--enable-unsafe-swiftshader"]
        yield playwright.chromium.launch(executable_path=program("chromium"), args=flags)


@pytest.fixture
def tab(browser):
    """A tab that must not have asked for anything from outside."""
    tab, asked = browser.new_page(viewport={"width": 1000, "height": 800}), []
    tab.set_default_timeout(1000 * SECONDS)
    tab.on("request", lambda request: asked.append(request.url))
    yield tab
    tab.close()
    assert not [url for url in asked if url.startswith("http") and "//127.0.0.1:" not in url]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The address of the file `flow.ipynb` in a JupyterLab with settings of its own."""
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "settings"))
    monkeypatch.setenv("JUPYTER_TOKEN", token := secrets.token_hex())
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--log-level=ERROR",
        "--expose-app-in-browser",
        "--LabApp.extension_manager=readonly",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with started([sys.executable, "-m", "jupyterlab", *options], tmp_path) as server:
        # The server writes this page after the file that has its port.
        assert soon(lambda: server.poll() or list(tmp_path.glob("settings/jpserver-*.html")))
        assert server.poll() is None, server.stdout.read()
        port = json.loads(next(tmp_path.glob("settings/jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/flow.ipynb?token={token}"


@pytest.fixture(scope="module")
def solution(sphere):
    return SurfaceDarcy(sphere, source=z).solve()


def soon(condition):
    deadline = time.monotonic() + SECONDS
    while not (is_met := condition()) and time.monotonic() < deadline:
        time.sleep(0.3)
    return is_met


def shape_in(element):
    """What is drawn in colour in the middle of an element, away from the colour bar and menu."""
    picture = matplotlib.image.imread(io.BytesIO(element.screenshot()))[..., :3]
    height, width = picture.shape[:2]
    rows, columns = np.mgrid[:height, :width]
    radii = np.hypot(rows - height / 2, columns - width / 2) / height
    is_coloured = (np.ptp(picture, axis=2) > 0.25) & (radii < 0.42)
    red_over_blue = (picture[..., 0] - picture[..., 2])[is_coloured]
    if min(np.sum(red_over_blue > 0.3), np.sum(red_over_blue < -0.3)) < 200:
        return None
    share = is_coloured[radii < 0.2].mean()
    return "disc" if share > 0.6 else "ring" if share == 0 else None


def command(tab, name):
    tab.evaluate("name => { jupyterapp.commands.execute(name) }", name)


def shows(tab, cell, shape):
    output = tab.locator(f".jp-Cell[data-windowed-list-index='{cell}'] .jp-OutputArea-output")
    return soon(lambda: shape_in(output) == shape)


@pytest.mark.long
def test_a_notebook_draws_when_it_runs_and_when_it_is_opened_again(lab, tab, tmp_path):
    path = tmp_path / "flow.ipynb"
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, [SOLVE, *DRAW])))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, path)
    tab.goto(lab)
    tab.get_by_text("| Idle").wait_for()
    command(tab, "notebook:run-all-cells")
    assert shows(tab, 1, "disc")
    assert shows(tab, 2, "ring")

    command(tab, "docmanager:save")
    assert soon(lambda: path.read_text("utf-8").count("</iframe>") == 2)
    tab.reload()
    assert shows(tab, 1, "disc")
    assert shows(tab, 2, "ring")

    # A notebook that was changed elsewhere is not trusted, and Jupyter runs none of its scripts.
    path.write_text(path.read_text("utf-8").replace("h=0.4", "h=0.5"), "utf-8")
    tab.reload()
    expect(tab.get_by_text("trust the notebook").first).to_be_visible(timeout=1000 * SECONDS)


def test_a_notebook_gets_the_saved_page_and_no_widget(solution, tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(interactive, "_in_notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda output, raw: shown.append(output))
    solution.draw()
    solution.draw(tmp_path / "flow.html")
    (output,) = shown
    assert output.keys() == {"text/html", "text/plain"}
    page = html.unescape(re.search('srcdoc="([^"]*)"', output["text/html"])[1])
    assert page == (tmp_path / "flow.html").read_text("utf-8")


@pytest.mark.long
def test_a_saved_page_draws_and_comes_back_after_the_browser_dropped_it(solution, tab, tmp_path):
    solution.draw(tmp_path / "flow.html")
    tab.goto((tmp_path / "flow.html").as_uri())
    assert soon(lambda: shape_in(tab) == "disc")
    tab.evaluate("scene.renderer.forceContextLoss()")
    tab.get_by_text("Click to draw it again").click()
    assert soon(lambda: shape_in(tab) == "disc")


@pytest.mark.long
def test_a_browser_without_webgl_is_told_what_to_do(solution, tab, tmp_path):
    solution.draw(tmp_path / "flow.html")
    tab.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
    tab.goto((tmp_path / "flow.html").as_uri())
    expect(tab.get_by_text("needs WebGL")).to_contain_text("solution.plot()")


@pytest.mark.long
def test_names_in_a_scene_stay_text(solution, tab, tmp_path):
    name = "</script><!-- <b>Süd</b> & {render}"
    data = interactive._web_scene(solution._triangulation(solution._fields)).GetData()
    data["objects"][0]["name"] = data["remark"] = name
    (tmp_path / "flow.html").write_text(web_page(data), "utf-8")
    tab.goto((tmp_path / "flow.html").as_uri())
    assert soon(lambda: shape_in(tab) == "disc")
    assert name in tab.locator(".property-name").all_text_contents()
    assert tab.evaluate("render_data.remark") == name
