"""What well tests cost: a fit, many boreholes, a surveyed hole, and a long record of rates."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import header, measure, row
from ngsolve import Parameter, cos, sin, sqrt, x, y, z

from ngs_surface_darcy import Borehole, Pressure, Sheet, Surface, SurfaceDarcy

DROP = {"xmin": Pressure(1), "xmax": Pressure(0)}


def seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    """The fastest of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def stack(h: float) -> Surface:
    squares = [[(0, 0, c), (1, 0, c), (1, 1, c), (0, 1, c)] for c in (0.1, 0.5, 0.9)]
    return Surface.network([*map(Sheet.polygon, squares)], box=((0, 0, 0), (1, 1, 1)), h=h)


def fit() -> tuple[float, float]:
    """Three transmissivities from starts ten times off, and one run with the true ones."""
    wavy = z + 150 + 0.15 * x - 10 * sin(x / 90) * cos(y / 120)
    faults = {
        "upper": Sheet(wavy, trim=sqrt(x * x + y * y) - 380),
        "lower": Sheet.disc((0, 0, -350), (-0.2, 0.1, 1), 400),
        "steep": Sheet.polygon([(60, -300, 0), (60, 300, 0), (190, 300, -500), (190, -300, -500)]),
    }
    network = Surface.network(faults, box=((-450, -450, -500), (450, 450, 0)), h=60)
    wells = [
        Borehole(
            [(-60, 0, 0), (-60, 0, -200), (-20, 0, -480)], [(0, -5e-4), (2e4, 0)], radius=0.06
        ),
        Borehole([(230, -150, 0), (10, -150, -130)], 0, radius=0.04),
        Borehole([(-200, 100, -250), (-200, 100, -490)], 0, radius=0.04),
    ]
    k = {"upper": Parameter(2e-5), "lower": Parameter(6e-5), "steep": Parameter(1e-4)}
    problem = SurfaceDarcy(network, permeability=k, boundary={"zmax": Pressure(0)}, wells=wells)
    times, start = np.add.outer([0, 2e4], np.geomspace(10, 2e4, 25)).ravel(), time.perf_counter()
    measured = problem.evolve(times, storage=5e-6).pressures
    run = time.perf_counter() - start
    measured += 0.005 * np.random.default_rng(0).normal(size=measured.shape)
    for parameter, factor in zip(k.values(), (10, 0.1, 10), strict=True):
        parameter.Set(factor * parameter.Get())
    return seconds(lambda: problem.fit(k, times, measured, storage=5e-6)), run


def boreholes(across: int) -> tuple[float]:
    """From the sheets to the solution, with so many holes along each axis."""
    at = (np.arange(across) + 0.5) / max(across, 1)
    wells = [Borehole([(a, b, 1), (a, b, 0)], 1, radius=1e-4) for a in at for b in at]
    return (seconds(lambda: SurfaceDarcy(stack(0.025), boundary=DROP, wells=wells).solve(), 3),)


def survey() -> tuple[float, ...]:
    """A further solve with a hole of 500 stations, and with its two ends."""
    problem = SurfaceDarcy(stack(0.1), boundary=DROP)
    path = np.linspace((0.4, 0.5, 1), (0.6, 0.5, 0), 500)
    holes = (Borehole(stations, 1, radius=1e-4) for stations in (path, path[[0, -1]]))
    return tuple(seconds(lambda hole=hole: problem.solve(wells=[hole]), 5) for hole in holes)


def record() -> tuple[float, float]:
    """`pressures` for 10,000 times and changes of rate, and the run."""
    starts = np.arange(10_000) / 1000
    hole = Borehole(
        [(0.5, 0.5, 1), (0.5, 0.5, 0)], np.c_[starts, 1 + np.sin(1000 * starts)], radius=1e-4
    )
    problem, start = SurfaceDarcy(stack(0.1), boundary=DROP), time.perf_counter()
    test = problem.evolve(starts + 0.001, storage=1, wells=[hole])
    run = time.perf_counter() - start
    return seconds(lambda: test.pressures), run


if __name__ == "__main__":
    header(["this", "over that", "seconds", "ratio"])
    none, many = measure(boreholes, 0), measure(boreholes, 10)
    for this, that, (own, other) in [
        ("a fit of three parameters", "one run", measure(fit).results),
        ("100 boreholes through three sheets", "none", (*many.results, *none.results)),
        ("a hole of 500 stations", "its two ends", measure(survey).results),
        ("`pressures` for 10,000 times and changes", "the run", measure(record).results),
    ]:
        row(this, that, f"{own:.2f}", f"{own / other:.1f}")
    print(f"\nThe 100 boreholes take {many.megabytes / none.megabytes:.1f} times the memory.")
