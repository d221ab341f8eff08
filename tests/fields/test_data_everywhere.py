"""Every kind of datum, on every kind of geometry, in every place that takes one.

Each geometry lies over the unit square or interval, and each datum stands for 1 + x. The flow
depends on x alone, so every place has a closed form. The slope of the sheets makes the arc length
s = L x.
"""

from functools import cache

import numpy as np
import pytest
from examples import long, strip
from netgen.occ import unit_cube
from ngsolve import CF, H1, GridFunction, Mesh, Parameter, VoxelCoefficient, unit_square, x, y, z
from scipy.special import i0, i1, k0, k1

from ngs_surface_darcy import Flux, Pressure, Sheet, Surface, SurfaceDarcy, block_permeability

L, UNIT, SQUARE = 1.25, ((0, 0, 0), (1, 1, 1)), ((0, 0), (1, 1))
PLANE, LINE = z - 0.1 - 0.75 * x, y - 0.1 - 0.75 * x
DROP = {"xmin": Pressure(1), "xmax": Pressure(0)}


def part(start, end):
    return strip(*((a, 0.1 + 0.75 * a) for a in (start, end)))


def own_mesh():
    mesh = Mesh(unit_cube.GenerateMesh(maxh=0.22))
    for number, name in enumerate(mesh.GetBoundaries()):
        mesh.ngmesh.SetBCName(number, {"back": "xmin", "front": "xmax"}.get(name, name))
    return mesh


GEOMETRIES = {
    "one polygon": lambda: Surface.network([part(0, 1)], box=UNIT, h=0.25),
    "flat and curved": lambda: Surface.network(
        [part(0, 0.5), Sheet(PLANE, trim=0.5 - x)], box=UNIT, h=0.2
    ),
    "many polygons": lambda: Surface.network(
        [part(a / 18, (a + 1) / 18) for a in range(18)], box=UNIT, h=0.25
    ),
    "a level set": lambda: Surface(PLANE, box=UNIT, h=0.2),
    "zones": lambda: Surface(PLANE, box=UNIT, h=0.2, zones={"west": x - 0.43}),
    "a mesh": lambda: Surface(PLANE, mesh=own_mesh()),
    "curved sheets": lambda: Surface.network(
        [Sheet(PLANE, trim=x - 0.5), Sheet(PLANE, trim=0.5 - x)], box=UNIT, h=0.2
    ),
    "a curve": lambda: Surface(LINE, box=SQUARE, h=0.1),
    "lines": lambda: Surface.network(
        [Sheet.polyline([(0, 0.1), (0.2, 0.25), (0.4, 0.4)]), Sheet(LINE, trim=0.4 - x)],
        box=SQUARE,
        h=0.1,
    ),
}
geometry = cache(lambda name: GEOMETRIES[name]())


def on_mesh(mesh, deformation=None):
    function = GridFunction(H1(mesh, order=2))
    mesh.deformation = deformation
    function.Set(1 + x)
    mesh.deformation = None
    return function


def by_region(surface, kinds):
    names = dict.fromkeys(surface.mesh.GetMaterials())
    return {name: kinds[number % len(kinds)]() for number, name in enumerate(names)}


def function(points):
    return 1 + points[:, 0]


def voxels(dim):
    return VoxelCoefficient((0,) * dim, (1,) * dim, np.broadcast_to([1.0, 2.0], [2] * dim).copy())


KINDS = {
    "a function": lambda s: function,
    "a map that just covers the box": lambda s: on_mesh(Mesh(unit_square.GenerateMesh(maxh=0.5))),
    "formulas by region": lambda s: by_region(s, [lambda: 1 + x]),
    "a formula": lambda s: 1 + x,
    "a parameter": lambda s: 1 + Parameter(1) * x,
    "voxels": lambda s: voxels(s.mesh.dim),
    "a function on the band": lambda s: on_mesh(s.mesh, s.deformation),
    "all kinds by region": lambda s: by_region(
        s, [lambda: function, lambda: 1 + x, lambda: voxels(s.mesh.dim)]
    ),
}


def diagonal(datum, dim):
    """The datum times the unit tensor."""
    if isinstance(datum, dict):
        return {name: diagonal(part, dim) for name, part in datum.items()}
    return tuple(tuple(datum if i == j else 0 for j in range(dim)) for i in range(dim))


def along_x(datum, dim):
    if isinstance(datum, dict):
        return {name: along_x(part, dim) for name, part in datum.items()}
    return datum, *[0] * (dim - 1)


def outflow(surface, boundary=DROP, **options):
    return SurfaceDarcy(surface, boundary=boundary, **options).solve().flux("xmax")


def leaked(surface, leakage, **options):
    return SurfaceDarcy(surface, leakage=leakage, **options).solve().leakage


def mean_at(surface, time, **options):
    """Of the pressure on a sealed surface."""
    (state,) = SurfaceDarcy(surface, source=options.pop("source", 0)).evolve([time], **options)
    return surface.integrate(state.pressure) / L


def leaky_inflow():
    """(t p′)′ = L² p on 1 < t < 2 has the solutions I₀ and K₀ of 2 L √t."""
    a, b = 2 * L, 2 * L * 2**0.5
    return (i1(b) * k1(a) - k1(b) * i1(a)) / (i1(b) * k0(a) + k1(b) * i0(a))


FED = {"xmin": Pressure(1)}
#: Each place: a result from the surface and the datum, and its true value.
PLACES = {
    "permeability": (lambda s, d: outflow(s, permeability=d), 1 / (L * np.log(2))),
    "a tensor": (
        lambda s, d: outflow(s, permeability=diagonal(d, s.mesh.dim)),
        1 / (L * np.log(2)),
    ),
    "source": (lambda s, d: outflow(s, {"xmax": Pressure(0)}, source=d), 1.5 * L),
    "force": (lambda s, d: outflow(s, force=along_x(d, s.mesh.dim)), 2.5 / L),
    "force and permeability": (
        lambda s, d: outflow(s, force=along_x(d, s.mesh.dim), permeability=d),
        2.5 / (L * np.log(2)),
    ),
    "Pressure": (lambda s, d: outflow(s, {"xmin|xmax": Pressure(d)}), -1 / L),
    "Flux": (lambda s, d: outflow(s, {"xmin": Flux(d), "xmax": Pressure(0)}), -1),
    "a side's resistance": (
        lambda s, d: outflow(s, FED | {"xmax": Pressure(0, resistance=d)}),
        1 / (L + 2),
    ),
    "the value of leakage": (
        lambda s, d: leaked(s, Pressure(d, resistance=L * L), boundary=FED),
        (1 / np.cosh(1) - 1) / L,
    ),
    "the resistance of leakage": (
        lambda s, d: leaked(s, Pressure(0, resistance=d), permeability=1e6, boundary=FED),
        L * np.log(2),
    ),
    "leakage and permeability": (
        lambda s, d: leaked(s, Pressure(0, resistance=1), permeability=d, boundary=FED),
        leaky_inflow(),
    ),
    "a term": (
        lambda s, d: outflow(
            s, {"xmax": Pressure(-1)}, permeability=1e6, terms=[lambda p, q: d * p * q]
        ),
        1.5 * L,
    ),
    "storage": (lambda s, d: mean_at(s, 1e4, storage=d, source=1e-4), 1 / 1.5),
    "initial": (lambda s, d: mean_at(s, 1, storage=1, initial=d), 1.5),
    "aperture": (
        lambda s, d: SurfaceDarcy(s, boundary=DROP).solve().track(20, aperture=d).times.mean(),
        1.5 * L * L,
    ),
    "integrate": (lambda s, d: s.integrate(d), 1.5 * L),
    "errors": (
        lambda s, d: (
            SurfaceDarcy(s).solve().errors(pressure=0, velocity=along_x(d, s.mesh.dim)).velocity_l2
        ),
        (7 / 3 * L) ** 0.5,
    ),
    "color": (
        lambda s, d: SurfaceDarcy(s).solve().plot(color=d, arrows=0).axes[1].get_ylim()[1],
        2,
    ),
    "block_permeability": (lambda s, d: block_permeability(s, d)[0, 0], None),
}


def cases():
    """The default run takes the data without a formula on the geometries with flat sheets."""
    for number, name in enumerate(GEOMETRIES):
        for row, kind in enumerate(KINDS):
            is_quick = number == row < 3
            yield (name, kind) if is_quick else long(name, kind)


@pytest.mark.parametrize(("name", "kind"), list(cases()))
def test_each_datum_on_each_geometry_in_each_place(name, kind):
    surface = geometry(name)
    datum, found, expected = KINDS[kind](surface), {}, {}
    for place, (result, true) in PLACES.items():
        if place != "a term" or isinstance(datum, CF):
            found[place] = result(surface, datum)
            expected[place] = result(surface, 1 + x) if true is None else true
    assert found == pytest.approx(expected, rel=1e-3)
