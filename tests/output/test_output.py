"""The triangulation, and the files and pictures made from it."""

import os

import meshio
import numpy as np
import pytest
import trimesh
from examples import DROP, SLAB, SPHERE, UNIT, WAVY, assert_close, ball, cube
from matplotlib.quiver import Quiver
from ngsolve import IfPos, Parameter, x, y, z
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyError


@pytest.fixture(scope="module")
def upward(sphere):
    """The pressure is z, so the flow runs down the meridians."""
    return SurfaceDarcy(sphere, source=2 * z).solve()


@pytest.fixture(scope="module")
def circle():
    return SurfaceDarcy(Surface(ball((0, 0), 1), box=cube(1.5, 2), h=0.1), source=x).solve()


def written(solution, folder, **options):
    solution.write_vtk(folder / "flow.vtu", **options)
    return meshio.read(folder / "flow.vtu")


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("sign", "half_side"), [(1, 1.3), (-1, 1.5)], ids=["plain", "through vertices"]
)
def test_a_closed_surface_is_watertight_oriented_and_curved(order, sign, half_side, tmp_path):
    surface = Surface(sign * SPHERE, box=cube(half_side), h=0.25, order=order)
    data = written(SurfaceDarcy(surface, pressure_order=1).solve(), tmp_path)
    mesh = trimesh.Trimesh(data.points, data.cells_dict["triangle"], process=False)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.euler_number == 2
    assert mesh.area_faces.min() > 1e-14
    assert mesh.volume == pytest.approx(sign * 4 * np.pi / 3, rel=0.04 / order**2)
    assert np.abs(np.linalg.norm(data.points, axis=1) - 1).max() < 0.5 * 0.25 ** (order + 1)


@pytest.mark.parametrize("levelset", [WAVY, z], ids=["wavy", "on mesh faces"])
def test_an_open_surface_is_a_disc_with_its_rim_on_the_box(levelset, tmp_path):
    surface = Surface(levelset, box=SLAB, h=0.125)
    data = written(SurfaceDarcy(surface, boundary={"xmin": Pressure(1)}).solve(), tmp_path)
    mesh = trimesh.Trimesh(data.points, data.cells_dict["triangle"], process=False)
    edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    assert np.abs(data.points[edges[uses == 1], :2] - 0.5).max(axis=-1) == pytest.approx(0.5)
    assert (mesh.euler_number, mesh.area) == (1, pytest.approx(surface.area, rel=1e-3))
    assert data.point_data["pressure"] == pytest.approx(1)


def test_vtk_and_meshio_read_the_fields_back(upward, tmp_path):
    data = written(upward, tmp_path)
    height = data.points[:, 2]
    assert_close(data.point_data["pressure"], height, 2e-3)
    assert_close(data.point_data["velocity"], height[:, None] * data.points - (0, 0, 1), 0.04)

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "flow.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetNumberOfCells() == len(data.cells_dict["triangle"])
    for name, values in data.point_data.items():
        assert np.array_equal(vtk_to_numpy(grid.GetPointData().GetArray(name)), values)
    assert b'format="ascii"' not in (tmp_path / "flow.vtu").read_bytes()


def test_the_band_is_written_on_request(upward, tmp_path):
    data = written(upward, tmp_path, band=True)
    corners = data.points[data.cells_dict["tetra"]]
    assert len(corners) == upward.surface.mesh.ne
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]) == pytest.approx(0.2**3)
    extension = data.points[:, 2] / np.linalg.norm(data.points, axis=1)
    assert_close(data.point_data["pressure"], extension, 0.03)


def test_a_curve_gives_one_closed_line(circle, tmp_path):
    data = written(circle, tmp_path)
    lines = data.cells_dict["line"]
    assert sorted(lines[:, 0]) == sorted(lines[:, 1]) == list(range(len(data.points)))
    assert np.cross(*data.points[lines.T])[:, 2].sum() / 2 == pytest.approx(np.pi, rel=1e-3)
    assert_close(data.point_data["pressure"], data.points[:, 0], 1e-3)
    assert (
        len(written(circle, tmp_path, band=True).cells_dict["triangle"]) == circle.surface.mesh.ne
    )


@pytest.mark.parametrize(("method", "name"), [("write_vtk", "flow.vtu"), ("draw", "flow.html")])
def test_a_failed_write_leaves_the_earlier_file_whole(upward, tmp_path, monkeypatch, method, name):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(SurfaceDarcyError, match="No space left"):
        getattr(upward, method)(tmp_path / name)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "earlier")]


def test_paths(circle, tmp_path):
    circle.write_vtk(str(tmp_path / "résumé 1"))
    assert (tmp_path / "résumé 1.vtu").exists()
    for path, message in [("none/a.vtu", "folder exists"), ("a.py", "end in .vtu"), ("", "folder")]:
        with pytest.raises(SurfaceDarcyError, match=message):
            circle.write_vtk(tmp_path / path)


def arrows_of(figure):
    (quiver,) = (artist for artist in figure.axes[0].collections if isinstance(artist, Quiver))
    return np.column_stack([quiver.X, quiver.Y]), np.column_stack([quiver.U, quiver.V])


def test_the_plot_has_true_aspect_and_a_colour_bar(upward, tmp_path):
    figure = upward.plot(view=(0, 0), cmap="gray")
    axes, bar = figure.axes
    image = axes.images[0].get_array()
    assert axes.get_aspect() == 1
    assert (image[..., 3] > 0).mean() == pytest.approx(np.pi / 4, rel=0.02)
    assert image[-200, 700, 0] > image[700, 700, 0] > image[200, 700, 0]
    assert (bar.get_ylabel(), bar.get_ylim()) == ("pressure", pytest.approx((-1, 1), abs=0.01))
    figure.savefig(tmp_path / "flow.pdf")
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.long
@pytest.mark.parametrize("side", [1, -1])
def test_the_far_side_does_not_show_through(upward, side):
    """Seen from above, the near half flows outward and the far half inward."""
    middles, arrows = arrows_of(upward.plot(view=(90 * side, 0)))
    assert len(arrows) > 100
    assert np.all(side * np.sum((middles - 702) * arrows, axis=1) > -1)


@pytest.mark.long
def test_arrows_too_short_to_read_are_left_out():
    """The speed is K = 100⁻ʸ, so it falls to 15% of its 90th percentile at y = 0.51."""
    sheet = Surface(z - 0.43, box=UNIT, h=0.1)
    solution = SurfaceDarcy(sheet, permeability=100.0**-y, boundary=DROP).solve()
    middles, _ = arrows_of(solution.plot(view=(90, -90)))
    assert middles[:, 1].max() / 1400 == pytest.approx(0.51, abs=0.05)


def test_a_curve_and_a_fluid_at_rest_can_be_plotted(circle, sphere, tmp_path):
    middles, arrows = arrows_of(circle.plot(color="speed"))
    assert np.abs(np.sum(middles * arrows, axis=1)).max() < 0.01
    assert not SurfaceDarcy(sphere).solve().plot().axes[0].collections
    assert not circle.plot(arrows=0).axes[0].findobj(Quiver)


def test_draw_saves_a_page_that_needs_no_network(upward, circle, tmp_path):
    for solution in (upward, circle):
        solution.draw(tmp_path / "flow.html")
        page = (tmp_path / "flow.html").read_text(encoding="utf-8")
        assert '"name": "velocity"' in page
        assert "<script src" not in page


def test_draw_without_a_viewer_says_what_to_do(upward, capsys):
    upward.draw()
    advice = capsys.readouterr().out
    assert all(word in advice for word in ("netgen", "Jupyter", "plot()", "write_vtk", ".html"))


def test_colours_by_permeability_error_or_any_datum():
    size = Parameter(1)
    sheet = Surface(z - 0.03, box=SLAB, h=0.125)
    permeability = IfPos(x - 0.5, 1e4 * size, 1 + y)
    solution = SurfaceDarcy(sheet, permeability=permeability, boundary=DROP).solve()

    def bar(color):
        return solution.plot(color=color, arrows=0).axes[1]

    assert bar("permeability").get_ylim() == pytest.approx((1, 1e4), rel=1e-4)
    assert (bar("permeability").get_yscale(), bar(1 + x).get_yscale()) == ("log", "linear")
    assert bar(lambda p: p[:, 0] - 2).get_ylim() == pytest.approx((-2, -1), rel=1e-4)
    low, high = bar("error").get_ylim()
    assert low < solution.error_estimate < high
    size.Set(5)
    assert bar("permeability").get_ylim()[1] == pytest.approx(1e4)
    with pytest.raises(SurfaceDarcyError, match="color must be scalar"):
        bar((x, y))
