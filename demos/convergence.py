"""Errors and rates on the paper's torus. Change the first lines to verify your own geometry.

With linear velocities and quadratic pressure and geometry, theory gives the rates 2, 2 and 3.
"""

import argparse
from pathlib import Path

from ngsolve import TaskManager, sqrt, x, y, z

from ngs_surface_darcy import Manufactured, convergence_study

r = sqrt(x * x + y * y)
exact = Manufactured(
    sqrt(z * z + (r - 1) ** 2) - 0.5,
    pressure=z,
    velocity=(2 * x * z, -2 * y * z, 2 * (x * x - y * y) * (1 - r) / r),
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--levels", type=int, default=4, help="how many grids")
levels = parser.parse_known_args()[0].levels

with TaskManager():
    sizes = [3.3 / 14 / 2**level for level in range(levels)]
    study = convergence_study(exact, box=((-1.65,) * 3, (1.65,) * 3), h=sizes)

Path("results").mkdir(exist_ok=True)
Path("results/convergence.csv").write_text(study.to_csv())
Path("results/convergence.tex").write_text(study.to_latex())
study.plot().savefig("results/convergence.png")
