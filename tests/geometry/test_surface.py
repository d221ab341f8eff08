"""Geometry: areas, orders of the map, kinds of level set and of background."""

import numpy as np
import pytest
from examples import (
    HARMONIC,
    HARMONIC_SOURCE,
    POSITION,
    SLAB,
    SPHERE,
    WAVY,
    assert_close,
    ball,
    coefficients,
    cube,
    rate,
)
from netgen.occ import Box, Cylinder, Glue, OCCGeometry, Rectangle, Z
from ngsolve import CF, H1, GridFunction, Integrate, Mesh, sin, sqrt, x, y, z
from ngsolve.meshes import MakeStructured3DMesh
from xfem import IF, dCut
from xfem.lsetcurv import LevelSetMeshAdaptation

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, SurfaceDarcyWarning


def structured(n, half_side=1.3, **options):
    return MakeStructured3DMesh(
        nx=n, mapping=lambda *p: tuple(half_side * (2 * c - 1) for c in p), hexes=False, **options
    )


def distance_norm(surface, levelset):
    return surface.integrate(levelset * levelset) ** 0.5


def test_area_normal_and_moments_of_the_sphere(fine_sphere):
    assert fine_sphere.area == pytest.approx(4 * np.pi, rel=2e-5)
    assert fine_sphere.integrate(fine_sphere.normal * POSITION) == pytest.approx(
        4 * np.pi, rel=5e-5
    )
    moments = fine_sphere.integrate([[a * b for a in (x, y, z)] for b in (x, y, z)])
    assert_close(moments, 4 * np.pi / 3 * np.eye(3), 5e-5)


def test_the_normal_points_where_the_level_set_grows():
    surface = Surface(-SPHERE, box=cube(1.3), h=0.2)
    assert surface.integrate(surface.normal * POSITION) == pytest.approx(-4 * np.pi, rel=1e-3)


def test_measure_serves_for_own_integrals(sphere):
    flux = Integrate(sphere.normal * POSITION * sphere.measure, sphere.mesh)
    assert flux == pytest.approx(4 * np.pi, rel=1e-3)
    assert flux == pytest.approx(sphere.integrate(sphere.normal * POSITION), rel=1e-9)
    assert sphere.mesh.deformation is None


def test_a_deformation_that_the_user_sets_stays_and_changes_nothing():
    surface = Surface(SPHERE, box=cube(1.3), h=0.3)
    before = surface.integrate(x * x)
    surface.mesh.SetDeformation(surface.deformation)
    assert surface.integrate(x * x) == before
    assert Integrate(x * x * surface.measure, surface.mesh) == pytest.approx(before, rel=1e-8)
    assert surface.mesh.deformation is not None


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("levelset", "box", "h"),
    [(SPHERE, cube(1.3), 0.26), (WAVY, SLAB, 1 / 16), (ball((0.01, 0), 1), cube(1.3, 2), 0.05)],
    ids=["closed", "open", "curve"],
)
def test_distance_to_the_true_surface_has_full_order(levelset, box, h, order):
    surfaces = [Surface(levelset, box=box, h=size, order=order) for size in (h, h / 2)]
    assert rate(*(distance_norm(surface, levelset) for surface in surfaces)) > order + 0.8


def test_geometry_is_as_good_as_that_of_ngsxfem_on_the_whole_box():
    mesh = structured(12)
    adaptation = LevelSetMeshAdaptation(mesh, order=2, levelset=SPHERE)
    measure = dCut(adaptation.lset_p1, IF, deformation=adaptation.deform, order=6)
    reference = Integrate(SPHERE * SPHERE * measure, mesh) ** 0.5
    assert distance_norm(Surface(SPHERE, mesh=mesh), SPHERE) < 1.5 * reference


def test_cell_count_is_safe_against_rounding():
    surface = Surface(SPHERE, box=cube(1.65), h=3.3 / 14)
    assert np.diff(np.unique(surface.mesh.ngmesh.Coordinates())) == pytest.approx(3.3 / 14)


def test_only_cut_elements_are_meshed(sphere):
    assert min(Integrate(CF(1) * sphere.measure, sphere.mesh, element_wise=True)) > 0


def test_a_numpy_function_gives_the_surface_of_the_formula(sphere):
    surface = Surface(lambda p: np.linalg.norm(p, axis=1) - 1, box=cube(1.3), h=0.2)
    assert surface.area == pytest.approx(sphere.area, rel=1e-12)


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: 2 * f], ids=["bare", "in expression"])
def test_a_gridfunction_serves_on_its_own_mesh_and_on_another(wrap):
    mesh, quadric = structured(10), x * x + y * y + z * z - 1
    levelset = GridFunction(H1(mesh, order=2))
    levelset.Set(quadric)
    for background in ({"mesh": mesh}, {"box": cube(1.3), "h": 0.15}):
        expected = Surface(quadric, order=3, **background).area
        assert Surface(wrap(levelset), order=3, **background).area == pytest.approx(expected)
        assert expected == pytest.approx(4 * np.pi, rel=5e-4)


def test_a_graded_mesh_serves_and_is_left_as_found():
    shape = Box((-1.4,) * 3, (1.4,) * 3)
    shape.faces.Max(Z).maxh = 0.1
    mesh = Mesh(OCCGeometry(shape).GenerateMesh(maxh=0.22))
    points, count = np.array(mesh.ngmesh.Coordinates()), mesh.ne
    solution = SurfaceDarcy(Surface(SPHERE, mesh=mesh), source=HARMONIC_SOURCE).solve()
    assert solution.errors(**HARMONIC).pressure_l2 < 0.01 * (4 * np.pi / 105) ** 0.5
    assert np.array_equal(mesh.ngmesh.Coordinates(), points)
    assert (mesh.ne, mesh.deformation) == (count, None)


def test_materials_boundary_names_and_gridfunctions_of_a_mesh_carry_over():
    left, right = Box((0, 0, -0.3), (0.5, 1, 0.3)), Box((0.5, 0, -0.3), (1, 1, 0.3))
    left.mat("sand"), right.mat("clay")
    left.faces.Min((1, 0, 0)).name, right.faces.Max((1, 0, 0)).name = "inlet", "outlet"
    mesh = Mesh(OCCGeometry(Glue([right, left])).GenerateMesh(maxh=0.15))
    surface = Surface(z - 0.01, mesh=mesh)
    drop = GridFunction(H1(mesh))
    drop.Set(1 - x)
    solution = SurfaceDarcy(
        surface,
        permeability=mesh.MaterialCF({"sand": 4, "clay": 1}),
        boundary={"inlet|outlet": Pressure(drop)},
    ).solve()
    assert solution.flux("outlet") == pytest.approx(1 / (0.5 / 4 + 0.5 / 1), rel=1e-7)
    assert surface.integrate(mesh.MaterialCF({"sand": x}, default=0)) == pytest.approx(1 / 8)


def test_gridfunctions_of_another_mesh_serve_as_data_at_full_order(sphere):
    quadratic = GridFunction(H1(structured(5), order=2))
    quadratic.Set(2 + x * y)

    def answer(field):
        data = {"source": z * field, "force": (field, 0, 0), "permeability": field}
        return coefficients(SurfaceDarcy(sphere, **data).solve())

    assert_close(answer(quadratic), answer(2 + x * y), 1e-8)


def test_a_curve_on_a_triangle_mesh_with_named_sides():
    shape = Rectangle(1, 1).Face()
    shape.edges.Min((1, 0, 0)).name, shape.edges.Min((0, 1, 0)).name = "left", "bottom"
    mesh = Mesh(OCCGeometry(shape, dim=2).GenerateMesh(maxh=0.05))
    arc = Surface(ball((0, 0), 0.7), mesh=mesh)
    solution = SurfaceDarcy(arc, boundary={"left": Pressure(1), "bottom": Pressure(0)}).solve()
    assert arc.area == pytest.approx(0.35 * np.pi, rel=1e-5)
    assert solution.flux("bottom") == pytest.approx(1 / (0.35 * np.pi), rel=1e-4)


def test_leaving_a_curved_mesh_warns_and_is_of_second_order():
    mesh = Mesh(OCCGeometry(Cylinder((0, 0, -0.5), Z, r=1, h=1)).GenerateMesh(maxh=0.2)).Curve(2)
    with pytest.warns(SurfaceDarcyWarning, match="curved mesh"):
        surface = Surface(z - 0.2 * (x * x + y * y), mesh=mesh)
    assert surface.area == pytest.approx(np.pi / 0.24 * (1.16**1.5 - 1), rel=0.01)


def test_a_sphere_that_touches_the_box_is_closed():
    surface = Surface(SPHERE, box=cube(1), h=0.125)
    assert surface.area == pytest.approx(4 * np.pi, rel=1e-4)


def test_an_octant_meets_three_faces_at_full_order():
    octant = (0, 0, 0), (1.1, 1.1, 1.1)
    areas = np.array([Surface(SPHERE, box=octant, h=h, order=3).area for h in (0.055, 0.0275)])
    assert rate(*(areas - np.pi / 2)) > 3.7


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_surface_too_fine_for_the_grid_says_where(order):
    with pytest.warns(SurfaceDarcyWarning, match=r"too fine for the grid near \([45]") as caught:
        Surface(ball((5.02, 0.01, 0), 0.17), box=((4, -1, -1), (6, 1, 1)), h=0.25, order=order)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_failed_mapping_says_where():
    with pytest.warns(SurfaceDarcyWarning, match=r"near \(.*order 3 folds or fails"):
        Surface(z - 0.06 * sin(50 * x) * sin(43 * y), box=SLAB, h=0.1, order=3)


def test_a_level_set_may_be_nan_far_from_the_surface(sphere):
    hollow = SPHERE + 1e-300 * sqrt(x * x + y * y + z * z - 0.04)
    assert Surface(hollow, box=cube(1.3), h=0.2).area == pytest.approx(sphere.area)


@pytest.mark.parametrize("order", [1, 3])
def test_piece_areas_and_the_largest_piece(order):
    levelset = ball((0.3, 0.3, 0.2), 0.2) * (z + 0.3) * ball((0.7, 0.7, 0.25), 0.15)
    surface = Surface(levelset, box=SLAB, h=0.04, order=order)
    areas = [0.09 * np.pi, 0.16 * np.pi, 1]
    assert np.sort(surface.piece_areas) == pytest.approx(areas, rel=0.03 if order == 1 else 1e-3)
    surface.piece_areas[:] = 0
    sheet = surface.largest_piece()
    assert sheet.piece_areas == pytest.approx([surface.piece_areas.max()], rel=1e-12)
    assert sheet.integrate(sheet.normal) == pytest.approx([0, 0, 1], abs=0.01)
    solution = SurfaceDarcy(sheet, boundary={"xmin": Pressure(0)}, source=1).solve()
    assert solution.pressure_at((1, 0.5, -0.3)) == pytest.approx(0.5, rel=1e-3)
    assert sheet.largest_piece().area == sheet.area
