"""The effective transmissivity of a rough, curved fracture of varying aperture, in SI units.

Between walls a apart, a fluid of viscosity mu flows at -a^3/(12 mu) grad p per width (the cubic
law). That factor is the `permeability`; `velocity` is then in m^2/s and `flux` in m^3/s. The
aperture comes as a map on a grid, as a scanner would give it.
"""

import argparse
from pathlib import Path

import numpy as np
from ngsolve import TaskManager, sin, x, y, z
from scipy.interpolate import RegularGridInterpolator

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=0.15, help="the mesh size, in metres")
h = parser.parse_known_args()[0].h

LENGTH, WIDTH = 10.0, 8.0  # m
VISCOSITY, WEIGHT = 1e-3, 9810.0  # of water, in Pa s and N/m³
DROP = 1e5  # Pa


def random_field(seed, wavelengths, x, y, sin):
    """A sum of waves in random directions, with mean 0 and variance about 1."""
    angles, phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, len(wavelengths)))
    kx, ky = 2 * np.pi / wavelengths * [np.cos(angles), np.sin(angles)]
    waves = [sin(x * a + y * b + phase) for a, b, phase in zip(kx, ky, phases, strict=True)]
    return sum(waves) * (2 / len(waves)) ** 0.5


fracture = z - 0.04 * (x - 5) ** 2 - 0.15 * random_field(1, np.geomspace(2.5, 8, 8), x, y, sin)

# Stands in for measurements, such as np.loadtxt("aperture.csv"): one every 10 cm, in m.
along, across = np.linspace(0, LENGTH, 101), np.linspace(0, WIDTH, 81)
noise = random_field(2, np.geomspace(1.5, 6, 12), along[:, None], across, np.sin)
aperture_map = RegularGridInterpolator((along, across), 2e-4 * np.exp(0.3 * noise))


def aperture(points):
    """At an (n, 3) array of points. The map is seen from above."""
    return aperture_map(points[:, :2])


with TaskManager():
    surface = Surface(fracture, box=((0, 0, -1), (LENGTH, WIDTH, 2)), h=h)
    solution = SurfaceDarcy(
        surface,
        permeability=lambda points: aperture(points) ** 3 / (12 * VISCOSITY),
        boundary={"xmin": Pressure(DROP), "xmax": Pressure(0)},
    ).solve()

# The flat, even fracture that would pass the same flow:
flow = solution.flux("xmax")
conductance = flow / WIDTH * LENGTH / DROP
print(f"flow in m^3/s: {flow:.4e}")
print(f"transmissivity in m^2/s: {conductance * WEIGHT:.4e}")
print(f"hydraulic aperture in m: {(12 * VISCOSITY * conductance) ** (1 / 3):.4e}")
print(f"mean aperture in m: {surface.integrate(aperture) / surface.area:.4e}")
print(f"estimated error: {solution.error_estimate:.2g}")

Path("results").mkdir(exist_ok=True)
solution.plot(color="speed", view=(45, -70)).savefig("results/fracture.png")
solution.plot(color="permeability", arrows=0, view=(45, -70)).savefig("results/permeability.png")
solution.draw()
