"""Hand the band to Netgen as a mesh."""

import netgen.meshing
import numpy as np

from ..arrays import Floats
from ..band.band import Band
from .reference import facet_vertices


def netgen_mesh(band: Band, points: Floats) -> netgen.meshing.Mesh:
    """The band's elements in their order, its exits as boundary elements, and these vertices."""
    mesh = netgen.meshing.Mesh(dim=band.dim)
    mesh.AddPoints(points)
    owner, opposite, sides = band.exits.T
    facets = band.elements[owner[:, None], facet_vertices(band.dim)[opposite]]
    for dim, names, simplices, regions in [
        (band.dim, band.material_names, band.elements, band.materials),
        (band.dim - 1, band.side_names, facets, sides),
    ]:
        for number, name in enumerate(names):
            index = mesh.AddRegion(name, dim=dim)
            if np.any(regions == number):
                mesh.AddElements(dim, index, simplices[regions == number], base=0)
    return mesh
