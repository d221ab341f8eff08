"""Pressure and velocity from the wall of a bore outward, on a first grid."""

import numpy as np
import pytest
from examples import SPHERE, cube, long
from ngsolve import Parameter, x, y, z
from scipy.sparse.linalg import spsolve

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

R, BORE, RIM = 100, 0.1, {"rim": Pressure(0)}
TURNS = np.exp(1j * np.array([0.3, 2.0, 4.1]))


def points(places):
    places = np.ravel(places)
    return np.column_stack([places.real, places.imag, 0 * places.real])


def green(places, well):
    """The pressure of a unit rate in the disc, with its image."""
    return np.log(abs(R * R - places * np.conj(well)) / R / abs(places - well)) / (2 * np.pi)


@pytest.fixture(scope="module", params=["flat", long("cut")])
def disc(request):
    if request.param == "flat":
        return Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), R)], box=cube(110), h=12)
    return Surface(z, box=((-110, -110, -5), (110, 110, 7)), h=12, trim=x * x + y * y - R * R)


@pytest.mark.parametrize("radius", [BORE, None])
@pytest.mark.parametrize("order", [long(1), 2, long(3), long(4)])
def test_thiem_at_every_distance(disc, radius, order):
    orders = {"pressure_order": order, "velocity_order": max(order - 1, 1)}
    wells = [Well((3, 2, 0), -2, radius=radius)]
    solution = SurfaceDarcy(disc, permeability=3, boundary=RIM, wells=wells, **orders).solve()
    steps = np.outer([BORE, 0.5, 3, 10, 20, 30], TURNS).ravel()
    at = points(3 + 2j + steps)
    # A linear pressure errs by 2% wherever the true one bends within three cells.
    expected = -2 / 3 * green(3 + 2j + steps, 3 + 2j)
    assert solution.pressure_at(at) == pytest.approx(expected, rel=0.01 if order > 1 else 0.025)
    inward = -solution.velocity_at(at[:6]) @ (1, 1j, 0)
    assert inward == pytest.approx(1 / np.pi / np.conj(steps[:6]), rel=0.01)


@pytest.mark.parametrize("gap", [1, 12, 24, 40])
def test_wells_at_any_distance_superpose(disc, gap):
    first, second = 1 - gap / 2 + 2j, 1 + gap / 2 + 2j
    own = [green(well + BORE, well) for well in (first, second)]
    resistances = np.diag(own) + green(first, second) * (1 - np.eye(2))
    problem, (a, b) = SurfaceDarcy(disc, boundary=RIM), points([first, second])
    solution = problem.solve(wells=[Well(a, 1, radius=BORE), Well(b, -0.5, radius=BORE)])
    assert [w.pressure for w in solution.wells] == pytest.approx(resistances @ (1, -0.5), rel=0.01)
    if gap < 20:  # further out, the speed has the error of a linear velocity
        assert solution.velocity_at((1, 2, 0))[0] == pytest.approx(1.5 / np.pi / gap, rel=0.04)
    held = problem.solve(
        wells=[Well(a, pressure=2, radius=BORE), Well(b, pressure=-1, radius=BORE)]
    )
    rates = np.linalg.solve(resistances, (2, -1))
    assert [well.rate for well in held.wells] == pytest.approx(rates, rel=0.01)
    mixed = problem.solve(wells=[Well(a, pressure=2, radius=BORE), Well(b, rates[1])])
    assert mixed.wells[0].rate == pytest.approx(rates[0], rel=0.01)
    assert mixed.flux("rim") == pytest.approx(mixed.wells[0].rate + rates[1], rel=1e-8)


def test_held_bores_that_touch_warn(disc):
    wells = [Well((at, 0, 0), pressure=at, radius=BORE) for at in (0, 0.25)]
    with pytest.warns(SurfaceDarcyWarning, match="within a few radii of each other"):
        SurfaceDarcy(disc, wells=wells).solve()


def test_under_a_tensor_the_field_is_elliptic():
    ellipse = Surface(
        z, box=((-1, -0.4, -0.04), (1, 0.4, 0.06)), h=0.05, trim=x * x + 9 * y * y - 0.81
    )
    wells = [Well((0, 0, 0), 2 * np.pi * 3, radius=1e-3)]
    solution = SurfaceDarcy(
        ellipse, permeability=np.diag([9, 1, 5]), boundary=RIM, wells=wells
    ).solve()
    # With y stretched by 3, the bore is the ellipse ζ − 2r²/ζ with |ζ| = 2r.
    zetas = np.outer([2e-3, 0.01, 0.05, 0.2], TURNS).ravel()
    at = points(zetas - 2e-6 / zetas) / (1, 3, 1)
    assert solution.pressure_at(at) == pytest.approx(np.log(0.9 / abs(zetas)), rel=0.01)
    flows = 9 / np.conj(zetas + 2e-6 / zetas)
    assert solution.velocity_at(at[:6]) @ (1, 3j, 0) == pytest.approx(flows[:6], rel=0.01)


def test_on_a_sphere_in_map_coordinates_under_gravity():
    centre, pole = np.array([5e5, 7e6, -900]), np.array([2, 3, 6]) / 7
    square = (x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - centre[2]) ** 2
    shell = Surface(square**0.5 - R, box=np.add(cube(130), centre), h=20)
    wells = [Well(centre + s * R * pole, s * 1e-4, radius=BORE) for s in (1, -1)]
    solution = SurfaceDarcy(shell, permeability=1e-10, force=(0, 0, -9810), wells=wells).solve()
    angles, across = np.array([1e-3, 0.01, 0.1, 0.3, np.pi / 2]), np.array([3, -2, 0]) / 13**0.5
    at = centre + R * (np.outer(np.cos(angles), pole) + np.outer(np.sin(angles), across))
    excess = solution.pressure_at(at) + 9810 * at[:, 2]
    expected = -1e6 / (2 * np.pi) * np.log(np.tan(angles[:-1] / 2))
    assert excess[:-1] - excess[-1] == pytest.approx(expected, rel=0.01)
    assert solution.pressure_at(at[0]) == pytest.approx(solution.wells[0].pressure, rel=1e-3)


def test_on_a_curve_the_kink_is_sharp():
    line = Surface(y - 0.013, box=cube(1, 2), h=0.1)
    solution = SurfaceDarcy(
        line, boundary={"xmin|xmax": Pressure(0)}, wells=[Well((0, 0), 2)]
    ).solve()
    at = np.column_stack([[-0.15, -0.01, 0.003, 0.07], np.zeros(4)])
    assert solution.pressure_at(at) == pytest.approx(1 - abs(at[:, 0]), rel=1e-3)
    assert solution.velocity_at(at)[1:3, 0] == pytest.approx([-1, 1], rel=0.02)


def test_files_hold_the_near_field(disc, tmp_path):
    import meshio

    wells = [Well((3, 2, 0), 1, radius=BORE)]
    SurfaceDarcy(disc, boundary=RIM, wells=wells).solve().write_vtk(tmp_path / "well.vtu")
    mesh = meshio.read(tmp_path / "well.vtu")
    places = mesh.points @ (1, 1j, 0)
    rows = abs(places - 3 - 2j) < 20
    expected = green(places[rows], 3 + 2j)
    assert mesh.point_data["pressure"][rows].ravel() == pytest.approx(expected, rel=0.01)


def test_the_estimate_sees_the_flow_between_a_doublet():
    fault = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 2e4)], box=cube(22e3), h=2000)
    wells = [Well((-300, 13, 0), 1), Well((300, 13, 0), -1)]
    solution = SurfaceDarcy(fault, wells=wells).solve(accuracy=0.01)
    assert solution.velocity_at((0, 13, 0))[0] == pytest.approx(2 / np.pi / 600, rel=0.01)


@pytest.mark.parametrize("skin", [5, -2, -4.5])
def test_a_skin_adds_to_the_drawdown(disc, skin):
    drop, problem = (
        (np.log(R / BORE) + skin) / (2 * np.pi * 3),
        SurfaceDarcy(disc, permeability=3, boundary=RIM),
    )
    pumped = problem.solve(wells=[Well((0, 0, 0), 1, radius=BORE, skin=skin)])
    assert pumped.wells[0].pressure == pytest.approx(drop, rel=0.005)
    assert pumped.pressure_at((15, 0, 0)) == pytest.approx(green(15, 0) / 3, rel=0.01)
    factor = Parameter(0)
    wells = [Well((0, 0, 0), pressure=1, radius=BORE, skin=factor)]
    problem.solve(wells=wells)
    factor.Set(skin)
    assert problem.solve(wells=wells).wells[0].rate == pytest.approx(1 / drop, rel=0.005)


def test_a_skin_by_sheet():
    discs = {
        name: Sheet.disc((0, 0, at), (0, 0, 1), R)
        for name, at in zip("abc", (-30, 0, 30), strict=True)
    }
    problem = SurfaceDarcy(Surface.network(discs, box=cube(110), h=15), boundary=RIM)
    path = [(0, 0, -50), (0, 0, 50)]
    (bore,) = problem.solve(wells=[Borehole(path, 1, radius=BORE, skin={"a": 10, "c": -2})]).wells
    conductances = 2 * np.pi / (np.log(R / BORE) + np.array([10, 0, -2]))
    assert [c.rate for c in bore.contacts] == pytest.approx(bore.pressure * conductances, rel=0.005)
    with pytest.raises(SurfaceDarcyError, match=r"skin of wells\[0\]: unknown sheet 'd'"):
        problem.solve(wells=[Borehole(path, 1, radius=BORE, skin={"d": 1})])


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_many_boreholes_stay_out_of_the_factors(solver):
    discs = [Sheet.disc((0, 0, at), (0, 0, 1), R) for at in (-30, 30)]
    places = (np.arange(-45, 46, 18) + 1j * np.arange(-45, 46, 18)[:, None]).ravel()
    wells = [
        Borehole([(p.real, p.imag, -50), (p.real, p.imag, 50)], 3, radius=BORE) for p in places
    ]
    surface = Surface.network(discs, box=cube(110), h=12)
    problem = SurfaceDarcy(surface, permeability={0: 1, 1: 2}, boundary=RIM, wells=wells)
    solution = problem.solve(solver=solver)
    assert problem._problem._strategy.discrete.layout.stiffness()[1]
    expected = green(places[:, None] + BORE * np.eye(len(places)), places).sum(axis=1)
    assert [well.pressure for well in solution.wells] == pytest.approx(expected, rel=0.003)
    assert solution.flux("rim") == pytest.approx(3 * len(places), rel=1e-8)
    if solver == "direct":
        whole = problem.embedding() @ spsolve(problem.matrix().tocsc(), problem.load())
        assert whole[-len(solution.pressure.vec) :] == pytest.approx(
            solution.pressure.vec.FV().NumPy(), abs=1e-7
        )
        late = problem.evolve([1e8], storage=1)
        assert late.pressures[0] == pytest.approx([w.pressure for w in solution.wells], rel=1e-5)


def test_a_survey_of_many_stations_pierces_where_its_line_does():
    sphere, line = (
        Surface(SPHERE, box=cube(1.3), h=0.2),
        np.linspace((0.1, 0, 2), (0, 0.2, -2), 500),
    )
    contacts = [
        SurfaceDarcy(sphere, wells=[Borehole(path, 0, radius=1e-3)]).solve().wells[0].contacts
        for path in (line, line[[0, -1]])
    ]
    many, two = (np.array([contact.point for contact in some]) for some in contacts)
    assert many == pytest.approx(two, abs=1e-9)
    assert np.linalg.norm(many, axis=1) == pytest.approx([1, 1], abs=1e-3)
