"""The error of the flow through two layers, with a jump inside elements and with zones.

A tilted plane carries a pressure drop along x. Each figure is the worst over nine positions of
the jump.
"""

import warnings

import numpy as np
from harness import header, row
from ngsolve import IfPos, TaskManager, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

BOX = ((0, 0, -0.5), (1, 1, 0.5))
STRETCH = np.hypot(1, 0.6)


def worst_error(in_series: bool, contrast: float, cells: int, has_zones: bool) -> float:
    axis = x if in_series else y
    boundary, errors = {"xmin": Pressure(1), "xmax": Pressure(0)}, []
    for share in 0.5 + np.arange(1, 10) / 10 / cells:
        zones = {"first": axis - share} if has_zones else None
        surface = Surface(z - 0.6 * axis + 0.333, box=BOX, h=1 / cells, zones=zones)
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
    warnings.filterwarnings("ignore", "permeability varies faster")
    header(["layers", "contrast", "h = 1/16", "h = 1/64", "h = 1/16, with zones"])
    with TaskManager():
        for name in ("in series", "in parallel"):
            for contrast in (10, 1e6):
                runs = [(16, False), (64, False), (16, True)]
                *plain, fitted = (worst_error(name == "in series", contrast, *run) for run in runs)
                row(name, f"{contrast:g}", *(f"{error:+.1%}" for error in plain), f"{fitted:.0e}")
