"""Cases 1 to 3 of Berre et al., "Verification benchmarks for single-phase flow in three-dimensional
fractured porous media", Advances in Water Resources 147 (2021), beside their published curves.

The curves are not part of this project. Give a folder with case1.csv, case2_conductive.csv,
case2_blocking.csv and case3_line0.csv, each with rows of a distance along the line and a pressure.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from harness import header, row

from ngs_surface_darcy import Flux, Pressure, Rock, Sheet, Surface, SurfaceDarcy


def single() -> SurfaceDarcy:
    fracture = Sheet.polygon([(0, 0, 80), (100, 0, 20), (100, 100, 20), (0, 100, 80)])
    rock = Rock(
        {"default": 1e-6, "base": 1e-5},
        resistance=0.1,
        zones={"base": ((0, 0, 0), (100, 100, 10))},
        patches={"inlet": ((0, 0, 90), (0, 100, 100)), "outlet": ((0, 0, 0), (100, 0, 10))},
        boundary={"inlet": Pressure(4), "outlet": Pressure(1)},
    )
    surface = Surface.network([fracture], box=((0, 0, 0), (100, 100, 100)), h=10)
    return SurfaceDarcy(surface, permeability=1e-3, rock=rock)


def regular(k: float, resistance: float) -> SurfaceDarcy:
    """Three cubes, each cut by its three middle planes."""
    squares = [
        Sheet.polygon(np.insert([(a, a), (b, a), (b, b), (a, b)], axis, (a + b) / 2, axis=1))
        for a, b in [(0.0, 1.0), (0.5, 1.0), (0.5, 0.75)]
        for axis in range(3)
    ]
    tight = [
        ((0.5, 0, 0), (1, 0.5, 1)),
        ((0.75, 0.5, 0.5), (1, 0.75, 1)),
        ((0.625, 0.5, 0.5), (0.75, 0.625, 0.75)),
    ]
    rock = Rock(
        {"default": 1, "tight": 0.1},
        resistance=resistance,
        zones={"tight": tight},
        patches={"inlet": ((0,) * 3, (0.25,) * 3), "outlet": ((0.875,) * 3, (1,) * 3)},
        boundary={"inlet": Flux(-1), "outlet": Pressure(1)},
    )
    surface = Surface.network(squares, box=((0, 0, 0), (1, 1, 1)), h=0.125)
    return SurfaceDarcy(surface, permeability=k, rock=rock)


def small_features() -> SurfaceDarcy:
    """Each fracture is a segment in one plane of the axes, drawn out along the third."""
    sweeps = [
        (0, (0.05, 0.95), (0.25, 0.5), (2, 0.5)),
        (0, (0.05, 0.95), (1, 0.5), (2.2, 0.85)),
        (0, (0.05, 0.95), (1, 0.48), (2.2, 0.14)),
        (2, (0.05, 0.95), (0.5, 0.05), (0.5, 0.3)),
        (2, (0.3, 0.7), (0.23, 1.9), (0.17, 2.2)),
        (2, (0.3, 0.7), (0.17, 1.9), (0.23, 2.2)),
        (2, (0.3, 0.7), (0.77, 1.9), (0.77, 2.2)),
        (2, (0.3, 0.7), (0.83, 1.9), (0.83, 2.2)),
    ]
    sheets = [
        Sheet.polygon(np.insert(np.array([a, a, b, b], float), axis, [*ends, *ends[::-1]], axis=1))
        for axis, ends, a, b in sweeps
    ]
    outlet = [((0, 2.25, 0), (1, 2.25, 1 / 3)), ((0, 2.25, 2 / 3), (1, 2.25, 1))]
    rock = Rock(
        1,
        resistance=1e-6,
        patches={"inlet": ((0, 0, 1 / 3), (1, 0, 2 / 3)), "outlet": outlet},
        boundary={"inlet": Flux(-1), "outlet": Pressure(0)},
    )
    surface = Surface.network(sheets, box=((0, 0, 0), (1, 2.25, 1)), h=0.125)
    return SurfaceDarcy(surface, permeability=100, rock=rock)


#: By the curve's file: the problem, the ends of the line, and the accuracy.
CASES = {
    "case1": (single, ((0, 100, 100), (100, 0, 0)), 0.02),
    "case2_conductive": (lambda: regular(1, 1e-8), ((0, 0, 0), (1, 1, 1)), 0.03),
    "case2_blocking": (lambda: regular(1e-8, 1), ((0, 0, 0), (1, 1, 1)), 0.03),
    "case3_line0": (small_features, ((0.5, 1.1, 0), (0.5, 1.1, 1)), 0.06),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("curves", type=Path, help="the folder of the published curves")
    folder = parser.parse_args().curves
    header(["case", "accuracy", "unknowns", "seconds", "mean", "published", "misfit of the shape"])
    for name, (problem, line, accuracy) in CASES.items():
        distances, published = np.loadtxt(folder / f"{name}.csv", delimiter=",").T
        (start, end), began = np.array(line, float), time.perf_counter()
        solution = problem().solve(accuracy=accuracy, tol=1e-6)
        seconds, way = time.perf_counter() - began, (end - start) / np.linalg.norm(end - start)
        own = solution.rock.pressure_at(start + distances[:, None] * way)
        misfit = np.std(own - published) / np.ptp(published)
        figures = f"{own.mean():.4g}", f"{published.mean():.4g}", f"{misfit:.2%}"
        row(name, accuracy, f"{solution.info.unknowns:,}", f"{seconds:.0f}", *figures)


if __name__ == "__main__":
    main()
