"""Flow from the top to the bottom of any closed STL, OBJ, PLY, OFF or VTK mesh.

Run it as `python demos/from_file.py part.stl`. Without a file it makes a ring.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import trimesh
from ngsolve import TaskManager

from ngs_surface_darcy import Surface, SurfaceDarcy, SurfaceDarcyError, Well

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a mesh of one body")
parser.add_argument("--h", type=float, default=0.04, help="the mesh size, in the file's unit")
# Under `netgen`, this script's own name is among the arguments.
options = parser.parse_args([word for word in sys.argv[1:] if not word.endswith(".py")])

Path("results").mkdir(exist_ok=True)
if options.file is None:
    options.file = "results/ring.stl"
    ring = trimesh.creation.torus(1, 0.4, major_sections=128, minor_sections=64)
    ring.apply_transform(trimesh.transformations.rotation_matrix(0.7, (1, 0, 0)))
    ring.export(options.file)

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
