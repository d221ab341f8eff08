"""Random discs in porous rock: costs by size, and the time to 1% beside a conforming mesh."""

import argparse
import time

import conforming
from conforming_rock import conforming_rock
from harness import header, measure, row

from ngs_surface_darcy import Pressure, Rock, Sheet, Solution, Surface, SurfaceDarcy

#: The discs' radii and permeabilities are about one. These rocks add 7% and 60% to the flow.
ROCKS = 0.01, 0.1
TARGET, TOL = 0.01, 1e-4
#: What each contender tries. The package: h and the rock's order.
SETTINGS = [(2, 2), (1, 2), (1, 3), (0.5, 2), (0.5, 3)]
#: The conforming solve: the sizes of the largest elements and of those at rims, and the order.
GRADINGS = [((1, rim), order) for order in (2, 3) for rim in (0.6, 0.4, 0.25, 0.15, 0.08)]
REFERENCE = (0.5, 0.03), 4


def solved(count: int, k: float, h: float, order: int, tol: float) -> Solution:
    *discs, permeabilities, box = conforming.random_discs(count)
    return SurfaceDarcy(
        Surface.network([Sheet.disc(*disc) for disc in zip(*discs, strict=True)], box=box, h=h),
        permeability=dict(enumerate(permeabilities)),
        boundary={"xmin": Pressure(1), "xmax": Pressure(0)},
        rock=Rock(k, order=order, porosity=0.01),
    ).solve(tol=tol)


def package(count: int, k: float, h: float, order: int, tol: float) -> tuple[int, float, int]:
    """The unknowns, the flow and the iterations."""
    solution = solved(count, k, h, order, tol)
    return solution.info.unknowns, solution.flux("xmax"), solution.info.iterations


def tracked(count: int) -> tuple[float, float, int]:
    """The seconds of the solve and of 100,000 particles, and how many miss the outlet."""
    start = time.perf_counter()
    solution = solved(count, ROCKS[0], 1, 2, 1e-10)
    middle = time.perf_counter()
    exits = solution.track(100_000, aperture=0.01).exits
    return middle - start, time.perf_counter() - middle, int((exits != "xmax").sum())


def rival(count: int, k: float, sizes: tuple[float, float], order: int) -> tuple[int, float]:
    """The unknowns and the flow; NaN if the mesher fails."""
    *given, permeabilities, box = conforming.random_discs(count)
    discs = [conforming.Disc(*disc) for disc in zip(*given, strict=True)]
    try:
        return conforming_rock(discs, permeabilities, k, box, sizes, order, TOL)
    except conforming.MeshingFailed:
        return 0, float("nan")


def costs(counts: list[int]) -> None:
    header(["discs", "unknowns", "iterations", "seconds", "µs an unknown", "MB"])
    for count in counts:
        run = measure(package, count, ROCKS[0], 1, 2, 1e-10)
        unknowns, _, steps = run.results
        each = f"{1e6 * run.seconds / unknowns:.0f}"
        row(count, f"{unknowns:,}", steps, f"{run.seconds:.1f}", each, f"{run.megabytes:.0f}")


def particles(counts: list[int]) -> None:
    header(["discs", "100,000 particles, s", "over the solve", "not at the outlet"])
    for count in counts:
        solve, track, lost = measure(tracked, count).results
        row(count, f"{track:.1f}", f"{track / solve:.1f}", lost)


def race(count: int) -> None:
    header(["rock", "package, s", "gmsh, s", "gmsh's failures", "package over gmsh"])
    for k in ROCKS:
        exact = measure(rival, count, k, *REFERENCE).results[1]
        own = [measure(package, count, k, *setting, TOL) for setting in SETTINGS]
        other = [measure(rival, count, k, *grading) for grading in GRADINGS]
        ours, theirs = (
            min((r.seconds for r in runs if abs(r.results[1] / exact - 1) <= TARGET), default=0)
            or float("nan")
            for runs in (own, other)
        )
        failures = f"{sum(run.results[0] == 0 for run in other)} of {len(other)}"
        row(k, f"{ours:.1f}", f"{theirs:.1f}", failures, f"{ours / theirs:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=[30, 100, 300])
    counts = parser.parse_args().counts
    costs(counts)
    particles(counts[:2])
    if conforming.MESHER == "gmsh":
        race(counts[0])
