"""Two wells on a curved fault of finite extent, with a lens of clay between them, in SI units.

The fault is a level set, its elliptic tip line a `trim`, and the lens one of its `zones`. The
injector is held at a pressure and the producer at a rate; their bores are far below the cell size.
"""

import argparse
from pathlib import Path

from ngsolve import TaskManager, sin, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, Well

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=25, help="the mesh size, in metres")
h = parser.parse_known_args()[0].h

THICKNESS, VISCOSITY = 2.0, 1e-3  # m, Pa s
SAND, CLAY = 1e-13, 1e-18  # m²


def offset(x, z):
    """The fault flattens with depth, and undulates along its strike."""
    return z * z / 2500 + 40 * sin(x / 220)


def on_fault(x, z):
    return x, offset(x, z), z


with TaskManager():
    surface = Surface(
        y - offset(x, z),
        box=((-900, -100, -900), (900, 500, 0)),
        h=h,
        trim={"tip": (x / 850) ** 2 + ((z + 250) / 600) ** 2 - 1},
        zones={"clay": ((x + 0.35 * (z + 400)) / 110) ** 2 + ((z + 400) / 260) ** 2 - 1},
    )
    solution = SurfaceDarcy(
        surface,
        permeability={
            "clay": CLAY * THICKNESS / VISCOSITY,
            "default": SAND * THICKNESS / VISCOSITY,
        },
        # Pressures are above the hydrostatic one. The fault is open where it crops out.
        boundary={"zmax": Pressure(0)},
        wells=[
            Well(on_fault(-420, -480), pressure=3e6, radius=0.1),
            Well(on_fault(420, -420), rate=-3e-4, radius=0.1),
        ],
    ).solve()

injector, producer = solution.wells
print(f"injected in m^3/s: {injector.rate:.5e}")
print(f"lost at the outcrop in m^3/s: {solution.flux('zmax'):.5e}")
print(f"pressure in the producer in Pa: {producer.pressure:.5e}")

Path("results").mkdir(exist_ok=True)
solution.plot(arrows=700, view=(25, -75), cmap="coolwarm").savefig("results/fault.png")
solution.plot(color="speed", arrows=0, view=(25, -75)).savefig("results/fault_speed.png")
solution.write_vtk("results/fault.vtu")
solution.draw()
