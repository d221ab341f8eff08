"""Hand the band to Netgen as a mesh."""

from typing import Any

import netgen.meshing
import numpy as np

from ..band.band import Band
from ..band.elements import Elements
from ..band.simplex import facet_vertices
from ..common.arrays import Floats, Ints
from ..common.team import Team
from .current_mesh import unselected_mesh
from .cutmesh import CutMesh


def whole_mesh(band: Band, order: int) -> CutMesh:
    """The band in one process, with no map yet."""
    return CutMesh(unselected_mesh(netgen_mesh(band, band.points)), band, order, Team())


def netgen_mesh(band: Elements, points: Floats) -> netgen.meshing.Mesh:
    """The band's elements in their order, its exits as boundary elements, and these vertices."""
    mesh = netgen.meshing.Mesh(dim=band.dim)
    mesh.AddPoints(points)
    owner, opposite, sides = band.exits.T
    facets = band.elements[owner[:, None], facet_vertices(band.dim)[opposite]]
    for dim, names, simplices, regions in [
        (band.dim, band.material_names, band.elements, band.materials),
        (band.dim - 1, band.side_names, facets, sides),
    ]:
        order = np.argsort(regions, stable=True)
        starts = np.searchsorted(regions[order], np.arange(len(names) + 1))
        for name, start, end in zip(names, starts, starts[1:], strict=False):
            index = mesh.AddRegion(name, dim=dim)
            if end > start:
                mesh.AddElements(dim, index, simplices[order[start:end]], base=0)
    return mesh


def element_table(mesh: Any, dim: int) -> tuple[Ints, Ints]:
    """The vertices and the region of each simplex of a Netgen mesh, counted from zero."""
    elements = getattr(mesh, f"Elements{dim}D")()
    if not len(elements):
        return np.empty((0, dim + 1), dtype=np.int32), np.empty(0, dtype=np.int32)
    records = elements.NumPy()
    return records["nodes"][:, : dim + 1] - 1, records["index"] - 1
