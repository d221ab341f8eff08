"""Random networks of discs: costs by size, and the time to an error beside a conforming solve."""

import argparse

import conforming
from harness import header, measure, row

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy

#: The discs' radii are about one. The second h leaves each disc the fewest cells that it can have.
H, COARSE = 0.35, 2.5
TARGETS = 0.01, 0.001
#: What each contender tries, from cheap to dear. The package: h, the pressure's order, `accuracy`.
SETTINGS = [(2.5, 2), (H, 2), (2.5, 3), (2.5, 4), *((2.5, 2, a) for a in (0.07, 0.05, 0.03))]
#: The conforming solve: the mesh size, its share at the ends of traces, and the order.
GRADINGS = [
    (1, tip, order)
    for tip, order in [
        (0.3, 3),
        (0.2, 3),
        (0.3, 4),
        (0.12, 3),
        (0.12, 4),
        (0.05, 3),
        (0.05, 4),
        (0.025, 4),
        (0.012, 4),
    ]
]


def discs(count: int, decades: int) -> tuple:
    """With permeabilities that span so many decades."""
    centres, normals, radii, permeabilities, box = conforming.random_discs(count)
    return centres, normals, radii, permeabilities**decades, box


def package(
    count: int, decades: int, h: float, order: int = 2, accuracy: float | None = None
) -> tuple[int, float, int]:
    """The unknowns, the flow and the iterations."""
    centres, normals, radii, permeabilities, box = discs(count, decades)
    sheets = [Sheet.disc(*disc) for disc in zip(centres, normals, radii, strict=True)]
    solution = SurfaceDarcy(
        Surface.network(sheets, box=box, h=h),
        permeability=dict(enumerate(permeabilities)),
        boundary={"xmin": Pressure(1), "xmax": Pressure(0)},
        velocity_order=order - 1,
        pressure_order=order,
    ).solve(accuracy=accuracy)
    return solution.info.unknowns, solution.flux("xmax"), solution.info.iterations


def rival(count: int, decades: int, h: float, tip: float, order: int) -> tuple[int, float]:
    """The unknowns and the flow; NaN if the mesher fails."""
    try:
        return conforming.conforming(*discs(count, decades), h, order, tip=tip)
    except conforming.MeshingFailed:
        return 0, float("nan")


def nothing() -> tuple[()]:
    return ()


def costs(counts: list[int], h: float) -> None:
    imports = measure(nothing).megabytes
    header(["discs", "h", "unknowns", "iterations", "seconds", "ms a disc", "MB", "kB an unknown"])
    for count in counts:
        run = measure(package, count, 1, h)
        unknowns, _, iterations = run.results
        times = f"{run.seconds:.1f}", f"{1e3 * run.seconds / count:.1f}"
        memory = f"{run.megabytes:.0f}", f"{1e3 * (run.megabytes - imports) / unknowns:.1f}"
        row(f"{count:,}", h, f"{unknowns:,}", iterations, *times, *memory)


def fastest(exact: float, jobs: list[tuple]) -> list[str]:
    """For each target, the least time of a job that is within it, and that job's settings."""
    runs = []
    for job in jobs:
        run = measure(*job)
        runs.append((run.seconds, abs(run.results[1] / exact - 1), job[3:]))
        if runs[-1][1] < min(TARGETS):
            break
    cells = []
    for target in TARGETS:
        within = [
            f"{seconds:.1f} s {how}" for seconds, error, how in sorted(runs) if error < target
        ]
        cells.append(within[0] if within else f"{runs[-1][1]:.2%} after {runs[-1][0]:.0f} s")
    return cells


def race(counts: list[int]) -> None:
    names = [f"{name}, to {t:.1%}" for name in ("package", conforming.MESHER) for t in TARGETS]
    header(["discs", "decades of K", "flow", *names])
    for count in counts:
        for decades in (1, 6):
            # The error is of first order in the size at the ends of traces.
            coarse, fine = (
                measure(rival, count, decades, 1, t, 3).results[1] for t in (0.04, 0.02)
            )
            exact = 2 * fine - coarse
            ours = fastest(exact, [(package, count, decades, *how) for how in SETTINGS])
            theirs = fastest(exact, [(rival, count, decades, *how) for how in GRADINGS])
            row(count, decades, f"{exact:.5g}", *ours, *theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="*", default=[300])
    parser.add_argument("--sites", type=int, nargs="*", default=[300, 10_000])
    parser.add_argument("--race", type=int, nargs="*", default=[300])
    arguments = parser.parse_args()
    costs(arguments.counts, H)
    costs(arguments.sites, COARSE)
    race(arguments.race)
