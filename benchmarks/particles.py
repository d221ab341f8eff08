"""Particles in random discs: their cost beside the flow solve, and beside andfn's tracker.

andfn (pip install andfn) solves the same model by analytic elements. It does not clip discs to a
box, so here the box is cut off only by the two sides that hold a pressure.
"""

import importlib.util
import logging
import time

import conforming
import numpy as np
from harness import header, measure, row

from ngs_surface_darcy import Pressure, Sheet, Solution, Surface, SurfaceDarcy
from ngs_surface_darcy.common.arrays import Floats

H = 0.35
COUNTS = (10_000, 100_000, 1_000_000)
#: andfn's step over the disc's radius, and the most points that it may take for one path.
STEP, LONGEST = 0.01, 20_000


def solved(discs: int, margin: float = 0) -> Solution:
    centres, normals, radii, permeabilities, box = conforming.random_discs(discs)
    sheets = [Sheet.disc(*disc) for disc in zip(centres, normals, radii, strict=True)]
    widened = np.array(box) + margin * np.outer((-1, 1), (0, 1, 1))
    return SurfaceDarcy(
        Surface.network(sheets, box=widened, h=H),
        permeability=dict(enumerate(permeabilities)),
        boundary={"xmin": Pressure(1), "xmax": Pressure(0)},
    ).solve()


def tracked(discs: int, count: int) -> tuple[float, float, int]:
    """The seconds of the solve and of the first `track`, and how many particles were lost."""
    start = time.perf_counter()
    solution = solved(discs)
    middle = time.perf_counter()
    exits = solution.track(count, aperture=1).exits
    return middle - start, time.perf_counter() - middle, int(np.sum(exits != "xmax"))


def ours(discs: int, count: int) -> tuple[float, float, Floats, Floats]:
    """The flow, the seconds for the particles, their times, and where they start."""
    solution = solved(discs, margin=2)
    start = time.perf_counter()
    particles = solution.track(count, aperture=1)
    return solution.flux("xmax"), time.perf_counter() - start, particles.times, particles.starts


def theirs(discs: int, starts: Floats) -> tuple[float, float, Floats]:
    """The same from these starts. One that does not reach the outlet gets an infinite time."""
    import andfn
    from andfn.geometry_functions import map_3d_to_2d

    logging.disable(logging.INFO)
    centres, normals, radii, permeabilities, (_, high) = conforming.random_discs(discs)
    model = andfn.DFN("discs")
    parts = zip(permeabilities, radii, centres, normals, strict=True)
    model.add_fracture([andfn.Fracture(n, *disc, aperture=1.0) for n, disc in enumerate(parts)])
    model.get_fracture_intersections()
    for label, x, head in ("inlet", 0, 1.0), ("outlet", high[0], 0.0):
        centre = np.array([x, high[1] / 2, high[2] / 2])
        model.set_constant_head_boundary(centre, np.array([1.0, 0, 0]), 3 * high[0], head, label)
    model.get_elements()
    model.check_connectivity()
    model.solve(unconsolidate=True)
    flow = abs(sum(e.q for e in model.elements if str(e.label).startswith("outlet")))

    times, random, begun = [], np.random.default_rng(0), time.perf_counter()
    for start in starts:
        disc = min(model.fractures, key=lambda f, at=start: abs((at - f.center) @ f.normal))
        inside = map_3d_to_2d(start + 1e-3 * (np.eye(3)[0] - disc.normal[0] * disc.normal), disc)
        path, _, speeds, last = model.streamline_tracking(
            inside, disc, random.uniform(), STEP, LONGEST, False
        )
        has_arrived = last and str(last.label).startswith("outlet")
        times.append(model.get_travel_time_and_length(path, speeds)[0] if has_arrived else np.inf)
    return flow, time.perf_counter() - begun, np.array(times)


def costs(discs: int) -> None:
    header([f"particles on {discs} discs", "solve, s", "fluxes and particles, s", "lost", "MB"])
    for count in COUNTS:
        run = measure(tracked, discs, count)
        solve, track, lost = run.results
        row(f"{count:,}", f"{solve:.1f}", f"{track:.1f}", lost, f"{run.megabytes:.0f}")


def beside_andfn(discs: int, count: int) -> None:
    header([f"on {discs} discs", "particles", "flow", "ms a particle", "lost", "median time"])
    *own, starts = measure(ours, discs, COUNTS[0]).results
    other = measure(theirs, discs, starts[:count]).results
    for name, (flow, seconds, times) in {"package": own, "andfn": other}.items():
        lost, each = np.sum(~np.isfinite(times)), f"{1e3 * seconds / len(times):.3g}"
        row(name, f"{len(times):,}", f"{flow:.4f}", each, lost, f"{np.median(times):.1f}")


if __name__ == "__main__":
    costs(300)
    if importlib.util.find_spec("andfn"):
        beside_andfn(30, 200)
