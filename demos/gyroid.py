"""Flow through a gyroid membrane: one line as a level set, and a pain to mesh.

Run it as `python demos/gyroid.py`, or as `netgen demos/gyroid.py` to turn the result in the GUI.
"""

import argparse
from pathlib import Path

from ngsolve import TaskManager, cos, pi, sin, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=0.25, help="the mesh size")
h = parser.parse_known_args()[0].h

# The gyroid has no end, so the box cuts a block of one and a half periods out of it.
gyroid = sin(x) * cos(y) + sin(y) * cos(z) + sin(z) * cos(x)
side = 3 * pi

# The pressure drops by one across the block. The sides that are not named are sealed.
with TaskManager():
    surface = Surface(gyroid, box=((0, 0, 0), (side,) * 3), h=h)
    problem = SurfaceDarcy(surface, boundary={"xmin": Pressure(1), "xmax": Pressure(0)})
    solution = problem.solve()

# Flat sheets of the same area, laid along the flow, would pass area / side². An endless minimal
# surface of cubic symmetry passes two thirds of that, and the sealed sides cost a little more.
print(f"area: {surface.area:.4f}")
print(f"flow in: {-solution.flux('xmin'):.6f}")
print(f"flow out: {solution.flux('xmax'):.6f}")
print(f"share of what flat sheets pass: {solution.flux('xmax') * side**2 / surface.area:.4f}")

Path("results").mkdir(exist_ok=True)
solution.plot(arrows=1600, view=(24, -58)).savefig("results/gyroid.png")
solution.draw()
