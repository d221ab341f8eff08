"""Hand the band to NGSolve as a mesh, distributed if there are several ranks."""

import netgen.meshing
import numpy as np
from ngsolve import Mesh

from ..arrays import Floats, find_rows
from ..parallel import Team
from .band import Band
from .reference import facet_vertices


def band_mesh(band: Band, team: Team) -> tuple[Mesh, Band]:
    """The NGSolve mesh of the band, and this rank's part of the band, numbered like it."""
    if not team.is_parallel:
        by_material = np.argsort(band.materials, kind="stable")
        band = band.part(band.ids, by_material) if band.materials.any() else band
        return Mesh(_netgen_mesh(band, band.points)), band

    if team.rank == 0:
        # Vertices travel with their number for a coordinate, by which each rank knows its own.
        labels = np.repeat(band.ids[:, None].astype(float), band.dim, axis=1)
        mesh = _netgen_mesh(band, labels).Distribute(team.comm)
    else:
        mesh = netgen.meshing.Mesh.Receive(team.comm)
    vertices = elements = np.empty(0, dtype=int)
    if mesh.ne:
        coordinates = mesh.Coordinates()
        vertices = coordinates[:, 0].astype(int)
        coordinates[:] = band.points[vertices]
        records = (mesh.Elements3D() if band.dim == 3 else mesh.Elements2D()).NumPy()
        elements = find_rows(vertices[records["nodes"][:, : band.dim + 1] - 1], band.elements)
    return Mesh(mesh), band.part(vertices, elements)


def _netgen_mesh(band: Band, points: Floats) -> netgen.meshing.Mesh:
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
