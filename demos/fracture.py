"""The effective transmissivity of a rough, curved fracture of varying aperture, in SI units.

Between walls a apart, a fluid of viscosity μ flows at −a³/(12 μ) ∇p per width (the cubic law).
That factor is the `permeability`; `velocity` is then in m²/s and `flux` in m³/s.
"""

import argparse
from pathlib import Path

import numpy as np
from ngsolve import TaskManager, exp, sin, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=0.15, help="the mesh size, in metres")
h = parser.parse_known_args()[0].h

LENGTH, WIDTH = 10.0, 8.0  # m
VISCOSITY, WEIGHT = 1e-3, 9810.0  # of water, in Pa s and N/m³
DROP = 1e5  # Pa


def random_field(seed, wavelengths):
    """A sum of waves in random directions, with mean 0 and variance about 1."""
    angles, phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, len(wavelengths)))
    kx, ky = 2 * np.pi / wavelengths * [np.cos(angles), np.sin(angles)]
    waves = [sin(x * a + y * b + phase) for a, b, phase in zip(kx, ky, phases, strict=True)]
    return sum(waves) * (2 / len(waves)) ** 0.5


fracture = z - 0.04 * (x - 5) ** 2 - 0.15 * random_field(1, np.geomspace(2.5, 8, 8))
aperture = 2e-4 * exp(0.3 * random_field(2, np.geomspace(1.5, 6, 12)))  # m

with TaskManager():
    surface = Surface(fracture, box=((0, 0, -1), (LENGTH, WIDTH, 2)), h=h)
    solution = SurfaceDarcy(
        surface,
        permeability=aperture**3 / (12 * VISCOSITY),
        boundary={"xmin": Pressure(DROP), "xmax": Pressure(0)},
    ).solve()

# The flat, even fracture that would pass the same flow:
flow = solution.flux("xmax")
conductance = flow / WIDTH * LENGTH / DROP
print(f"flow in m^3/s: {flow:.4e}")
print(f"transmissivity in m^2/s: {conductance * WEIGHT:.4e}")
print(f"hydraulic aperture in m: {(12 * VISCOSITY * conductance) ** (1 / 3):.4e}")
print(f"mean aperture in m: {surface.integrate(aperture) / surface.area:.4e}")

Path("results").mkdir(exist_ok=True)
solution.plot(color="speed", view=(45, -70)).savefig("results/fracture.png")
solution.draw()
