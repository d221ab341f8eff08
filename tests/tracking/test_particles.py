"""Travel times, shares and breakthrough curves against closed forms."""

import meshio
import numpy as np
import pytest
from examples import DROP, SLAB, SPHERE, UNIT, ball, cube, long, rate, strip
from ngsolve import x, y, z
from scipy.integrate import quad

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy, SurfaceDarcyError, Well

STAIR = [((0, 0.2), (0.6, 0.2)), ((0.5, 0.1), (0.5, 0.9)), ((0.4, 0.8), (1, 0.8))]


@pytest.fixture(scope="module")
def stair():
    network = Surface.network([strip(*ends) for ends in STAIR], box=UNIT, h=0.2)
    return SurfaceDarcy(network, boundary=DROP).solve()


@pytest.mark.parametrize("backward", [False, True])
def test_times_on_a_staircase_are_exact(stair, backward):
    particles = stair.track(500, aperture={1: 3, "default": 1}, backward=backward)
    assert particles.times == pytest.approx(1.6 * (1 + 3 * 0.6))
    assert particles.lengths == pytest.approx(1.6)
    assert particles.resistances == pytest.approx(2 * 1.6**2)
    assert set(particles.exits) == {"xmin" if backward else "xmax"}
    assert particles.ends[:, 1] == pytest.approx(particles.starts[:, 1], abs=1e-5)


def test_a_dead_end_is_stagnant(stair):
    particles = stair.track(aperture=1, start=[(0.55, 0.5, 0.2), (0.2, 0.5, 0.2)])
    assert list(particles.exits) == ["stagnant", "xmax"]
    assert particles.times == pytest.approx([np.inf, 1.4 * 1.6])


def test_routes_in_the_plane_get_their_shares():
    detour = Sheet.polyline([(0.2, 0.2), (0.2, 0.5), (0.8, 0.5), (0.8, 0.2)])
    network = Surface.network(
        [Sheet.polyline([(0, 0.2), (1, 0.2)]), detour], box=((0, 0), (1, 1)), h=0.1
    )
    times = SurfaceDarcy(network, boundary=DROP).solve().track(aperture=1).times
    is_direct = times < 2
    assert is_direct.mean() == pytest.approx(2 / 3, abs=0.015)
    assert times == pytest.approx(0.8 * np.where(is_direct, 0.4 + 0.6 * 1.5, 0.4 + 1.2 * 3))


def test_times_on_a_curved_sheet_are_of_second_order():
    arc, errors = (0.6 * 1.36**0.5 + np.arcsinh(0.6)) / 1.2, []
    for h in (0.1, 0.05):
        surface = Surface(z - 0.3 * x * x, box=((0, 0, -0.2), (1, 1, 0.5)), h=h)
        solution = SurfaceDarcy(surface, permeability=1 + y, boundary=DROP).solve()
        particles = solution.track(500, aperture=1)
        errors.append(abs(particles.times * (1 + particles.starts[:, 1]) / arc**2 - 1).mean())
    assert rate(*errors) > 1.8
    assert errors[1] < 1e-3


def test_from_a_source_to_a_sink_the_mean_time_is_the_volume_over_the_flow():
    solution = SurfaceDarcy(Surface(SPHERE, box=cube(1.3), h=0.25), source=2 * z).solve()
    particles = solution.track(aperture=1)
    assert set(particles.exits) == {"source"}
    assert particles.times.mean() == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("angle", "radius", "east"),
    [(0, 1e-3, 0), long(0, None, 1e5), long(np.pi / 4, 1e-3, 0), long(4.01, None, 0)],
)
def test_a_doublet_in_a_sealed_disc(angle, radius, east):
    """At the angle zero, the wells lie on vertices of the grid."""
    rim, half, shares = 0.98, 0.4, [0.05, 0.25, 0.5, 0.75, 0.95]
    box = (east - 1, -1, -0.1), (east + 1, 1, 0.1)
    disc = Surface(z, box=box, h=0.05, trim=ball((east, 0), rim))
    point = half * np.array([np.cos(angle), np.sin(angle), 0])
    wells = [Well(sign * point + (east, 0, 0), sign, radius=radius) for sign in (1, -1)]
    particles = SurfaceDarcy(disc, wells=wells).solve().track(aperture=1, start=wells[0])
    # ((rim + z) / (rim − z))² maps half of the disc onto half of a doublet in the whole plane.
    a, b = (((rim + c) / (rim - c)) ** 2 for c in (half, -half))
    potentials = np.linspace(-15, 15, 601)
    w = np.exp(potentials[:, None] + 1j * np.pi * (np.arange(1000) + 0.5) / 1000)
    root = np.sqrt((a + b * w) / (1 + w))
    slopes = rim * (b - a) * w / ((root + 1) ** 2 * root * (1 + w) ** 2)
    exact = 2 * np.pi * np.trapezoid(abs(slopes) ** 2, potentials, axis=0)
    assert set(particles.exits) == {"well 1"}
    assert np.quantile(particles.times, shares) == pytest.approx(
        np.quantile(exact, shares), rel=0.01
    )


@pytest.mark.parametrize("decay", [0, 0.3])
def test_breakthrough_is_that_of_a_single_fracture(decay):
    plane = SurfaceDarcy(Surface(z, box=SLAB, h=0.25), boundary=DROP).solve()
    found = plane.track(10, aperture=0.5).breakthrough(
        4, porosity=0.2, diffusivity=0.8, decay=decay
    )

    def pulse(s):
        return 0.4 / np.sqrt(np.pi * s**3) * np.exp(-0.16 / s - decay * (s + 0.5))

    assert found == pytest.approx(quad(pulse, 0, 3.5)[0])


def test_paths_and_files_agree_with_the_arrays(stair, tmp_path):
    particles = stair.track(20, aperture=1, seed=3)
    assert np.array_equal(particles.starts, stair.track(20, aperture=1, seed=3).starts)
    ends = np.array([path[[0, -1]] for path in particles.paths(5)])
    assert ends == pytest.approx(np.stack([particles.starts, particles.ends], axis=1)[:5])
    assert float(particles.to_csv().splitlines()[1].split(",")[0]) == particles.times[0]
    particles.write_vtk(tmp_path / "paths.vtu")
    assert meshio.read(tmp_path / "paths.vtu").point_data["time"].max() == pytest.approx(2.56)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"aperture": 0}, "aperture must be"),
        ({"aperture": x - 0.5}, "aperture is not positive"),
        ({"start": "xmax"}, "no inflow"),
        ({"start": "west"}, "unknown place"),
        ({"start": [(0, 0, 9)]}, "off the surface"),
        ({"count": 10**8}, "10,000,000"),
    ],
)
def test_bad_input(stair, options, words):
    with pytest.raises(SurfaceDarcyError, match=words):
        stair.track(**{"aperture": 1} | options)


def test_no_flow_and_negative_rock_are_refused(stair):
    still = SurfaceDarcy(stair.surface, boundary={"xmin": Pressure(1)}).solve()
    with pytest.raises(SurfaceDarcyError, match="no water enters"):
        still.track(aperture=1)
    with pytest.raises(SurfaceDarcyError, match="porosity must be zero or more"):
        stair.track(5, aperture=1).breakthrough(1, porosity=-1)
    with pytest.raises(SurfaceDarcyError, match="times must be zero or more"):
        stair.track(5, aperture=1).breakthrough([1, -1])


@pytest.mark.parametrize("name", ["source", "leakage", "stagnant", "well 0"])
def test_a_side_keeps_a_name_that_the_package_uses_too(name):
    bed = Surface(z, box=((0, 0, -1), (10, 4, 1)), h=1, trim={name: 1.3 - x})
    solution = SurfaceDarcy(
        bed,
        source=0.1,
        boundary={name: Pressure(10), "xmax": Pressure(0)},
        leakage=Pressure(20, resistance=1e3),
        wells=[Well((5, 2, 0), 0.5)],
    ).solve()
    assert solution.track(200, aperture=1, start=name).starts[:, 0] == pytest.approx(1.3)
    origins = solution.track(2000, aperture=1, backward=True)
    assert origins.ends[origins.exits == name, 0] == pytest.approx(1.3)
    assert name == "stagnant" or f"[{name}]" in origins.exits
