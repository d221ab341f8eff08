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


def placed(points: list[tuple[float, ...]]) -> list[Well]:
    """An injector, a producer and two gauges."""
    return [Well(at, rate, radius=1e-3) for at, rate in zip(points, (1, -1, 0, 0), strict=True)]


with TaskManager():
    surface = Surface(shell, box=((-1.5,) * 3, (1.5,) * 3), h=h)
    wells = placed([north, south, east, west])
    problem = SurfaceDarcy(surface, permeability=permeability, wells=wells)
    solution = problem.solve()
    swapped = problem.solve(wells=placed([east, west, north, south]))

# Swapping the wells with the gauges must give the same reading (reciprocity), which checks the
# computation.
for label, result in [("reading", solution), ("reading when swapped", swapped)]:
    first, second = result.wells[2:]
    print(f"{label}: {first.pressure - second.pressure:.6f}")

Path("results").mkdir(exist_ok=True)
solution.plot(arrows=700, view=(5, -90), cmap="coolwarm").savefig("results/shell_wells.png")
solution.draw()
