"""The user's names stay text in every table, file, figure and page."""

import csv
import io
from xml.etree import ElementTree

import pytest
from examples import SLAB
from ngsolve import x, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError

NAMES = ["a\rb", "a\nb", "a\r\nb", "a\tb", "a;=1", 'a,"b"', "</script>&'", "_$a$", "Störung μ"]


def drained(name):
    plate = Surface(z, box=SLAB, h=0.5, trim={name: x - 0.8}, zones={f"{name}!": x - 0.4})
    return SurfaceDarcy(plate, boundary={"xmin": Pressure(1), name: Pressure(0)}).solve()


def arrays(path):
    return [array.get("Name") for array in ElementTree.parse(path).findall(".//FieldData/*")]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_comes_back_as_it_was(name, tmp_path):
    solution = drained(name)
    particles = solution.track(2, aperture=1)
    rows = list(csv.reader(io.StringIO(particles.to_csv(), newline=""), strict=True))
    assert [row[-1] for row in rows] == ["exit", name, name]
    assert [float(row[0]) for row in rows[1:]] == particles.times.tolist()
    particles.write_vtk(tmp_path / "paths.vtu")
    solution.write_vtk(tmp_path / "flow.vtu")
    assert arrays(tmp_path / "paths.vtu") == [name]
    assert arrays(tmp_path / "flow.vtu") == ["default", f"{name}!"]


@pytest.mark.parametrize("name", ["=1", "+x", "-x", "@a"])
def test_a_spreadsheet_finds_no_formula(name):
    assert drained(name).track(1, aperture=1).to_csv().endswith(f",'{name}\n")


def test_a_spreadsheet_that_splits_at_semicolons_finds_the_name_in_quotes():
    assert drained("a;=1").track(1, aperture=1).to_csv().endswith(',"a;=1"\n')


def test_a_legend_and_a_page(tmp_path):
    name = "_$a$</script>"
    solution = drained(name)
    (text,) = solution.track(2, aperture=1).plot().axes[0].get_legend().get_texts()
    assert (text.get_text(), text.get_parse_math()) == (name, False)
    solution.draw(tmp_path / "flow.html")
    assert name not in (tmp_path / "flow.html").read_text(encoding="utf-8")


def test_what_xml_cannot_hold(tmp_path):
    solution = drained("a\x01b")
    solution.write_vtk(tmp_path / "flow.vtu")
    assert arrays(tmp_path / "flow.vtu") == ["default", "a\ufffdb!"]
    run = SurfaceDarcy(solution.surface).evolve([1], storage=1)
    for stem in ("a\x01b", "a\udce4b"):
        with pytest.raises(SurfaceDarcyError, match="without control characters"):
            run.write_vtk(tmp_path / stem)
    assert [path.name for path in tmp_path.iterdir()] == ["flow.vtu"]
