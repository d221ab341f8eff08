"""`trim` and `zones`, against closed forms."""

from contextlib import nullcontext

import meshio
import numpy as np
import pytest
from examples import DROP, POSITION, SLAB, SPHERE, UNIT, WAVY, ball, cube, halves, rate
from netgen import occ
from ngsolve import CF, H1, Cross, GridFunction, IfPos, Mesh, cos, sin, sqrt, x, y, z
from ngsolve.meshes import MakeStructured3DMesh
from scipy.interpolate import RegularGridInterpolator

from ngs_surface_darcy import (
    Flux,
    Manufactured,
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
)

AXIS = np.array([2, 3, 6]) / 7
HEIGHT = CF(tuple(AXIS)) * POSITION
ON_SPHERE = Manufactured(SPHERE, pressure=sin(x + y) * cos(z), velocity=(y * z, cos(x), x * x + z))


def orders(k):
    return {"pressure_order": k, "velocity_order": max(k - 1, 1)}


def norms(solution, pressure, velocity):
    errors = solution.errors(pressure=pressure, velocity=velocity)
    return np.array([errors.velocity_l2, errors.pressure_h1, errors.pressure_l2])


def capped(trim, h, k=2, **options):
    """The errors on what is left of the sphere, and the iterations."""
    surface, exact = Surface(SPHERE, box=cube(1.3), h=h, trim=trim, order=k), ON_SPHERE
    boundary = {} if trim is None else {"rim": Pressure(exact.pressure)}
    solution = SurfaceDarcy(
        surface, source=exact.source, force=exact.force, boundary=boundary, **orders(k)
    ).solve(**options)
    return norms(solution, exact.pressure, exact.velocity), solution.info.iterations


def kinked(border, contrast, h, k=2, dim=3, **options):
    """The same where K jumps on the zero set of `border`, with flow across it and along it."""
    levelset, exact = ball((0, 0, 0)[:dim], 1), {}
    permeability = {"lens": contrast, "default": 1}

    def slope(function):
        return CF(tuple(function.Diff(axis) for axis in (x, y, z)[:dim]))

    across = border * (1 + 0.5 * sin(x + 2 * y))
    along = Cross(slope(border), POSITION) if dim == 3 else CF((0, 0))
    for name, value in permeability.items():
        velocity = value / max(contrast, 1) * along - slope(across)
        pressure = across / value + x * y / max(contrast, 1)
        exact[name] = Manufactured(
            levelset, pressure=pressure, velocity=velocity, permeability=value
        )
    source, force, *fields = (
        {name: getattr(e, field) for name, e in exact.items()}
        for field in ("source", "force", "pressure", "velocity")
    )
    surface = Surface(levelset, box=cube(1.3, dim), h=h, zones={"lens": border}, order=k)
    problem = SurfaceDarcy(
        surface, permeability=permeability, source=source, force=force, **orders(k)
    )
    solution = problem.solve(**options)
    return norms(solution, *fields), solution.info.iterations


@pytest.mark.parametrize("k", [1, 2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_rates_with_a_curved_oblique_rim(k):
    errors = [capped(0.1 * x * y - 0.3 - HEIGHT, h, k)[0] for h in (0.26, 0.13)]
    assert np.all(rate(*errors) > np.array([k, k, k + 1]) - 0.25)


@pytest.mark.long
@pytest.mark.parametrize(
    ("k", "contrast"),
    [(2, 1e-6), (2, 1e6), (3, 1e6)]
    + [pytest.param(*case, marks=pytest.mark.slow) for case in [(2, 10), (3, 1e-6), (3, 10)]],
)
def test_rates_with_a_curved_border_at_any_contrast(k, contrast):
    # A tight lens holds all of the pressure's error, and is only a few cells wide.
    cells = 14 if k == 3 else 10 if contrast > 1 else 13
    errors = [
        kinked(0.5 - HEIGHT + 0.2 * x * y, contrast, 2.6 / n, k)[0] for n in (cells, 2 * cells)
    ]
    assert np.all(rate(*errors) > np.array([k, k, k + 1]) - 0.25)


@pytest.mark.long
@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("contrast", [1e-6, 1e6])
def test_rates_on_a_curve(contrast, k):
    errors = [kinked(0.5 - HEIGHT, contrast, h, k, dim=2)[0] for h in (0.1, 0.0125)]
    assert np.all(rate(*errors) / 3 > np.array([k, k, k + 1]) - 0.25)


@pytest.mark.parametrize("contrast", [1e6, 1e-6])
@pytest.mark.parametrize("share", [0.5, 0.47, 0.5 + 1e-12, 0.503])
def test_layers_in_series_and_in_parallel(share, contrast):
    def flow(axis):
        zones = {"first": axis - share}
        surface = Surface(z - 0.6 * axis + 0.333, box=SLAB, h=1 / 16, zones=zones)
        permeability = {"first": contrast, "default": 1}
        return SurfaceDarcy(surface, permeability=permeability, boundary=DROP).solve().flux("xmax")

    assert flow(x) == pytest.approx(1 / np.hypot(1, 0.6) / (share / contrast + 1 - share), rel=1e-5)
    assert flow(y) == pytest.approx(np.hypot(1, 0.6) * (share * contrast + 1 - share), rel=1e-7)


def positions(count, h):
    """Planes through vertices and along the grid, just beside them, at 30°, and at random."""
    random = np.random.default_rng(0)
    special = [z - h, z - h - 1e-12, z - h + 1e-12, x, z - 0.75**0.5]
    special += [(x + y - h) / 2**0.5, (x + y + z - 1e-12) / 3**0.5]
    axes = random.normal(size=(count, 3))
    heights = np.where(np.arange(count) % 4, random.uniform(0, 0.8, count), 0.75**0.5)
    planes = [
        CF(tuple(a / np.linalg.norm(a))) * POSITION - d for a, d in zip(axes, heights, strict=True)
    ]
    return (special + planes)[:count]


@pytest.mark.long
@pytest.mark.parametrize("count", [10, pytest.param(100, marks=pytest.mark.slow)])
def test_errors_and_iterations_hardly_depend_on_the_position(count):
    h, options = 0.26, {"solver": "iterative"}
    rims = [capped(plane, h, **options) for plane in positions(count, h)]
    borders = [kinked(plane, 0.01, h, **options) for plane in positions(count, h)]
    for runs in (rims, borders):
        errors, iterations = zip(*runs, strict=True)
        print(np.max(errors, axis=0) / np.min(errors, axis=0), max(iterations))
        assert np.all(np.max(errors, axis=0) < 3 * np.min(errors, axis=0))
        assert max(iterations) < 2 * capped(None, h, **options)[1]


def test_holes_hold_a_pressure_on_a_closed_surface():
    trim = {"north": HEIGHT - 0.8, "south": -0.6 - HEIGHT}
    surface = Surface(SPHERE, box=cube(1.3), h=0.13, trim=trim)
    solution = SurfaceDarcy(surface, boundary={"north": Pressure(1), "south": Pressure(0)}).solve()
    flow = 2 * np.pi / (np.arctanh(0.8) + np.arctanh(0.6))
    assert surface.area == pytest.approx(2 * np.pi * 1.4, rel=1e-4)
    assert (solution.flux("south"), solution.flux("north")) == pytest.approx(
        (flow, -flow), rel=1e-4
    )
    given = {"north": Flux(-flow / (2 * np.pi * 0.6)), "south": Pressure(0)}
    point = 0.8 * AXIS + 0.6 * np.array([3, -2, 0]) / 13**0.5
    assert SurfaceDarcy(surface, boundary=given).solve().pressure_at(point) == pytest.approx(
        1, 1e-3
    )


@pytest.mark.parametrize("k", [1, 2, 3])
def test_straight_rims_meet_each_other_and_the_box_exactly(k):
    """A triangle on a tilted plane, with a corner cut off by the box."""
    trim = {"a": 0.21 - y, "b": y - 0.35 - 2 * x, "c": x + y - 1.13}
    surface = Surface(z - 0.3 * x + 0.1, box=SLAB, h=0.11, trim=trim, order=k)
    solution = SurfaceDarcy(surface, boundary={"a|b|c|xmin": Pressure(-y)}).solve()
    stretch = np.hypot(1, 0.3)
    assert surface.area == pytest.approx(stretch * (0.92**2 - 0.78 * 0.26) / 2, rel=1e-9)
    flows = [solution.flux(name) / stretch for name in ("a", "b", "c", "xmin")]
    assert flows == pytest.approx([-0.92, 0.26, 0.66, 0], abs=1e-7)


def test_curved_rims_and_borders_meet_each_other_and_the_box_at_full_order():
    trim = {"top": z - 0.7, "side": 0.5 * x - y}
    areas = []
    for h in (0.1, 0.05):
        box = (0, -1.2, -1.2), (1.2,) * 3
        surface = Surface(SPHERE, box=box, h=h, trim=trim, zones={"belt": z * z - 0.09}, order=3)
        areas.append(surface.integrate(({"belt": 1, "default": 0}, 1)))
    errors = np.subtract(areas, np.arctan(2) * np.array([0.6, 1.7]))
    assert np.all(abs(errors) < 0.1 * np.array([[0.1], [0.05]]) ** 4)


def test_the_first_zone_wins_and_dicts_serve_for_all_data():
    zones = {"a": x - 0.23, "b": x - 0.61, "c": 0.61 - x}
    surface = Surface(z - 0.03, box=SLAB, h=0.125, zones=zones, trim=y - 0.8)
    assert surface.mesh.GetMaterials() == ("default", "a", "b", "c")
    assert surface.integrate(surface.mesh.MaterialCF({"b": 1})) == pytest.approx(0.38 * 0.8)
    assert surface.integrate({"a|c": 1, "b": 0}) == pytest.approx(0.62 * 0.8)

    def only_in_a(points):
        assert points[:, 0].max() < 0.23 + 1e-9
        return np.full(len(points), 2.0)

    solution = SurfaceDarcy(
        surface,
        permeability={"a": only_in_a, "b": np.diag([4, 9, 1]), "default": 1 + 0 * x},
        force={"b": (1, 0, 0), "default": 0},
        source={"default": 0},
        boundary={"xmin": Pressure({"a": 1}), "xmax": Pressure(0)},
    ).solve()
    speed = 1.38 / (0.23 / 2 + 0.38 / 4 + 0.39)
    assert solution.flux("xmax") == pytest.approx(0.8 * speed)
    assert solution.error_estimate < 1e-8


@pytest.mark.parametrize("band", [False, True])
def test_the_velocity_jumps_in_points_files_and_pictures(band, tmp_path):
    surface = Surface(z - 0.2 * y, box=SLAB, h=0.125, zones={"fast": y - 0.47})
    solution = SurfaceDarcy(surface, permeability={"fast": 9, "default": 1}, boundary=DROP).solve()
    points = [(0.5, side, 0.2 * side) for side in (0.47 - 1e-6, 0.47 + 1e-6)]
    assert isinstance(solution.velocity, GridFunction)
    assert solution.velocity_at(points)[:, 0] == pytest.approx([9, 1])
    assert surface.integrate(solution.velocity)[0] == pytest.approx(1.04**0.5 * (9 * 0.47 + 0.53))
    solution.write_vtk(tmp_path / "flow.vtu", band=band)
    file = meshio.read(tmp_path / "flow.vtu")
    speeds = file.point_data["velocity"][file.cells[0].data, 0]
    assert abs(speeds - np.array([1, 9])[file.cell_data["zone"][0], None]).max() < 1e-6
    assert solution.plot(color="speed").axes[1].get_ylim() == pytest.approx((1, 9))
    solution.draw(tmp_path / "flow.html")


def test_the_velocity_jumps_between_the_materials_of_a_mesh():
    mesh = halves(0.2)
    sides = {"xmin": Flux(0)}
    surface = Surface(z - 0.43, mesh=mesh, trim={"in": 0.1 - y, "out": y - 0.9})
    sides |= {"in": Pressure(0.8), "out": Pressure(0)}
    for k in ({"sand": 1e6, "clay": 1}, mesh.MaterialCF({"sand": 1e6, "clay": 1})):
        solution = SurfaceDarcy(surface, permeability=k, boundary=sides).solve()
        assert solution.flux("out") == pytest.approx(500_000.5, rel=1e-8)


def test_zones_on_a_mesh_with_materials_and_a_gridfunction_for_each_level_set():
    mesh = halves(0.2)
    plane, strip = GridFunction(H1(mesh)), GridFunction(H1(mesh))
    plane.Set(z - 0.2 - 0.5 * y), strip.Set(0.77 - x)
    surface = Surface(plane, mesh=mesh, zones={"silt": strip}, trim=y + z - 1.4)
    width = 0.8 * 1.25**0.5
    for k in [
        {"sand": 1, "clay": 2, "silt": 4},
        {"silt": 4, "default": mesh.MaterialCF({"sand": 1, "clay": 2})},
        surface.mesh.MaterialCF({"sand": 1, "clay": 2, "silt": 4}),
    ]:
        flow = SurfaceDarcy(surface, permeability=k, boundary=DROP).solve().flux("xmax")
        assert flow == pytest.approx(width / (0.5 + 0.27 / 2 + 0.23 / 4), rel=1e-7)


def test_a_joint_that_leans_warns_and_zones_cure_it():
    mesh, k = halves(0.15), {"sand": 1, "clay": 100}
    with pytest.warns(SurfaceDarcyWarning, match="leans 38.7.*zones"):
        SurfaceDarcy(Surface(z - 0.8 * x - 0.1, mesh=mesh), permeability=k)
    surface = Surface(z - 0.8 * x - 0.1, mesh=mesh, zones={"left": x - 0.5})
    solution = SurfaceDarcy(
        surface, permeability={"left": 1, "default": 100}, boundary=DROP
    ).solve()
    assert solution.flux("xmax") == pytest.approx(1 / 0.505 / 1.64**0.5, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("gap", [0, 1e-9, 0.02, -0.02])
def test_materials_that_the_surface_only_grazes_do_no_harm(gap):
    lower, upper = (
        occ.Box((-1.4,) * 3, (1.4, 1.4, 1 - gap)),
        occ.Box((-1.4, -1.4, 1 - gap), (1.4,) * 3),
    )
    mesh = Mesh(occ.OCCGeometry(occ.Glue([lower, upper])).GenerateMesh(maxh=0.3))
    plain = mesh.ngmesh.Copy()
    plain.Elements3D().NumPy()["index"] = 1
    runs = [
        SurfaceDarcy(Surface(SPHERE, mesh=m), source=2 * z).solve(solver="iterative")
        for m in (mesh, Mesh(plain))
    ]
    assert runs[0].info.iterations < 1.5 * runs[1].info.iterations
    two, one = (norms(run, z, z * POSITION - CF((0, 0, 1))) for run in runs)
    assert np.all(two < 1.2 * one)


@pytest.mark.parametrize(("length", "origin"), [(1e-6, 0), (1e4, 0), (1, 1e6)])
def test_units_and_origin_change_nothing(length, origin):
    def flow(length, origin):
        a, b, c = ((axis - origin) / length for axis in (x, y, z))
        surface = Surface(
            c - 0.1 * sin(3 * a),
            box=origin + length * np.array(SLAB),
            h=length / 10,
            trim=1e9 * (b - 0.8 - 0.1 * sin(4 * a)),
            zones={"lens": 1e-9 * ((a - 0.5) ** 2 + (b - 0.37) ** 2 - 0.06)},
        )
        k = {"lens": 1e-3, "default": 1}
        return SurfaceDarcy(surface, permeability=k, boundary=DROP).solve().flux("xmax")

    assert flow(length, origin) == pytest.approx(flow(1, 0), rel=1e-5)


def test_level_sets_need_no_values_outside_the_box_or_the_trim():
    axes = [np.linspace(0, 1, 5)] * 3
    a, b, c = np.meshgrid(*axes, indexing="ij")
    plane, rim = (RegularGridInterpolator(axes, f) for f in (c - 0.6 * a - 0.2, a + b - 1))
    assert Surface(plane, box=UNIT, h=0.13, trim=rim).area == pytest.approx(1.36**0.5 / 2)
    dome = Surface(z - sqrt(1 - x * x - y * y), box=cube(1.3), h=0.04, trim=ball((0, 0), 0.6))
    assert dome.area == pytest.approx(0.4 * np.pi, rel=1e-5)


def test_scans_take_trims_and_zones():
    radii = np.linalg.norm(np.mgrid[(slice(-1.3, 1.3, 50j),) * 3], axis=0)
    options = {"box": cube(1.3), "h": 0.13, "trim": z - 0.4, "zones": {"west": x}}
    for values, level, tolerance in [(radii, 1, 1e-4), (radii < 1, 0.5, 0.02)]:
        surface = Surface.from_voxels(values, level=level, **options)
        assert surface.integrate({"west": 1, "default": 0}) == pytest.approx(1.4 * np.pi, tolerance)


def test_a_square_from_one_level_set_loses_only_its_corners():
    square = Surface(z - 0.03, box=SLAB, h=0.05, trim=lambda p: abs(p[:, :2] - 0.51).max(1) - 0.33)
    assert square.area == pytest.approx(0.66**2, abs=2 * 0.05**2)


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-5, 1e-2])
def test_a_border_beside_the_box_a_rim_or_another_border(gap):
    zones = {"a": x - 0.4, "b": x - 0.4 - gap, "c": 1 - gap - x, "d": 0.7 - gap - y}
    with pytest.warns(SurfaceDarcyWarning, match="empty") if gap < 1e-6 else nullcontext():
        surface = Surface(z - 0.3 * y, box=SLAB, h=0.11, zones=zones, trim=y - 0.7)
    k = {"b": 1e-3, "c": 1e-2, "default": 1}
    flow = SurfaceDarcy(surface, permeability=k, boundary=DROP).solve().flux("xmax")
    assert flow == pytest.approx(0.7 * 1.09**0.5 / (1 + 1098 * gap), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zones": {"a": x + 5}}, r"zones\['a'\] is empty"),
        ({"zones": {"a": x - 0.6, "b": x - 0.3}}, r"zones\['b'\] is empty"),
        *[
            (
                {"zones": {"a": (x - centre) ** 2 - width**2 / 4}},
                r"thinner than a cell near \(0\.[45]",
            )
            for centre, width in [(0.5, 0.05), (0.45, 0.03), (0.46, 1e-3), (0.5, 0.09)]
        ],
        ({"zones": {"a": lambda p: abs(p[:, 0] - 0.44) - 0.01}}, "thinner"),
        ({"zones": {"a": ball((0.45, 0.45), 0.03) * (0.8 - x)}}, "thinner"),
        ({"trim": -ball((0.45, 0.45), 0.03)}, "trim has a part or a gap"),
        ({"zones": {"a": z - 0.03 - 0.02 * (x - 0.5)}}, "tangent"),
        ({"zones": {"a": ball((0.5, 0.5, 0.33), 0.3)}}, r"zones\['a'\] .*(tangent|thinner)"),
    ],
)
def test_what_the_grid_cannot_follow_warns(options, message):
    with pytest.warns(SurfaceDarcyWarning, match=message):
        Surface(z - 0.03, box=SLAB, h=0.1, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trim": x + 5}, "Nothing is left.*trim"),
        ({"trim": {"a": x - 0.3, "b": 0.31 - x}}, r"Nothing is left.*trim\['a'\] and trim\['b'\]"),
        ({"trim": {"xmin": x - 0.5}}, "'xmin'.*taken by a side"),
        ({"zones": {"zmax": x - 0.5}}, "'zmax'.*taken by a side"),
        ({"trim": {"a": x - 0.5}, "zones": {"a": y - 0.5}}, "used twice"),
        ({"trim": x - 0.5, "zones": {"rim": y - 0.5}}, "used twice"),
        ({"zones": {"default": x - 0.5}}, "used twice"),
        *[({"trim": {name: x - 0.5}}, "a name must be") for name in ("a|b", "", " a", 3)],
        ({"trim": sqrt(x - 0.3) - 0.5}, "trim is NaN"),
        ({"zones": {"a": CF(float("nan"))}}, r"zones\['a'\] is NaN"),
        ({"zones": {"a": 3 * WAVY}}, "tangent"),
        ({"trim": CF(0)}, "zero all along"),
        ({"zones": x}, "zones must be a dict"),
        ({"trim": [x, y]}, "trim must be"),
        ({"trim": POSITION}, "trim must be scalar"),
        ({"zones": {"a": lambda p: p[:, 0] > 0.5}}, r"zones\['a'\] must map"),
    ],
)
def test_bad_trims_and_zones(options, message):
    with pytest.raises(SurfaceDarcyError, match=message):
        Surface(WAVY, box=SLAB, h=0.125, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permeability": {"clay": 1}}, "no value for 'default'"),
        ({"permeability": {"cley": 1, "default": 1}}, "unknown name 'cley'.*'clay'"),
        ({"permeability": {"clay": 0, "default": 1}}, "not positive"),
        ({"permeability": {"clay": np.nan, "default": 1}}, r"permeability\['clay'\]"),
        ({"source": {"clay": (1, 2, 3), "default": 1}}, r"source\['clay'\] must be scalar"),
        ({"source": {"clay": 1, "clay|default": 1}}, "twice"),
        ({"force": {"clay": 1, "default": 0}}, "3 components"),
        ({"boundary": {"rim": Pressure(0)}}, "unknown side 'rim'"),
    ],
)
def test_bad_dicts(options, message):
    surface = Surface(z - 0.03, box=SLAB, h=0.25, zones={"clay": x - 0.4})
    with pytest.raises(SurfaceDarcyError, match=message):
        SurfaceDarcy(surface, **options).solve()


def test_the_warning_for_a_jump_names_zones_and_they_end_it():
    k, mesh = IfPos(x - 0.47, 1, 10), MakeStructured3DMesh(hexes=False, nx=8)
    with pytest.warns(SurfaceDarcyWarning, match="zones"):
        SurfaceDarcy(Surface(z - 0.43, mesh=mesh), permeability=k).solve()
    surface = Surface(z - 0.43, mesh=mesh, zones={"left": x - 0.47})
    ends = {"back": Pressure(1), "front": Pressure(0)}
    flow = SurfaceDarcy(surface, permeability=k, boundary=ends).solve().flux("front")
    assert flow == pytest.approx(1 / 0.577)
