"""Every demo runs at a coarse size and gets its numbers right; one also in the Netgen GUI."""

import ast
import csv
import re
import shutil
import time

import matplotlib.image
import nbformat
import numpy as np
import pytest
import trimesh
from nbclient import NotebookClient
from processes import ROOT, STRICT_PYTHON, program, run, started

pytestmark = pytest.mark.processes


def labelled(text):
    return {label: float(value) for label, value in re.findall(r"^(.+): (\S+)$", text, re.M)}


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")

    def numbers(name, *arguments):
        """What the demo prints as "label: number"."""
        output = run([*STRICT_PYTHON, ROOT / "demos" / name, *arguments], tmp_path)
        assert list(tmp_path.glob("results/*.png"))
        return labelled(output)

    return numbers


def test_no_demo_is_left_out():
    assert all(f"test_{path.stem}" in globals() for path in (ROOT / "demos").glob("*.*"))


@pytest.mark.parametrize("path", sorted((ROOT / "demos").glob("*.py")), ids=lambda path: path.name)
def test_help_and_output_fit_every_code_page(path):
    """On Windows, text that goes to a pipe or a file is not UTF-8."""
    script = ast.parse(path.read_text("utf-8"))
    body = [node for part in script.body for node in ast.walk(part)]
    comments = {node.value for node in body[1:] if isinstance(node, ast.Expr)}
    texts = [node.value for node in body if isinstance(node, ast.Constant) and node not in comments]
    assert [text for text in texts if not str(text).isascii()] == []


@pytest.mark.long
def test_help_in_the_code_page_of_windows(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "--h H" in run([*STRICT_PYTHON, ROOT / "demos/fracture.py", "--help"], tmp_path)


@pytest.mark.long
def test_torus(demo):
    numbers = demo("torus.py", "--h", 3.3 / 14)
    assert numbers["area"] == pytest.approx(2 * np.pi**2, rel=2e-3)
    assert numbers["velocity error"] < 1.55  # the paper's case 6, level 0
    assert numbers["pressure error"] < 0.171


@pytest.mark.long
def test_convergence(demo, tmp_path):
    demo("convergence.py", "--levels", 2)
    last = list(csv.DictReader((tmp_path / "results/convergence.csv").read_text().splitlines()))[-1]
    for name, theory in [("velocity_l2", 2), ("pressure_h1", 2), ("pressure_l2", 3)]:
        assert float(last[f"{name}_rate"]) > theory - 0.15


@pytest.mark.long
def test_sealing_fault(demo):
    numbers = demo("sealing_fault.py", "--h", 120)
    inflow, east, top, taken, step, _ = numbers.values()
    assert inflow == pytest.approx(east + top, rel=1e-5)
    assert 0 < taken < top < inflow < 1e-6 * 480 * 1000 * 40 / 1200
    assert 5 < step < 30


@pytest.mark.long
def test_conditioning(demo):
    numbers = demo("conditioning.py", "--h", 0.5, "--positions", 5)
    assert numbers["greatest at tau=0.1"] < 10 * numbers["least at tau=0.1"]
    assert numbers["greatest at tau=1e-09"] > 1e4 * numbers["greatest at tau=0.1"]


@pytest.mark.long
def test_gyroid(demo):
    numbers = demo("gyroid.py", "--h", 0.5)
    # The gyroid has an area of 3.092 a² in a period of side a.
    assert numbers["area"] == pytest.approx(3.092 * (2 * np.pi) ** 2 * 1.5**3, rel=2e-3)
    assert numbers["flow in"] == pytest.approx(numbers["flow out"])
    assert 0.6 < numbers["share of what flat sheets pass"] < 2 / 3


@pytest.mark.long
def test_fracture(demo):
    numbers = demo("fracture.py", "--h", 0.3)
    # A lognormal conductivity in the plane conducts like its geometric mean.
    assert numbers["hydraulic aperture in m"] == pytest.approx(2e-4, rel=0.08)
    cubic_law = 9810 * numbers["hydraulic aperture in m"] ** 3 / 12e-3
    assert numbers["transmissivity in m^2/s"] == pytest.approx(cubic_law, rel=1e-3)


@pytest.mark.long
def test_shell_wells(demo):
    numbers = demo("shell_wells.py", "--h", 0.15)
    assert numbers["reading"] == pytest.approx(numbers["reading when swapped"], rel=1e-5)
    assert numbers["reading"] > 0


@pytest.mark.long
def test_own_term(demo):
    """x + iy is a harmonic of degree one, for which the equation reads (2 + 1 + 3i) p = f."""
    assert demo("own_term.py", "--h", 0.2)["tangent of the angle"] == pytest.approx(1, rel=1e-3)


@pytest.mark.long
def test_geothermal(demo):
    numbers = demo("geothermal.py", "--h", 50)
    assert numbers["share recovered"] == 1
    assert 160 >= numbers["degrees Celsius in year 1"] > numbers["degrees Celsius in year 30"] > 60


@pytest.mark.long
def test_pumping_test(demo):
    numbers = demo("pumping_test.py", "--h", 80)
    assert numbers["transmissivity from the slope, in m^2/s"] == pytest.approx(8e-5, rel=0.01)
    shares = [numbers[f"share from the {name} fault"] for name in ("upper", "lower")]
    assert shares == pytest.approx([1 / 4, 3 / 4], abs=0.05)
    for name, true in {"upper": 2e-5, "lower": 6e-5, "steep": 1e-4}.items():
        fitted = numbers[f"fitted transmissivity of the {name} fault, in m^2/s"]
        assert fitted == pytest.approx(
            true, abs=4 * numbers[f"standard error for the {name} fault"]
        )
        assert fitted == pytest.approx(true, rel=0.05)
    assert (
        0
        < numbers["the same in the observation borehole"]
        < numbers["drawdown after six hours, in m"]
    )


@pytest.mark.long
def test_fault(demo):
    numbers = demo("fault.py", "--h", 50)
    assert numbers["injected in m^3/s"] == pytest.approx(
        3e-4 + numbers["lost at the outcrop in m^3/s"], rel=1e-4
    )
    # Beside a line of fixed pressure at the distance d, Thiem's outer radius is 2 d. The sealed tip
    # line and the lens can only add to the resistance, and the other well takes little off.
    alone = 2 * np.pi * 2e-10 * 3e6 / np.log(2 * 490 / 0.1)
    assert 0.85 * alone < numbers["injected in m^3/s"] < 1.05 * alone


@pytest.mark.long
def test_network(demo, tmp_path):
    numbers = demo("network.py", "--cells", 20)
    assert (numbers["sheets"], numbers["clusters"]) == (6, 1)
    assert numbers["flow in"] == pytest.approx(numbers["flow out"], rel=1e-5)
    (tmp_path / "cross.csv").write_text("0,0,1,4,0,1,4,2,1,0,2,1\n0,1,0,4,1,0,4,1,3,0,1,3\n")
    assert demo("network.py", "cross.csv", "--cells", 8)["flow out"] == pytest.approx(5 / 4)


@pytest.mark.long
def test_ensemble(demo, tmp_path):
    def table(count, processes):
        numbers = demo("ensemble.py", "--count", count, "--processes", processes, "--h", 20)
        rows = np.loadtxt(tmp_path / "results/ensemble.csv", delimiter=",", skiprows=1, ndmin=2)
        assert numbers["median flow in m^3/s"] == pytest.approx(np.median(rows[:, 3]), rel=1e-3)
        return rows

    rows, transmissivity = table(3, 2), 9810 * 1e-12 / 12e-3
    assert len(np.unique(rows[:, 3])) == 3
    assert table(1, 1)[0] == pytest.approx(rows[0], rel=1e-6, abs=0)
    # Darcy's law for a cube of 100 m; and no network passes more than sheets along the flow.
    assert rows[:, 3] == pytest.approx(100 * rows[:, 0], rel=1e-4)
    assert (rows[:, :3] >= 0).all() and (rows[:, :3] < 0.07 * transmissivity).all()
    # Water in one straight sheet would take 100 m over T i / b, and detours add to that.
    assert (rows[:, 4] * 86_400 > 100 / (transmissivity * 0.01 / 1e-4)).all()


@pytest.mark.long
def test_from_file(demo, tmp_path):
    assert demo("from_file.py", "--h", 0.12)["area"] == pytest.approx(1.6 * np.pi**2, rel=0.02)
    trimesh.creation.icosphere(4, radius=50).export(tmp_path / "my part.ply")
    assert demo("from_file.py", "my part.ply", "--h", 8)["area"] == pytest.approx(
        1e4 * np.pi, rel=0.01
    )


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(outputs):
    return "".join(output.get("text", "") for output in outputs)


def executed(name, folder):
    """The kinds of a notebook's outputs, and the numbers that it prints as "label: number"."""
    shutil.copytree(ROOT / "demos/data", folder / "data")
    notebook = nbformat.read(ROOT / "demos" / name, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    text = printed(outputs := outputs_of(notebook))
    assert "SurfaceDarcyWarning" not in text
    return [kind for output in outputs for kind in output.get("data", {})], labelled(text)


def test_the_tutorial_keeps_small_outputs_without_paths():
    path = ROOT / "demos/tutorial.ipynb"
    outputs = outputs_of(nbformat.read(path, as_version=4))
    assert path.stat().st_size < 500_000
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 6
    assert not re.search(r"(^|\s)(/|\w:\\)\w|Warning", printed(outputs))


@pytest.mark.long
def test_tutorial(tmp_path):
    kinds, numbers = executed("tutorial.ipynb", tmp_path)
    kept = labelled(printed(outputs_of(nbformat.read(ROOT / "demos/tutorial.ipynb", as_version=4))))
    assert list(kept) == list(numbers)
    for label, value in numbers.items():
        noise = 0.01 if label == "change of the flow" else 0
        assert kept[label] == pytest.approx(value, rel=0.1, abs=noise), "Run the notebook again."
    assert kinds.count("image/png") == 6
    # Alone, the rock would carry 6.4% of the fractures' flow, and the two together carry more.
    assert 1.064 < numbers["flow with the rock over without"] < 1.3
    assert numbers["observed head after an hour"] < numbers["the same with slabs"]
    assert numbers["inflow in m³/s"] == pytest.approx(numbers["outflow in m³/s"], rel=1e-3)
    assert abs(numbers["change of the flow"]) < 0.01
    assert 0 < numbers["the same with diffusion"] < numbers["arrived after a year"]
    assert numbers["transmissivity from the test"] == pytest.approx(
        numbers["transmissivity in the file"], rel=0.02
    )


@pytest.mark.long
def test_sphere(tmp_path):
    kinds, numbers = executed("sphere.ipynb", tmp_path)
    assert kinds.count("text/html") == 1
    assert kinds.count("image/png") == 2
    assert numbers["pressure"] == pytest.approx(0.6 * 0.48 * 0.64, rel=1e-3)


def test_a_demo_in_the_netgen_gui(tmp_path):
    pytest.importorskip("tkinter")
    script = tmp_path / "smoke.py"
    script.write_text(
        "import pathlib, runpy, time, PIL.ImageGrab\n"
        f"runpy.run_path({str(ROOT / 'demos/torus.py')!r})\n"
        "time.sleep(3)\n"
        "PIL.ImageGrab.grab().save('gui.png')\n"
        "pathlib.Path('done').touch()\n"
    )
    screen = [program("xvfb-run"), "-a", "-s", "-screen 0 1024x768x24"]
    with started([*screen, program("netgen"), script, "--h", 3.3 / 14], tmp_path) as gui:
        deadline = time.monotonic() + 120
        while (
            not (tmp_path / "done").exists() and gui.poll() is None and time.monotonic() < deadline
        ):
            time.sleep(0.2)
    assert (tmp_path / "done").exists(), gui.stdout.read()
    # Seen from above, the torus is a ring whose top has the highest pressure, in red.
    picture = matplotlib.image.imread(tmp_path / "gui.png")[150:, :, :3]
    assert np.mean(picture[..., 0] - picture[..., 2] > 0.4) > 0.05
