"""The simplices of a grid's cells: six to a cube, or five at high order."""

import numpy as np
import pytest
from examples import HARMONIC, HARMONIC_SOURCE, SPHERE, UNIT, cube
from ngsolve import IfPos, x, y, z
from ngsolve.meshes import MakeStructured3DMesh

from ngs_surface_darcy import Manufactured, Pressure, Surface, SurfaceDarcy, convergence_study
from ngs_surface_darcy.band.grid import lattice
from ngs_surface_darcy.band.simplex import facet_vertices
from ngs_surface_darcy.band.splitting import along_diagonal, in_five


@pytest.mark.parametrize(("split", "dim"), [(along_diagonal, 2), (along_diagonal, 3), (in_five, 3)])
def test_simplices_fill_the_box_and_share_whole_facets(split, dim):
    cells = lattice(3, dim)
    corners = (cells[:, None, None] + lattice(2, dim)[split(cells)]).reshape(-1, dim + 1, dim)
    volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / (2, 6)[dim - 2]
    assert volumes.sum() == pytest.approx(3**dim)
    assert (np.diff(corners @ 4 ** np.arange(dim)[::-1]) > 0).all()

    facets = corners[:, facet_vertices(dim)].reshape(-1, dim, dim)
    facets, uses = np.unique(facets, axis=0, return_counts=True)
    is_outer = ((facets == 0).all(axis=1) | (facets == 3).all(axis=1)).any(axis=1)
    np.testing.assert_equal(uses, np.where(is_outer, 1, 2))


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_a_jump_on_a_grid_plane_stays_exact_at_every_order(axis, order):
    along, across, name = (x, y, z)[axis], (y, z, x)[axis], "xyz"[axis]
    surface = Surface(across - 0.43, box=UNIT, h=0.21, order=order)
    fifths = 5 * surface.mesh.ngmesh.Coordinates()
    assert fifths == pytest.approx(np.rint(fifths))
    solution = SurfaceDarcy(
        surface,
        permeability=IfPos(along - 0.4, 1, 100),
        boundary={f"{name}min": Pressure(1), f"{name}max": Pressure(0)},
        velocity_order=order - 1,
        pressure_order=order,
    ).solve()
    assert solution.flux(f"{name}max") == pytest.approx(1 / (0.4 / 100 + 0.6), rel=1e-7)


def test_a_study_reports_the_side_of_the_cubes():
    exact = Manufactured(SPHERE, **HARMONIC)
    study = convergence_study(exact, box=cube(1.3), h=[0.4], order=3, quiet=True)
    assert study.h == pytest.approx([2.6 / 7])


@pytest.mark.long
def test_five_tetrahedra_give_less_error_than_six_with_fewer_unknowns():
    mesh = MakeStructured3DMesh(False, 9, mapping=lambda *p: tuple(2.6 * c - 1.3 for c in p))
    five, six = (
        SurfaceDarcy(
            Surface(SPHERE, order=4, **background),
            source=HARMONIC_SOURCE,
            velocity_order=3,
            pressure_order=4,
        ).solve()
        for background in ({"box": cube(1.3), "h": 2.6 / 9}, {"mesh": mesh})
    )
    assert five.info.unknowns < 0.9 * six.info.unknowns
    assert five.errors(**HARMONIC).pressure_l2 < six.errors(**HARMONIC).pressure_l2
