"""Random networks of discs: costs by size, and the time to 1% beside a conforming solve."""

import argparse

import conforming
from harness import header, measure, row

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy

#: The discs' radii are about one.
H = 0.35
SIZES = (1.0, 0.4, 0.35, 0.3, 0.25, 0.2)
#: For the conforming solve: the mesh size, and its share at the ends of traces.
GRADINGS = ((1, 1), (1, 0.3), (1, 0.15), (1, 0.1), (1, 0.08), (1, 0.05), (0.5, 0.05))


def package(count: int, h: float) -> tuple[int, float, int]:
    """The unknowns, the flow and the iterations, with default arguments."""
    centres, normals, radii, permeabilities, box = conforming.random_discs(count)
    sheets = [Sheet.disc(*disc) for disc in zip(centres, normals, radii, strict=True)]
    solution = SurfaceDarcy(
        Surface.network(sheets, box=box, h=h),
        permeability=dict(enumerate(permeabilities)),
        boundary={"xmin": Pressure(1), "xmax": Pressure(0)},
    ).solve()
    return solution.info.unknowns, solution.flux("xmax"), solution.info.iterations


def rival(
    count: int, mesher: str, h: float, tip: float, order: int = 2
) -> tuple[int, float] | tuple[str]:
    """The unknowns and the flow, or why there are none."""
    try:
        return conforming.conforming(
            *conforming.random_discs(count), h, order, mesher=mesher, tip=tip
        )
    except conforming.MeshingFailed as error:
        return (str(error),)


def nothing() -> tuple[()]:
    return ()


def costs(counts: list[int]) -> None:
    imports = measure(nothing).megabytes
    header(["discs", "unknowns", "iterations", "seconds", "µs an unknown", "MB", "kB an unknown"])
    for count in counts:
        run = measure(package, count, H)
        unknowns, _, iterations = run.results
        times = f"{run.seconds:.1f}", f"{1e6 * run.seconds / unknowns:.0f}"
        memory = f"{run.megabytes:.0f}", f"{1e3 * (run.megabytes - imports) / unknowns:.1f}"
        row(f"{count:,}", f"{unknowns:,}", iterations, *times, *memory)


def first_within(exact: float, jobs: list[tuple]) -> str:
    """The time of the first job that is within 1%."""
    failures = 0
    for job in jobs:
        run = measure(*job)
        failures += len(run.results) == 1
        if len(run.results) > 1 and abs(run.results[1] / exact - 1) < 0.01:
            return f"{run.seconds:.1f} s" + f"; {failures} coarser meshes failed" * bool(failures)
    return f"not reached; {failures} of {len(jobs)} meshes failed"


def race(counts: list[int]) -> None:
    meshers = list(dict.fromkeys([conforming.MESHER, "netgen"]))
    header(["discs", "flow", "package", *meshers])
    for count in counts:
        # The error is of first order in the size at the ends of traces.
        coarse, fine = (
            measure(rival, count, meshers[0], 0.5, tip, 3).results[-1] for tip in (0.08, 0.04)
        )
        exact = 2 * fine - coarse
        jobs = [[(package, count, h) for h in SIZES]]
        jobs += [[(rival, count, mesher, *sizes) for sizes in GRADINGS] for mesher in meshers]
        row(count, f"{exact:.4f}", *(first_within(exact, some) for some in jobs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="*", default=[30, 300, 3000])
    parser.add_argument("--race", type=int, nargs="*", default=[30, 300])
    arguments = parser.parse_args()
    costs(arguments.counts)
    race(arguments.race)
