"""The paper's torus problem and its two pictures.

Run it as `python demos/torus.py`, or as `netgen demos/torus.py` to turn the result in the GUI.
"""

import argparse
from pathlib import Path

from ngsolve import TaskManager, sqrt, x, y, z

from ngs_surface_darcy import Manufactured, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=3.3 / 56, help="the mesh size")
h = parser.parse_known_args()[0].h

# The surface is the zero set of a function. Pick a pressure and a velocity on it, and
# Manufactured finds the data of div u = f, u + grad p = g for which they are the solution.
r = sqrt(x * x + y * y)
torus = sqrt(z * z + (r - 1) ** 2) - 0.5
velocity = (2 * x * z, -2 * y * z, 2 * (x * x - y * y) * (1 - r) / r)
exact = Manufactured(torus, pressure=z, velocity=velocity)

# Only the grid cells that the torus cuts are meshed. This velocity is free of divergence: f = 0.
with TaskManager():
    surface = Surface(torus, box=((-1.65,) * 3, (1.65,) * 3), h=h)
    solution = SurfaceDarcy(surface, force=exact.force).solve()
    errors = solution.errors(pressure=exact.pressure, velocity=exact.velocity)

print(f"unknowns: {solution.info.unknowns}")
print(f"area: {surface.area:.6f}")
print(f"velocity error: {errors.velocity_l2:.3e}")
print(f"pressure error: {errors.pressure_l2:.3e}")

Path("results").mkdir(exist_ok=True)
solution.plot(color="speed").savefig("results/torus_velocity.png")
solution.plot(arrows=0).savefig("results/torus_pressure.png")
solution.write_vtk("results/torus.vtu")
solution.write_vtk("results/torus_band.vtu", band=True)
solution.draw()
