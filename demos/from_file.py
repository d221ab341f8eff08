"""Flow from the top to the bottom of any closed STL, OBJ, PLY, OFF or VTK mesh.

Run it as `python demos/from_file.py part.stl`. Without a file it makes a ring.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from ngsolve import TaskManager

from ngs_surface_darcy import Surface, SurfaceDarcy, SurfaceDarcyError, Well


def write_ring(path, around=128, across=64):
    """A tilted torus of the radii 1 and 0.4, as an OBJ file of quadrilaterals."""
    i, j = np.divmod(np.arange(around * across), across)
    u, v, tilt = 2 * np.pi * i / around, 2 * np.pi * j / across, 0.7
    radii = 1 + 0.4 * np.cos(v)
    points = np.column_stack([radii * np.cos(u), radii * np.sin(u), 0.4 * np.sin(v)])
    points[:, 1:] = points[:, 1:] @ [[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]]
    steps = [(0, 0), (1, 0), (1, 1), (0, 1)]
    faces = np.column_stack([(i + a) % around * across + (j + b) % across for a, b in steps])
    with Path(path).open("w") as file:
        np.savetxt(file, points, "v %.9f %.9f %.9f")
        np.savetxt(file, faces + 1, "f %d %d %d %d")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a mesh of one body")
parser.add_argument("--h", type=float, default=0.04, help="the mesh size, in the file's unit")
# Under `netgen`, this script's own name is among the arguments.
options = parser.parse_args([word for word in sys.argv[1:] if not word.endswith(".py")])

Path("results").mkdir(exist_ok=True)
if options.file is None:
    options.file = "results/ring.obj"
    write_ring(options.file)

with TaskManager():
    try:
        surface = Surface.from_file(options.file, h=options.h)
    except SurfaceDarcyError as error:
        sys.exit(str(error))

    # The top and bottom elements of the band hold a bit of the surface, to which a well is moved.
    vertices = np.array(surface.mesh.ngmesh.Coordinates())
    centres = vertices[[[v.nr for v in e.vertices] for e in surface.mesh.Elements()]].mean(axis=1)
    top, bottom = centres[centres[:, 2].argmax()], centres[centres[:, 2].argmin()]
    solution = SurfaceDarcy(surface, wells=[Well(top, 1), Well(bottom, -1)]).solve()

print(f"area: {surface.area:.5g}")
print(f"pressure difference: {solution.pressure_at(top) - solution.pressure_at(bottom):.5g}")
solution.plot(cmap="coolwarm").savefig("results/from_file.png")
solution.write_vtk("results/from_file.vtu")
solution.draw()
