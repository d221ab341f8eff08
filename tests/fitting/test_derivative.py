"""Derivatives by parameters, against those of closed forms."""

import numpy as np
import pytest
from examples import SLAB, cube
from ngsolve import Parameter, z

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
)


@pytest.fixture(scope="module")
def strip():
    return Surface(z - 0.03, box=SLAB, h=0.2)


@pytest.mark.parametrize("name", ["k", "f", "side", "g"])
def test_by_each_datum(strip, name):
    """The pressure is 1e5 + side (1 − x) + f x (1 − x) / 2k, and the velocity k (g − p′)."""
    k, f, side, g = Parameter(2e-9), Parameter(4e-9), Parameter(0), Parameter(3)
    problem = SurfaceDarcy(
        strip,
        permeability=lambda points: np.full(len(points), k.Get()),
        source=f,
        force=(g, 0, 0),
        boundary={"xmin": Pressure(1e5 + side), "xmax": Pressure(1e5)},
    )
    parameter = {"k": k, "f": f, "side": side, "g": g}[name]
    value, change = parameter.Get(), problem.solve().derivative(parameter)
    pressure, flux = {"k": (-1.25e8, 3), "f": (6.25e7, 0.5), "side": (0.5, 2e-9), "g": (0, 2e-9)}[
        name
    ]
    assert change.pressure_at((0.5, 0.4, 0)) == pytest.approx(pressure, rel=1e-5, abs=1e-6)
    assert change.flux("xmax") == pytest.approx(flux, rel=1e-5, abs=0)
    assert change.velocity_at((1, 0.4, 0))[0] == pytest.approx(flux, rel=1e-5, abs=0)
    assert parameter.Get() == value


def test_by_a_skin_and_by_one_sheet():
    discs = [Sheet.disc((0, 0, level), (0, 0, 1), 100) for level in (0, 40)]
    skin, k = Parameter(0), Parameter(3)
    hole = Borehole([(0, 0, -9), (0, 0, 50)], pressure=1, radius=0.1, skin={0: skin})
    surface = Surface.network(discs, box=cube(110), h=15)
    options = {"permeability": {0: 1, 1: k}, "boundary": {"rim": Pressure(0)}, "wells": [hole]}
    solution, log = SurfaceDarcy(surface, **options).solve(), np.log(1000)
    (bore,) = solution.derivative(skin).wells
    assert [c.rate for c in bore.contacts] == pytest.approx(
        [-2 * np.pi / log**2, 0], rel=0.005, abs=1e-7
    )
    assert bore.pressure == 0
    change = solution.derivative(k)
    assert change.wells[0].rate == pytest.approx(2 * np.pi / log, rel=0.003)
    assert change.flux("rim", sheet=1) == pytest.approx(change.wells[0].rate, rel=1e-6)
    assert change.velocity_at((1, 0, 40))[0] == pytest.approx(1 / log, rel=0.005)
    assert change.plot().axes


def test_of_the_leakage(sphere):
    size = Parameter(2)
    solution = SurfaceDarcy(sphere, source=size, leakage=Pressure(0, resistance=size)).solve()
    change = solution.derivative(size)
    assert change.pressure_at((0, 0, 1)) == pytest.approx(4, rel=1e-6)
    assert change.leakage == pytest.approx(sphere.area, rel=1e-6)


def test_what_has_no_derivative_is_refused(strip):
    size = Parameter(1)
    problem = SurfaceDarcy(strip, source=size, boundary={"xmin": Pressure(0)})
    solution = problem.solve()
    with pytest.warns(SurfaceDarcyWarning, match="does not depend on that Parameter"):
        solution.derivative(Parameter(1))
    change = solution.derivative(size)
    for call, words in [
        (lambda: solution.derivative(1.0), "must be an ngsolve.Parameter"),
        (lambda: problem.evolve([1], storage=1)[0].derivative(size), "one time of evolve"),
        (lambda: change.derivative(size), "is a derivative"),
        (lambda: change.track(aperture=1), "is a derivative"),
        (lambda: change.error_estimate, "has no error estimate"),
        (lambda: (size.Set(1.01), solution.derivative(size)), "data have changed"),
    ]:
        with pytest.raises(SurfaceDarcyError, match=words):
            call()
