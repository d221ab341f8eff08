"""Spread a finished band over the ranks, on a mesh that Netgen partitions and distributes."""

import netgen.meshing
import numpy as np

from ..band.band import APEX, Band
from ..common.arrays import Floats, Ints, find_rows
from ..common.team import Team
from ..cut.current_mesh import unselected_mesh
from ..cut.cutmesh import CutMesh
from ..cut.meshing import element_table, netgen_mesh
from .mpich import mend_waits


def distribute(whole: CutMesh | None, team: Team) -> CutMesh:
    """This rank's part of the band that rank 0 holds. Rank 0 itself gets no elements.

    The map is computed beforehand because NGSolve corrupts memory when it cumulates a space with
    several values to a dof.
    """
    mend_waits()
    dim, order = team.comm.bcast(whole and (whole.dim, whole.order))
    vertices, elements = np.empty(0, dtype=int), np.empty((0, dim + 1), dtype=int)
    if whole:
        # Vertices travel with their number for a coordinate, by which each rank knows its own.
        numbers = np.repeat(whole.band.ids[:, None].astype(float), dim, axis=1)
        mesh = _with_bases(netgen_mesh(whole.band, numbers), whole.band).Distribute(team.comm)
    else:
        mesh = netgen.meshing.Mesh.Receive(team.comm)
        if len(mesh.Points()):
            vertices = mesh.Coordinates()[:, 0].astype(int)
            elements = vertices[element_table(mesh, dim)[0]]

    requests = team.gather((vertices, elements))
    band, shift = team.comm.scatter(whole and _parts(whole, requests))
    if len(vertices):
        mesh.Coordinates()[:] = band.points
    cut = CutMesh(unselected_mesh(mesh), band, order, team)
    if order > 1:
        cut.shift[cut.basis(order).dofs] = shift
    return cut


def _with_bases(mesh: netgen.meshing.Mesh, band: Band) -> netgen.meshing.Mesh:
    """The elements of flat sheets share too few vertices to count as neighbours. Their bases do."""
    if band.is_flat.any():
        bases = np.delete(band.elements[band.is_flat], APEX, axis=1)
        mesh.AddElements(band.dim - 1, mesh.AddRegion("", dim=band.dim - 1), bases, base=0)
    return mesh


def _parts(whole: CutMesh, requests: list[tuple[Ints, Ints]]) -> list[tuple[Band, Floats | None]]:
    """For each rank's vertices and elements, its band and its elements' shifts."""
    vertices, elements = zip(*requests, strict=True)
    numbers = find_rows(np.concatenate(elements), whole.band.elements)
    assert numbers.min() >= 0, "Netgen has changed the order of an element's vertices"
    parts, by_rank = [], np.split(numbers, np.cumsum([*map(len, elements)])[:-1])
    for own, rows in zip(vertices, by_rank, strict=True):
        shift = whole.shift[whole.basis(whole.order).dofs[rows]] if whole.order > 1 else None
        parts.append((whole.band.part(own, rows), shift))
    return parts
