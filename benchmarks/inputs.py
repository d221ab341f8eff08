"""A mesh file and a voxel scan against a formula with the same band, from input to solution."""

import tempfile
from pathlib import Path

import numpy as np
import trimesh
from harness import compare, header, row
from ngsolve import z

from ngs_surface_darcy import Surface, SurfaceDarcy
from ngs_surface_darcy.verification.paper import BOX, mesh_size, torus

H = mesh_size(2)


def solve(path: Path | None, order: int) -> tuple[int]:
    if path is None:
        surface = Surface(torus().levelset, box=BOX, h=H, order=order)
    elif path.suffix == ".npy":
        surface = Surface.from_voxels(np.load(path), box=BOX, h=H, order=order)
    else:
        surface = Surface.from_file(path, h=H, order=order)
    SurfaceDarcy(surface, force=(0, z, 1)).solve()
    return (surface.mesh.ne,)


def write_inputs(folder: Path) -> dict[str, tuple[Path, int]]:
    """Each input's file, and the order that is its default."""
    inputs = {}
    ring = trimesh.creation.torus(1, 0.5, major_sections=500, minor_sections=200)
    for kind in ("stl", "ply", "obj", "off"):
        ring.export(folder / f"ring.{kind}")
        inputs[f"{kind.upper()}, 200,000 triangles"] = folder / f"ring.{kind}", 1
    a, b, c = np.ogrid[(slice(-1.65, 1.65, 256j),) * 3]
    distance = np.hypot(np.hypot(a, b) - 1, c) - 0.5
    for name, values in [("floats", distance.astype(np.float32)), ("mask", distance < 0)]:
        np.save(folder / f"{name}.npy", values)
        inputs[f"256³ {name}"] = folder / f"{name}.npy", 2
    return inputs


if __name__ == "__main__":
    header(["input", "order", "elements", "the formula's", "time over the formula's"])
    with tempfile.TemporaryDirectory() as folder:
        inputs = write_inputs(Path(folder))
        formulas = {order: (None, order) for order in (1, 2)}
        runs = compare({name: (solve, *job) for name, job in (formulas | inputs).items()})
    for name, (_, order) in inputs.items():
        sizes = (f"{runs[key].results[0]:,}" for key in (name, order))
        row(name, order, *sizes, f"{runs[name].seconds / runs[order].seconds:.2f}")
