"""What the steps round a solve cost beside it, and iteration counts by order."""

import tempfile
import time
from pathlib import Path

import numpy as np
from harness import compare, header, measure, row
from ngsolve import x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, Well
from ngs_surface_darcy.verification.paper import BOX, mesh_size, torus

EXACT, H = torus(), mesh_size(2)


def seconds(step) -> float:
    start = time.perf_counter()
    step()
    return time.perf_counter() - start


def later_steps() -> tuple[dict[str, float]]:
    """Each step's time over that of the first `solve`."""
    problem = SurfaceDarcy(Surface(EXACT.levelset, box=BOX, h=H), force=EXACT.force)
    first, solution = seconds(problem.solve), problem.solve()
    a, b = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 100_000))
    radius = 1 + np.cos(b) / 2
    points = np.column_stack([radius * np.cos(a), radius * np.sin(a), np.sin(b) / 2])
    with tempfile.TemporaryDirectory() as folder:
        steps = {
            "a second `solve`, with another force": lambda: problem.solve(force=(1, 0, 0)),
            "`errors`": lambda: solution.errors(pressure=EXACT.pressure, velocity=EXACT.velocity),
            "`write_vtk`, with its triangulation": lambda: solution.write_vtk(
                Path(folder, "a.vtu")
            ),
            "`pressure_at`, 100,000 points": lambda: solution.pressure_at(points),
            "`plot`": solution.plot,
        }
        return ({name: seconds(step) / first for name, step in steps.items()},)


def variant(name: str) -> tuple[int]:
    """The torus problem with one change."""
    box, shape, options = np.array(BOX), {}, {"force": EXACT.force}
    if name == "a box ten times wider":
        box *= 10
    elif name == "edges and a well":
        box[0, 0] += 7 * H
        options |= {"boundary": {"xmin": Pressure(0)}, "wells": [Well((1.5, 0, 0), 1)]}
    elif name == "a varying permeability":
        options["permeability"] = 2 + EXACT.pressure
    elif name == "a permeability as a NumPy function":
        options["permeability"] = lambda points: 2 + points[:, 2]
    elif name == "a varying tensor":
        options["permeability"] = (2 + EXACT.pressure, 0.3, 0), (0.3, 1, 0), (0, 0, 1)
    if name in ("a rim", "a rim and a zone"):
        shape["trim"], options["boundary"] = x + 0.3 * z - 1.1, {"rim": Pressure(0)}
    if name in ("a zone", "a rim and a zone"):
        shape["zones"] = {"lens": (x + 1) ** 2 + y * y + (z - 0.5) ** 2 - 0.4}
        options["permeability"] = {"lens": 1e-3, "default": 1}
    surface = Surface(EXACT.levelset, box=box, h=H, **shape)
    return (SurfaceDarcy(surface, **options).solve().info.unknowns,)


def iterations(order: int, level: int) -> tuple[int]:
    surface = Surface(EXACT.levelset, box=BOX, h=mesh_size(level), order=order)
    orders = {"velocity_order": max(order - 1, 1), "pressure_order": order}
    problem = SurfaceDarcy(surface, force=EXACT.force, **orders)
    return (problem.solve(solver="iterative").info.iterations,)


if __name__ == "__main__":
    header(["step", "time over the first `solve`"])
    for name, ratio in measure(later_steps).results[0].items():
        row(name, f"{ratio:.2f}")

    header(["change", "time per unknown over the unchanged problem"])
    changes = [
        "a box ten times wider",
        "edges and a well",
        "a varying permeability",
        "a varying tensor",
        "a permeability as a NumPy function",
        "a rim",
        "a zone",
        "a rim and a zone",
    ]
    runs = compare({name: (variant, name) for name in ["none", *changes]})
    costs = {name: run.seconds / run.results[0] for name, run in runs.items()}
    for name in changes:
        row(name, f"{costs[name] / costs['none']:.2f}")

    header(["pressure order", *(f"level {level}" for level in range(3))])
    for order in (1, 2, 3, 4):
        row(order, *(measure(iterations, order, level).results[0] for level in range(3)))
