"""The error of the flow through two layers whose permeability jumps inside elements.

A tilted plane carries a pressure drop along x. Each figure is the worst over nine positions of
the jump.
"""

import numpy as np
from harness import header, row
from ngsolve import IfPos, TaskManager, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

CELLS = (16, 32, 64)
STRETCH = np.hypot(1, 0.6)


def worst_error(in_series: bool, contrast: float, cells: int) -> float:
    axis = x if in_series else y
    surface = Surface(z - 0.6 * axis + 0.333, box=((0, 0, -0.5), (1, 1, 0.5)), h=1 / cells)
    boundary, errors = {"xmin": Pressure(1), "xmax": Pressure(0)}, []
    for share in 0.5 + np.arange(1, 10) / 10 / cells:
        problem = SurfaceDarcy(
            surface, permeability=IfPos(axis - share, 1, contrast), boundary=boundary
        )
        if in_series:
            exact = 1 / STRETCH / (share / contrast + 1 - share)
        else:
            exact = STRETCH * (share * contrast + 1 - share)
        errors.append(problem.solve().flux("xmax") / exact - 1)
    return max(errors, key=abs)


if __name__ == "__main__":
    header(["layers", "contrast", *(f"h = 1/{cells}" for cells in CELLS)])
    with TaskManager():
        for name in ("in series", "in parallel"):
            for contrast in (10, 1e3, 1e6):
                errors = (worst_error(name == "in series", contrast, cells) for cells in CELLS)
                row(name, f"{contrast:g}", *(f"{error:+.1%}" for error in errors))
