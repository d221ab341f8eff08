"""A conductive wall stops just short of something, and a tight bed carries the flow on."""

import numpy as np
import pytest
from examples import DROP, UNIT, long
from ngsolve import sin, x, y, z
from scipy.special import ellipk, ellipkm1

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy, SurfaceDarcyWarning

K = {0: 1e-6, "default": 1}


def bed(end=2):
    return Sheet.polygon([(-1, -1, 0.5), (end, -1, 0.5), (end, 2, 0.5), (-1, 2, 0.5)])


def wall(start, end):
    return Sheet.polygon([(start, 0.5, -1), (end, 0.5, -1), (end, 0.5, 2), (start, 0.5, 2)])


def exact(gap):
    """By the conformal map cosh(2πx) of each half of the bed."""
    m = np.tanh(np.pi * gap) ** 2
    return 2e-6 * ellipkm1(m) / ellipk(m)


def problem(sheets, h=0.1, box=UNIT, sides=DROP):
    return SurfaceDarcy(Surface.network(sheets, box=box, h=h), permeability=K, boundary=sides)


@pytest.mark.parametrize(("gap", "h"), [(1e-3, 0.1), (1e-4, 0.1), (2e-5, 2)])
def test_a_tip_beside_a_side(gap, h):
    flow = problem([bed(), wall(-1, 1 - gap)], h).solve().flux("xmax")
    assert flow == pytest.approx(exact(gap), rel=0.04)


def test_the_tip_of_a_curved_trace():
    bent = Sheet(y - 0.5 - 0.01 * sin(np.pi * x) ** 2, trim=x - 1 + 1e-4)
    assert problem([bed(), bent], 0.2).solve().flux("xmax") == pytest.approx(exact(1e-4), rel=0.04)


def test_two_tips_that_face_each_other():
    with pytest.warns(SurfaceDarcyWarning, match="just misses"):
        posed = problem([bed(), wall(-1, 0.5 - 1e-4), wall(0.5 + 1e-4, 2)])
    assert posed.solve().flux("xmax") == pytest.approx(exact(1e-4) / 2, rel=0.04)


@pytest.mark.parametrize("kind", ["rim", long("curved")])
def test_a_strip_that_gets_no_cells_has_a_warning_that_accuracy_cures(kind):
    if kind == "rim":
        sides = {"xmin": Pressure(1), "rim": {0: Pressure(0)}}
        posed = problem([bed(1), wall(-1, 0.999)], 0.2, ((0, 0, 0), (1.5, 1, 1)), sides)
    else:
        posed = problem([Sheet(z - 0.5), wall(-1, 0.999)], 0.2)
    with pytest.warns(SurfaceDarcyWarning, match="a trace stops 0.001 short") as caught:
        posed.solve()
    assert np.allclose(caught[0].message.places, (0.999, 0.5, 0.5))
    solution = posed.solve(accuracy=0.1)
    assert solution.flux("rim|xmax") == pytest.approx(exact(1e-3), rel=0.02)


def test_a_strip_that_carries_little_has_no_warning():
    network = Surface.network([Sheet(z - 0.5), wall(-1, 0.999)], box=UNIT, h=0.25)
    solution = SurfaceDarcy(network, permeability={0: 1, 1: 1e-6}, boundary=DROP).solve()
    assert solution.flux("xmax") == pytest.approx(1, rel=1e-4)
