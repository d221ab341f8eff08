"""Why the method is stabilized: the condition number as a sphere slides through the grid.

Where the surface clips only a corner of an element, some basis functions barely touch it.
Without stabilization they make the matrix nearly singular. With it, the position is no matter.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from ngsolve import sqrt, x, y, z

from ngs_surface_darcy import Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=0.25, help="the mesh size")
parser.add_argument("--positions", type=int, default=50, help="how many steps through one cell")
options = parser.parse_known_args()[0]

shifts = np.linspace(0, 1, options.positions)
surfaces = [
    Surface(
        sqrt((x - c) ** 2 + (y - c) ** 2 + (z - c) ** 2) - 1,
        box=((-1.5,) * 3, (2,) * 3),
        h=options.h,
        order=1,
    )
    for c in options.h * shifts
]

figure = Figure(figsize=(6, 4), dpi=150, layout="constrained")
axes = figure.add_subplot(xlabel="shift along the diagonal of a cell", ylabel="condition number")
for tau in (1e-9, 1e-5, 0.1):
    numbers = [
        SurfaceDarcy(surface, pressure_order=1, alpha=2, tau=tau).condition_number()
        for surface in surfaces
    ]
    print(f"least at tau={tau:g}: {min(numbers):.3e}")
    print(f"greatest at tau={tau:g}: {max(numbers):.3e}")
    axes.semilogy(shifts, numbers, marker=".", label=rf"$\tau$ = {tau:g}")
figure.legend(loc="outside upper center", ncols=3)

Path("results").mkdir(exist_ok=True)
figure.savefig("results/conditioning.png")
