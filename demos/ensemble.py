"""An ensemble of random fracture networks on several processes: how much do they differ?

Each process takes a seed and gives back plain numbers, as surfaces and solutions cannot be
pickled. The units are SI, with heads in metres.
"""

import argparse
import math
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy, block_permeability, random_fractures

BOX = (0, 0, -100), (100, 100, 0)
SETS = {
    "steep": {"intensity": 0.04, "dip": 80, "dip_direction": 20, "kappa": 10},
    "flat": {"intensity": 0.03, "dip": 15, "dip_direction": 120, "kappa": 20},
}
APERTURE, DAY = 1e-4, 86_400  # m, s
TRANSMISSIVITY = 9810 * APERTURE**3 / 12e-3  # by the cubic law, in m^2/s
COLUMNS = "Kx in m/s", "Ky in m/s", "Kz in m/s", "flow in m^3/s", "travel time in days"


def realisation(seed, h):
    """The conductivities, and the flow and its median travel time under 1 m of head along x."""
    fractures = {}
    for name, orientation in SETS.items():
        fractures |= random_fractures(
            BOX, radii=(15, 60), exponent=2.5, name=name, seed=seed, **orientation
        )
    network = Surface.network(fractures, box=BOX, h=h)
    conductivities = block_permeability(network, TRANSMISSIVITY, sides="sealed").diagonal()
    if conductivities[0] < 1e-9 * TRANSMISSIVITY:  # no cluster joins the west to the east
        return *conductivities, 0.0, math.nan
    heads = {"xmin": Pressure(1), "xmax": Pressure(0)}
    flow = SurfaceDarcy(network, permeability=TRANSMISSIVITY, boundary=heads).solve()
    times = flow.track(1000, aperture=APERTURE).times
    return *conductivities, flow.flux("xmax"), np.median(times) / DAY


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=8, help="the number of realisations")
    parser.add_argument("--processes", type=int, help="by default, one for each core")
    parser.add_argument("--h", type=float, default=15, help="the mesh size, in metres")
    options = parser.parse_args()

    # The processes share the cores, so each gets one thread. They are spawned, as a fork of a
    # process that has started threads can hang.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with ProcessPoolExecutor(options.processes, mp_context=get_context("spawn")) as pool:
        table = np.array([*pool.map(partial(realisation, h=options.h), range(options.count))])

    print("seed", *(f"{name:>13}" for name in COLUMNS), sep="  ")
    for seed, row in enumerate(table):
        print(f"{seed:4}", *(f"{value:13.3g}" for value in row), sep="  ")
    for name, column in zip(COLUMNS, table.T, strict=True):
        print(f"median {name}: {np.nanmedian(column):.4g}")

    Path("results").mkdir(exist_ok=True)
    np.savetxt("results/ensemble.csv", table, delimiter=",", header=",".join(COLUMNS), comments="")
    figure = Figure(figsize=(8, 3.4), dpi=200, layout="constrained")
    left, right = figure.subplots(1, 2)
    for axis, column in zip("xyz", table.T, strict=False):
        left.ecdf(column, label=f"along {axis}")
    left.set(xlabel="conductivity of the block in m/s", ylabel="share of the realisations below")
    left.legend(frameon=False)
    right.plot(table[:, 3], table[:, 4], "o")
    right.set(xlabel="flow in m$^3$/s", ylabel="median travel time in days")
    figure.savefig("results/ensemble.png")


# Each process imports this file anew, and must not start an ensemble of its own.
if __name__ == "__main__":
    main()
