"""`solve(accuracy=0.01)` against a uniform grid, for a narrow peak of pressure on the sphere."""

import warnings

import numpy as np
from harness import compare, header, measure, row
from ngsolve import exp, sqrt, x, y, z

from ngs_surface_darcy import Manufactured, Surface, SurfaceDarcy, SurfaceDarcyWarning

PEAK = exp(-((x - 0.36) ** 2 + (y - 0.48) ** 2 + (z - 0.8) ** 2) / 0.1**2)
EXACT = Manufactured(
    sqrt(x * x + y * y + z * z) - 1, pressure=PEAK, velocity=[-PEAK.Diff(c) for c in (x, y, z)]
)
ACCURACY = 0.01


def run(cells: int, accuracy: float | None) -> tuple:
    """Unknowns, iterations on each grid, and the true error in the estimate's norm."""
    warnings.simplefilter("error", SurfaceDarcyWarning)
    surface = Surface(EXACT.levelset, box=((-1.3,) * 3, (1.3,) * 3), h=2.6 / cells)
    solution = SurfaceDarcy(surface, source=EXACT.source).solve(accuracy=accuracy)

    def error() -> float:
        norms = solution.errors(pressure=EXACT.pressure, velocity=EXACT.velocity)
        energy = 2 * solution.surface.integrate(EXACT.velocity * EXACT.velocity)
        return float(np.hypot(norms.velocity_l2, norms.pressure_h1) / energy**0.5)

    steps = solution.info.history or [solution.info]
    return solution.info.unknowns, [step.iterations for step in steps], error


if __name__ == "__main__":
    # The error of a uniform grid falls like h², so one run tells the size that gives the same.
    reached = measure(run, 10, ACCURACY).results[2]
    cells = round(80 * (measure(run, 80, None).results[2] / reached) ** 0.5)
    runs = compare({"refined": (run, 10, ACCURACY), "uniform": (run, cells, None)})
    header(["grid", "unknowns", "seconds", "iterations", "true error"])
    for name, result in runs.items():
        unknowns, iterations, error = result.results
        steps = ", ".join(map(str, iterations))
        row(name, f"{unknowns:,}", f"{result.seconds:.1f}", steps, f"{error:.2%}")
    ours, theirs = runs.values()
    print(f"\nThe uniform grid has {theirs.results[0] / ours.results[0]:.0f} times the unknowns")
    print(f"and takes {theirs.seconds / ours.seconds:.1f} times as long.")
