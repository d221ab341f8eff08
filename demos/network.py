"""Flow through rough, curved fractures that cross, with no mesh to conform.

Run it as `python demos/network.py polygons.dat` for a dfnWorks, FracMan or PorePy file of your own.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from ngsolve import CF, TaskManager, sin, x, y, z

from ngs_surface_darcy import (
    Pressure,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    read_fractures,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a file of fractures")
parser.add_argument("--cells", type=int, default=30, help="along the box's longest side")
parser.add_argument("--axis", choices="xyz", default="x", help="along which the pressure drops")
# Under `netgen`, this script's own name is among the arguments.
options = parser.parse_args([word for word in sys.argv[1:] if not word.endswith(".py")])


def rough_disc(centre, normal, radius, seed):
    """A bent disc with waves on it."""
    random, offset = np.random.default_rng(seed), CF((x, y, z)) - CF(centre)
    height = offset * CF(tuple(normal / np.linalg.norm(normal)))
    waves = sum(
        sin(offset * CF(tuple(k)) + 6 * random.random()) for k in random.normal(0, 1, (6, 3))
    )
    return Sheet(height - 0.03 * offset * offset - 0.07 * waves, trim=offset * offset - radius**2)


try:
    if options.file:
        sheets = read_fractures(options.file)
        corners = np.concatenate([sheet.bounds for sheet in sheets.values()])
        box = corners.min(axis=0), corners.max(axis=0)
    else:
        discs = [
            ((-3.5, 0, -1), (0.2, 0.1, 1), 3.4),
            ((-1.5, 0.5, 0), (1, 0.3, -0.3), 3),
            ((0.5, 1.5, 0.3), (0.2, 1, 0.2), 3),
            ((0.3, -1, 1.2), (0.1, -0.2, 1), 2.8),
            ((2.2, -0.3, -0.2), (1, -0.4, 0.4), 2.8),
            ((4, 0.3, -1.2), (-0.2, 0.1, 1), 3),
        ]
        sheets = [rough_disc(*disc, seed) for seed, disc in enumerate(discs)]
        box = (-5, -4, -3.5), (5, 4, 3.5)

    with TaskManager():
        surface = Surface.network(sheets, box=box, h=np.ptp(box, axis=0).max() / options.cells)
        inlet, outlet = options.axis + "min", options.axis + "max"
        solution = SurfaceDarcy(
            surface,
            permeability=surface.data.get("transmissivity", 1),
            boundary={inlet: Pressure(1), outlet: Pressure(0)},
        ).solve()
except SurfaceDarcyError as error:
    sys.exit(str(error))

print(f"sheets: {len(sheets)}")
print(f"clusters: {len(surface.piece_areas)}")
print(f"flow in: {-solution.flux(inlet):.6g}")
print(f"flow out: {solution.flux(outlet):.6g}")

Path("results").mkdir(exist_ok=True)
solution.plot(arrows=700, view=(25, -65), axes=True).savefig("results/network.png")
solution.write_vtk("results/network.vtu")
solution.draw()
