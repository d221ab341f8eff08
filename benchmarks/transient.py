"""A pumping test over six decades of time, beside one steady solve on the grid that it takes."""

import time

import conforming
import numpy as np
from harness import header, measure, row
from ngsolve import cos, sin, x, y, z

from ngs_surface_darcy import Borehole, Pressure, Rock, Sheet, Surface, SurfaceDarcy


def rough_fracture() -> tuple[Surface, list[tuple[float, ...]]]:
    surface = Surface(z - 0.3 * sin(x) * cos(y), box=((0, 0, -1), (8, 8, 1)), h=0.15)
    return surface, [(4, 4, 1), (4.2, 4, -1)]


def discs() -> tuple[Surface, list[tuple[float, ...]]]:
    centres, normals, radii, _, box = conforming.random_discs(100)
    sheets = [Sheet.disc(*disc) for disc in zip(centres, normals, radii, strict=True)]
    surface = Surface.network(sheets, box=box, h=0.35).connected_to("xmin")
    return surface, [(2.7, 2.7, box[1][2]), (2.7, 2.7, 0)]


def run(case: str) -> tuple[float, ...]:
    """The contacts, the unknowns, and the seconds for 10 times, 100 times and a steady solve."""
    surface, path = globals()[case]()
    options = {"boundary": {"xmin": Pressure(0)}, "wells": [Borehole(path, -1, radius=1e-4)]}
    seconds = []
    for count in (10, 100):
        start = time.perf_counter()
        test = SurfaceDarcy(surface, **options).evolve(np.geomspace(1e-3, 1e3, count), storage=1)
        assert np.isfinite(test.pressures).all()
        seconds.append(time.perf_counter() - start)
    start = time.perf_counter()
    solution = SurfaceDarcy(test.surface, **options).solve()
    seconds.append(time.perf_counter() - start)
    start = time.perf_counter()
    contacts = [len(state.wells[0].contacts) for state in test]
    return contacts[0], solution.info.unknowns, *seconds, time.perf_counter() - start


def with_slabs(case: str) -> tuple[float]:
    """The time of the run with double porosity, over that without."""
    surface, path = globals()[case]()
    options = {"boundary": {"xmin": Pressure(0)}, "wells": [Borehole(path, -1, radius=1e-4)]}
    seconds = []
    for rock in None, Rock(0.1, storage=10, depth=0.5):
        start = time.perf_counter()
        test = SurfaceDarcy(surface, rock=rock, **options).evolve(
            np.geomspace(1e-3, 1e3, 100), storage=1
        )
        assert np.isfinite(test.pressures).all()
        seconds.append(time.perf_counter() - start)
    return (seconds[1] / seconds[0],)


if __name__ == "__main__":
    names = "contacts", "unknowns", "steady, s", "100 times over steady", "over 10 times"
    header(["surface", *names, "100 solutions over steady", "slabs over none"])
    for case in ("rough_fracture", "discs"):
        contacts, unknowns, ten, hundred, steady, fields = measure(run, case).results
        ratios = (f"{r:.1f}" for r in (steady, hundred / steady, hundred / ten, fields / steady))
        row(
            case.replace("_", " "),
            contacts,
            f"{unknowns:,}",
            *ratios,
            f"{measure(with_slabs, case).results[0]:.1f}",
        )
