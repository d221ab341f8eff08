"""Curved sheets and polygons in networks, beside the torus at level 2.

With a folder of GOCAD .ts files as its argument, it also solves those faults. The figures in the
docs are for 17 faults of the SCEC Community Fault Model, round the Cucamonga fault.
"""

import argparse
import warnings
from pathlib import Path

import conforming
import contenders
import numpy as np
from harness import compare, header, row
from ngsolve import cos, sin, sqrt, x, y, z

from ngs_surface_darcy import Pressure, Sheet, Surface, SurfaceDarcy
from ngs_surface_darcy.verification.paper import mesh_size

DROP = {"xmin": Pressure(1), "xmax": Pressure(0)}
BOX = (-1, -1, -1), (1, 1, 1)
ROUGH = [
    z - 0.1 * sin(4 * x) * cos(3 * y),
    y - 0.3 * z - 0.1 * sin(3 * x + 2 * z),
    x - 0.2 * y - 0.1 * cos(4 * z),
]


def solved(surface: Surface) -> tuple[int]:
    return (SurfaceDarcy(surface, boundary=DROP).solve().info.unknowns,)


def single() -> tuple[int]:
    return solved(Surface(ROUGH[0], box=BOX, h=0.025))


def formulas() -> tuple[int]:
    rim = sqrt(x * x + y * y + z * z) - 1.2
    return solved(Surface.network([Sheet(f, trim=rim) for f in ROUGH], box=BOX, h=0.045))


def octagons() -> tuple[int]:
    """Each meets about five others."""
    centres, normals, radii, _, box = conforming.random_discs(1000)
    angles = np.pi / 4 * np.arange(8)
    corners = (
        np.column_stack([np.cos(angles), np.sin(angles)])
        @ np.linalg.svd(normals[:, None])[2][:, 1:]
    )
    sheets = [*map(Sheet.polygon, centres[:, None] + 1.05 * radii[:, None, None] * corners)]
    return solved(Surface.network(sheets, box=box, h=2.5))


def faults(folder: Path, box: list[float]) -> tuple[int]:
    warnings.simplefilter("ignore")
    sheets = [Sheet.from_file(path) for path in sorted(folder.glob("*.ts"))]
    return solved(Surface.network(sheets, box=(box[:3], box[3:]), h=1500, gap=10))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument(
        "--box", type=float, nargs=6, default=[435e3, 3775e3, -14e3, 465e3, 3800e3, -1e3]
    )
    arguments = parser.parse_args()
    jobs = {
        "the torus": (contenders.package, mesh_size(2), 2),
        "one rough surface": (single,),
        "three that cross": (formulas,),
        "1,000 octagons": (octagons,),
    }
    if arguments.folder:
        jobs["faults"] = faults, arguments.folder, arguments.box
    runs = compare(jobs)
    header(["surface", "unknowns", "seconds", "over the torus", "µs an unknown"])
    for name, run in runs.items():
        unknowns, ratio = run.results[0], run.seconds / runs["the torus"].seconds
        row(
            name,
            f"{unknowns:,}",
            f"{run.seconds:.1f}",
            f"{ratio:.1f}",
            f"{1e6 * run.seconds / unknowns:.0f}",
        )
