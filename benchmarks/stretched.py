"""The three choices of `solver` on stretched cells, by processor time on one thread."""

import time
import warnings

from harness import header, row
from ngsolve import cos, sin, x, y, z
from ngsolve.meshes import MakeStructured3DMesh

from ngs_surface_darcy import (
    Pressure,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    SurfaceDarcyWarning,
)

#: A cell's sides, and the orders of velocity and pressure.
CASES = [
    ((1, 1, 1), 1, 2),
    ((5, 5, 1), 1, 2),
    ((20, 20, 1), 1, 2),
    ((200, 200, 1), 1, 2),
    ((200, 1, 1), 1, 2),
    ((1, 1, 200), 1, 2),
    ((200, 200, 1), 1, 1),
    ((200, 200, 1), 2, 3),
]


def wavy_sheet(sides: tuple[int, int, int], cells: int) -> Surface:
    width, depth, height = cells * sides[0], cells * sides[1], 4 * sides[2]
    mesh = MakeStructured3DMesh(
        False, cells, cells, 4, mapping=lambda a, b, c: (width * a, depth * b, height * c)
    )
    levelset = z / height - 0.5 - 0.3 * sin(5 * x / width) * cos(4 * y / depth)
    return Surface(levelset, mesh=mesh, order=1)


def timed(surface: Surface, solver: str, **orders: int) -> tuple[float, str]:
    """The seconds for assembly and solve, and how it ended."""
    ends = {"back": Pressure(1), "front": Pressure(0)}
    problem = SurfaceDarcy(surface, boundary=ends, **orders)
    start = time.process_time()
    try:
        info = problem.solve(solver=solver).info
        outcome = info.solver if solver == "auto" else str(info.iterations)
    except SurfaceDarcyError:
        outcome = "fails"
    return time.process_time() - start, outcome


if __name__ == "__main__":
    warnings.simplefilter("ignore", SurfaceDarcyWarning)  # the tallest sheet has sharp crests
    header(["cell", "orders", "direct, s (steps)", "iterative, s (steps)", "auto, s", "over best"])
    for sides, velocity, pressure in CASES:
        surface = wavy_sheet(sides, cells={1: 54, 2: 36, 3: 24}[pressure])
        orders = {"velocity_order": velocity, "pressure_order": pressure}
        runs = [timed(surface, solver, **orders) for solver in ("direct", "iterative", "auto")]
        cells = (f"{seconds:.2f} ({outcome})" for seconds, outcome in runs)
        ratio = runs[2][0] / min(runs[0][0], runs[1][0])
        row(" × ".join(map(str, sides)), f"{velocity}, {pressure}", *cells, f"{ratio:.1f}")
