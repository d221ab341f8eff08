"""Wells on a porous shell with a tight belt round its equator, which has one gap.

A second placement of the wells reuses the matrices of the first.
"""

import argparse
from pathlib import Path

from ngsolve import TaskManager, exp, x, y, z

from ngs_surface_darcy import Surface, SurfaceDarcy, Well

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=0.06, help="the mesh size")
h = parser.parse_known_args()[0].h

shell = (x / 1.25) ** 2 + y * y + z * z - 1
gap = exp(-(x * x + (y + 1) ** 2) / 0.15)
permeability = exp(-4 * exp(-z * z / 0.05) * (1 - gap))

# A closed shell has no edge for fluid to leave by, so the rates must add up to zero.
north, south = (-0.6, -0.6, 0.64), (0.6, -0.6, -0.64)
east, west = (0.75, 0, 0.8), (-0.75, 0, -0.8)

with TaskManager():
    surface = Surface(shell, box=((-1.5,) * 3, (1.5,) * 3), h=h)
    wells = [Well(north, 1), Well(south, -1)]
    problem = SurfaceDarcy(surface, permeability=permeability, wells=wells)
    solution = problem.solve()
    swapped = problem.solve(wells=[Well(east, 1), Well(west, -1)])

# The pressure at a well is infinite, so read it elsewhere. Swapping the wells with the gauges
# must give the same reading (reciprocity), which checks the computation.
print(f"reading: {solution.pressure_at(east) - solution.pressure_at(west):.6f}")
print(f"reading when swapped: {swapped.pressure_at(north) - swapped.pressure_at(south):.6f}")

Path("results").mkdir(exist_ok=True)
solution.plot(arrows=700, view=(5, -90), cmap="coolwarm").savefig("results/shell_wells.png")
solution.draw()
