"""A geothermal doublet in two rough fractures that cross: when do the tracer and the cold arrive?

Water is injected into one fracture and produced from the other, in SI units. Heat reaches it from
the rock by conduction, which obeys the same law as a tracer's diffusion into the rock.
"""

import argparse
from pathlib import Path

import numpy as np
from ngsolve import TaskManager, cos, sin, sqrt, x, y, z

from ngs_surface_darcy import Sheet, Surface, SurfaceDarcy, Well

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=25, help="the mesh size, in metres")
h = parser.parse_known_args()[0].h

APERTURE, VISCOSITY, RATE = 1e-3, 3e-4, 0.01  # m, Pa s, m³/s
WATER, ROCK, CONDUCTIVITY = 4.2e6, 2.3e6, 3.0  # J/(m³ K), J/(m³ K), W/(m K)
HOT, COLD, HOUR, YEAR = 160, 60, 3600, 3.156e7  # °C, °C, s, s

sheets = {
    "west": Sheet(
        z - 0.5 * x - 12 * sin(x / 60) * cos(y / 80), trim=sqrt((x + 130) ** 2 + y * y) - 300
    ),
    "east": Sheet(
        z + 0.6 * x - 10 * cos(x / 70) * sin(y / 55), trim=sqrt((x - 130) ** 2 + y * y) - 300
    ),
}
injector = Well((-220, -60, -106), RATE, sheet="west")
producer = Well((220, 60, -141), -RATE, sheet="east")
with TaskManager():
    network = Surface.network(sheets, box=((-500,) * 3, (500,) * 3), h=h)
    solution = SurfaceDarcy(
        network, permeability=APERTURE**3 / (12 * VISCOSITY), wells=[injector, producer]
    ).solve()
particles = solution.track(aperture=APERTURE, start=injector)
# The producer's temperature depends on where its water came from, so follow that backward.
origins = solution.track(aperture=APERTURE, start=producer, backward=True)

heat = {"porosity": ROCK / WATER, "diffusivity": CONDUCTIVITY / WATER}
print(f"share recovered: {np.mean(particles.exits == 'well 1'):.3f}")
print(f"first 5% of the tracer in hours: {np.quantile(particles.times, 0.05) / HOUR:.2f}")
for years in (1, 10, 30):
    cooled = origins.breakthrough(years * YEAR, exit=injector, **heat)
    print(f"degrees Celsius in year {years}: {HOT + (COLD - HOT) * cooled:.1f}")

Path("results").mkdir(exist_ok=True)
figure = solution.plot(paths=particles, arrows=0, view=(45, -80), label="pressure in Pa")
figure.savefig("results/geothermal.png")
origins.plot(**heat).savefig("results/cooling.png")
particles.write_vtk("results/pathlines.vtu")
solution.draw(paths=particles)
