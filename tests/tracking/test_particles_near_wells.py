"""Particles that start or end within a cell of a well, and particles that stop at a time."""

import numpy as np
import pytest
from examples import SLAB, cube, long
from ngsolve import x, y, z

from ngs_surface_darcy import (
    Flux,
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
    Well,
)

TURNS = np.exp(2j * np.pi * (np.arange(24) + 0.3) / 24)


def points(places):
    return np.column_stack([places.real, places.imag, 0 * places.real])


@pytest.mark.parametrize("kind", ["flat", long("cut")])
@pytest.mark.parametrize("centre", [0j, 1.3 + 2.1j])
def test_radial_flow_from_the_wall_outward(kind, centre):
    disc = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 100)], box=cube(110), h=10)
    if kind == "cut":
        disc = Surface(z, box=((-110, -110, -4), (110, 110, 6)), h=10, trim=x * x + y * y - 1e4)
    wells = [Well((centre.real, centre.imag, 0), -1, radius=0.1)]
    flow = SurfaceDarcy(disc, boundary={"rim": Pressure(0)}, wells=wells).solve()
    for distance in (0.2, 1, 5, 12, 20, 30):
        start = points(centre + distance * TURNS)
        times = flow.track(aperture=1, start=start).times
        assert times == pytest.approx(np.pi * (distance**2 - 0.01), rel=0.02)
    # A capture zone, from a ring round the well.
    zone = flow.track(
        aperture=1, start=points(centre + 0.2 * TURNS), backward=True, until=100 * np.pi
    )
    assert zone.ends @ (1, 1j, 0) - centre == pytest.approx(10 * TURNS, rel=0.02)
    assert set(zone.exits) == {"time"}


def test_starts_beside_a_well_on_a_trace_warn():
    discs = [Sheet.disc((0, 0, 0), normal, 100) for normal in [(0, 0, 1), (0, 1, 0)]]
    problem = SurfaceDarcy(
        Surface.network(discs, box=cube(110), h=12), boundary={"rim": Pressure(0)}
    )
    flow = problem.solve(wells=[Well((0, 0, 0), -2, radius=0.1)])
    with pytest.warns(SurfaceDarcyWarning, match="on or beside a trace"):
        flow.track(aperture=1, start=[(3, 4, 0)])
    assert flow.track(aperture=1, start=[(36, 48, 0)]).times == pytest.approx(
        3600 * np.pi, rel=0.02
    )


def test_a_weak_well_captures_the_width_of_its_rate():
    bed = Surface(z, box=((-100, -100, -3.7), (100, 100, 6.3)), h=12)
    sides = {"xmin": Flux(-1), "xmax": Pressure(0)}
    flow = SurfaceDarcy(bed, boundary=sides, wells=[Well((3, 2, 0), -1, radius=0.1)]).solve()
    ends = flow.track(2000, aperture=1, start="well 0", backward=True).ends
    assert np.ptp(ends[:, 1]) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("gap", [30, long(700)])
def test_a_doublet_within_a_cell(gap):
    fault = Surface.network([Sheet.disc((0, 0, 0), (0, 0, 1), 8000)], box=cube(8800), h=700)
    wells = [Well((-gap / 2, 13, 0), 1), Well((gap / 2, 13, 0), -1)]
    times = SurfaceDarcy(fault, wells=wells).solve().track(aperture=1).times / (np.pi * gap**2)
    assert [times.min(), np.median(times)] == pytest.approx([1 / 3, 1], rel=0.02)


def test_until_stops_those_that_are_still_under_way():
    """The velocity is 1 + x, so a particle is at (1 + x₀) exp(t / aperture) − 1."""
    sides = {"xmin": Flux(-1), "xmax": Pressure(0)}
    flow = SurfaceDarcy(Surface(z - 0.03, box=SLAB, h=0.1), source=1, boundary=sides).solve()
    particles = flow.track(aperture=2, start=[(0.1, 0.33, 0), (0.9, 0.5, 0)], until=0.5)
    assert list(particles.exits) == ["time", "xmax"]
    assert particles.times == pytest.approx([0.5, 2 * np.log(2 / 1.9)], rel=1e-3)
    assert particles.ends[0, 0] == pytest.approx(1.1 * np.exp(0.25) - 1, rel=1e-3)
    assert particles.paths()[0][-1] == pytest.approx(particles.ends[0])
    assert particles.breakthrough(1e9) == 0.5
    for bad in (0, -1, np.nan, "1"):
        with pytest.raises(SurfaceDarcyError, match="until"):
            flow.track(aperture=1, until=bad)
