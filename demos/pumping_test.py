"""A pumping test in a network of faults, seen in the pumped borehole and in one beside it.

A borehole through two faults is pumped for six hours and then shut in. A third fault joins the two
and leads the drawdown to the observation borehole. Noisy readings of both are then fitted, from
transmissivities that are ten times off. All is in SI units, and in hydraulic head.
"""

import argparse
from pathlib import Path

import numpy as np
from ngsolve import Parameter, TaskManager, cos, sin, sqrt, x, y, z

from ngs_surface_darcy import Borehole, Pressure, Sheet, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--h", type=float, default=50, help="the mesh size, in metres")
h = parser.parse_known_args()[0].h

RATE, HOUR = 5e-4, 3600  # m³/s, s
TRANSMISSIVITY = {"upper": 2e-5, "lower": 6e-5, "steep": 1e-4}  # m²/s
STORATIVITY, NOISE = 5e-6, 0.005  # the gauges' noise is in m

faults = {
    "upper": Sheet(
        z + 150 + 0.15 * x - 10 * sin(x / 90) * cos(y / 120), trim=sqrt(x * x + y * y) - 380
    ),
    "lower": Sheet.disc((0, 0, -350), (-0.2, 0.1, 1), 400),
    "steep": Sheet.polygon([(60, -300, 0), (60, 300, 0), (190, 300, -500), (190, -300, -500)]),
}
pumped = Borehole(
    [(-60, 0, 0), (-60, 0, -200), (-20, 0, -480)], [(0, -RATE), (6 * HOUR, 0)], radius=0.06
)
observed = Borehole([(230, -150, 0), (10, -150, -130)], 0, radius=0.04)
elapsed = np.geomspace(1, 6 * HOUR, 40)
parameters = {name: Parameter(value) for name, value in TRANSMISSIVITY.items()}
with TaskManager():
    network = Surface.network(faults, box=((-450, -450, -500), (450, 450, 0)), h=h)
    problem = SurfaceDarcy(network, permeability=parameters, boundary={"zmax": Pressure(0)})
    test = problem.evolve(
        np.append(elapsed, 6 * HOUR + elapsed), storage=STORATIVITY, wells=[pumped, observed]
    )

# The early slope of the drawdown against ln t is Q / 4πT, as in the method of Cooper and Jacob.
drawdowns, last = -test.pressures, len(elapsed) - 1
slope = (drawdowns[5, 0] - drawdowns[0, 0]) / np.log(elapsed[5] / elapsed[0])
print(f"transmissivity from the slope, in m^2/s: {RATE / (4 * np.pi * slope):.3g}")
print(f"drawdown after six hours, in m: {drawdowns[last, 0]:.2f}")
print(f"the same in the observation borehole: {drawdowns[last, 1]:.3f}")
solution = test[last]
for contact in solution.wells[0].contacts:
    print(f"share from the {contact.sheet} fault: {-contact.rate / RATE:.3f}")

measured = test.pressures + np.random.default_rng(0).normal(0, NOISE, test.pressures.shape)
for parameter, factor in zip(parameters.values(), (10, 0.1, 10), strict=True):
    parameter.Set(factor * parameter.Get())
with TaskManager():
    fit = problem.fit(
        parameters, test.times, measured, storage=STORATIVITY, wells=[pumped, observed]
    )
for name, value in fit.values.items():
    print(f"fitted transmissivity of the {name} fault, in m^2/s: {value:.3g}")
    print(f"standard error for the {name} fault: {fit.errors[name]:.1g}")

Path("results").mkdir(exist_ok=True)
fit.plot().savefig("results/pumping_test.png")
figure = solution.plot(arrows=0, view=(22, -70), limits=(-3, 0), axes=True, label="head in m")
figure.savefig("results/drawdown.png")
solution.draw()
