"""The colour range of `plot`, and its vertical exaggeration."""

import numpy as np
import pytest
from examples import DROP, UNIT
from ngsolve import exp, x, y, z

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
