"""The colour range of `plot`, its vertical exaggeration, and how networks are shown."""

import meshio
import numpy as np
import pytest
from examples import DROP, UNIT
from ngsolve import exp, x, y, z
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy, SurfaceDarcyError


@pytest.fixture(scope="module")
def field():
    """Flow from 5.01 to 5.00 MPa, beside an isolated disc and a dead end at another pressure."""
    sheets = [
        Sheet(z - 0.2),
        Sheet.disc((0.3, 0.5, 0.6), (0, 0, 1), 0.2),
        Sheet.disc((0.8, 0.5, 1), (1, 0, 0), 0.2),
    ]
    sides = {"xmin": Pressure(5.01e6), "xmax": Pressure(5e6), "zmax": Pressure(1e5)}
    network = Surface.network(sheets, box=UNIT, h=0.1)
    return SurfaceDarcy(network, permeability={0: 1e-4, "default": 7}, boundary=sides).solve()


def bar(figure):
    return figure.axes[1].get_ylim()


def image(figure):
    return figure.axes[0].images[0].get_array()


def test_clusters_at_rest_are_grey_and_leave_the_range_alone(field):
    figure = field.plot(arrows=0)
    assert bar(figure) == pytest.approx((5e6, 5.01e6), abs=1)
    pixels = image(figure)[image(figure)[..., 3] > 0]
    assert 0.05 < np.mean(np.ptp(pixels[:, :3], axis=1) == 0) < 0.4
    assert bar(field.plot(color="permeability", arrows=0)) == pytest.approx((1e-4, 7))


def test_if_all_is_at_rest_the_given_pressures_set_the_range(field):
    sides = {"xmin": Pressure(5e6), "zmax": Pressure(5.01e6)}
    assert bar(SurfaceDarcy(field.surface, boundary=sides).solve().plot()) == pytest.approx(
        (5e6, 5.01e6)
    )


def test_limits_and_log(field):
    assert bar(field.plot(limits=(5.002e6, 5.004e6), arrows=0)) == (5.002e6, 5.004e6)
    assert bar(field.plot(limits=(0, None), arrows=0)) == pytest.approx((0, 5.01e6))
    for log, scale in [(None, "log"), (False, "linear")]:
        assert field.plot(color="permeability", log=log, arrows=0).axes[1].get_yscale() == scale
    line = Surface(z - 0.5, box=UNIT, h=0.1)
    fed = SurfaceDarcy(line, source=5 * exp(5 * x), boundary={"xmax": Pressure(0)}).solve()
    figure = fed.plot(color="speed", log=True)
    assert figure.axes[1].get_yscale() == "log"
    assert 1e-3 < bar(figure)[0] < 1 < 140 < bar(figure)[1] < 150


def test_a_small_lens_gets_a_logarithmic_scale_and_a_ramp_does_not():
    line = Surface(
        y - 0.5, box=((0, 0), (1, 1)), h=0.002, zones={"grain": x - 0.004, "lens": x - 0.05}
    )
    grain, lens = ({name: 1e-6, "default": 1} for name in ("grain", "lens"))
    solution = SurfaceDarcy(line, permeability=grain, boundary=DROP).solve()
    for color, scale in [
        ("permeability", "log"),
        (lens, "log"),
        ({"lens": 0.2, "default": 1}, "linear"),
        (x, "linear"),
    ]:
        assert solution.plot(color=color, arrows=0).axes[1].get_yscale() == scale


def test_vertical_exaggeration():
    ramp = SurfaceDarcy(
        Surface(z - 0.5 - 0.1 * x - 0.05 * y, box=UNIT, h=0.2), boundary=DROP
    ).solve()
    height, width = image(ramp.plot(view=(0, -90), z_scale=4)).shape[:2]
    assert height / width == pytest.approx(0.6, abs=0.01)
    line = SurfaceDarcy(
        Surface(y - 0.5 - 0.1 * x, box=((0, 0), (1, 1)), h=0.2), boundary=DROP
    ).solve()
    assert line.plot(z_scale=4).axes[0].get_aspect() == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"limits": bad}, "limits must be") for bad in (1, (1, 2, 3), (0, np.nan), "ab")),
        *(({"limits": bad}, "is empty") for bad in ((2, 1), (1, 1), (6e6, None))),
        ({"log": 1}, "True or False"),
        ({"log": True, "limits": (0, 1)}, "above zero"),
        ({"log": True, "color": x - 0.5}, "above zero"),
        ({"z_scale": 0}, "z_scale"),
    ],
)
def test_bad_options(field, options, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        field.plot(**options)


@pytest.mark.long
def test_pictures_draw_the_traces_that_can_be_seen(tmp_path):
    def reds(figure):
        return int((abs(image(figure)[..., :3] - np.array([232, 69, 60])).max(axis=-1) < 2).sum())

    lid, wall = Sheet(z - 0.8), Sheet.disc((0.5, 0.5, 0.2), (1, 0, 0), 0.2)
    network = Surface.network([Sheet(z - 0.2), wall, lid], box=UNIT, h=0.25)
    solution = SurfaceDarcy(network, boundary=DROP).solve()
    assert reds(solution.plot(view=(-60, 0), arrows=0)) > 1000
    assert reds(solution.plot(view=(89, 0), arrows=0)) == 0
    solution.draw(tmp_path / "flow.html")
    assert '"traces"' in (tmp_path / "flow.html").read_text()
    lines = [Sheet.polygon([(0, 0), (1, 1)]), Sheet.polygon([(0, 0.6), (1, 0.1)])]
    crossed = SurfaceDarcy(
        Surface.network(lines, box=((0, 0), (1, 1)), h=0.2), boundary=DROP
    ).solve()
    assert crossed.plot(z_scale=2).axes[0].lines[0].get_xydata() == pytest.approx(
        np.full((1, 2), 0.4)
    )
    crossed.draw(tmp_path / "flow.html")
    assert '"traces"' in (tmp_path / "flow.html").read_text()


def test_vtk_files_carry_the_names_of_sheets_as_text(tmp_path):
    names = ['<a href="x">&', "Störung 'B'"]
    network = Surface.network(
        dict(zip(names, [Sheet(z - 0.5), Sheet(y - 0.5)], strict=True)), box=UNIT, h=0.5
    )
    SurfaceDarcy(network, boundary=DROP).solve().write_vtk(tmp_path / "flow.vtu")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "flow.vtu"))
    reader.Update()
    assert [reader.GetOutput().GetFieldData().GetArray(name).GetValue(0) for name in names] == [
        0,
        1,
    ]
    assert list(meshio.read(tmp_path / "flow.vtu").field_data) == names
