"""A curved fault in porous rock, which conducts along itself and seals across, in SI units.

Water comes from the west through an aquifer under a cap of shale. The fault's core dams it, and its
damage zone leads a part of it up through the cap to a spring. The rest passes round its tip line.
"""

import argparse
from pathlib import Path

from ngsolve import TaskManager, sin, x, y, z

from ngs_surface_darcy import Pressure, Rock, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=60, help="the mesh size, in metres")
h = parser.parse_known_args()[0].h

SAND, SHALE, CORE = 1e-6, 1e-9, 1e-9  # hydraulic conductivities, m/s
THICKNESS, TRANSMISSIVITY = 2.0, 1e-4  # of the fault's core, m; of its damage zone, m^2/s

with TaskManager():
    fault = Surface(
        x - 450 - z * z / 1200 - 30 * sin(y / 150),
        box=((0, -500, -600), (1200, 500, 0)),
        h=h,
        trim={"tip": (y / 420) ** 2 + (z / 520) ** 2 - 1},
    )
    rock = Rock(
        {"cap": SHALE, "default": SAND},
        resistance=THICKNESS / CORE,
        zones={"cap": ((0, -500, -120), (1200, 500, 0))},
        boundary={"xmin": Pressure(40), "xmax": Pressure(10)},
    )
    solution = SurfaceDarcy(
        fault, permeability=TRANSMISSIVITY, boundary={"zmax": Pressure(0)}, rock=rock
    ).solve()

west, east = solution.rock.pressure_at([(480, 0, -250), (520, 0, -250)])
print(f"inflow in m^3/s: {-solution.flux('xmin'):.6e}")
print(f"outflow to the east in m^3/s: {solution.flux('xmax'):.6e}")
print(f"outflow at the top in m^3/s: {solution.flux('zmax'):.6e}")
print(f"taken up by the fault in m^3/s: {solution.rock.exchange():.6e}")
print(f"step in head across the fault in m: {west - east:.3f}")
print(f"estimated error: {solution.error_estimate:.3f}")

Path("results").mkdir(exist_ok=True)
for name, section in {"": ((600, 0, 0), (0, 1, 0)), "_map": ((0, 0, -250), (0, 0, 1))}.items():
    solution.rock.plot(section, label="head in m").savefig(f"results/sealing_fault{name}.png")
solution.rock.write_vtk("results/sealing_fault_rock.vtu")
solution.write_vtk("results/sealing_fault.vtu")
solution.draw()
