"""Spread a finished band over the ranks, on a mesh that Netgen partitions and distributes."""

import netgen.meshing
import numpy as np
from ngsolve import Mesh

from ..band.band import APEX, Band
from ..band.elements import Elements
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
    dim, order = team.comm.bcast(whole and (whole.dim, whole.order))
    mesh, requests = partitioned(whole.band if whole else None, dim, team)
    band, shift = team.comm.scatter(whole and _parts(whole, requests))
    return CutMesh(placed(mesh, band), band, order, team).shifted(shift)


def partitioned(
    whole: Elements | None, dim: int, team: Team
) -> tuple[netgen.meshing.Mesh, list[tuple[Ints, Ints]]]:
    """This rank's part of rank 0's elements; and there, each rank's vertices and elements."""
    mend_waits()
    vertices, elements = np.empty(0, dtype=int), np.empty((0, dim + 1), dtype=int)
    if whole:
        # Vertices travel with their number for a coordinate, by which each rank knows its own.
        mesh = netgen_mesh(whole, np.repeat(whole.ids[:, None].astype(float), dim, axis=1))
        mesh = (_with_bases(mesh, whole) if isinstance(whole, Band) else mesh).Distribute(team.comm)
    else:
        mesh = netgen.meshing.Mesh.Receive(team.comm)
        if len(mesh.Points()):
            vertices = mesh.Coordinates()[:, 0].astype(int)
            elements = vertices[element_table(mesh, dim)[0]]
    parts = team.gather((vertices, elements))
    if not whole:
        return mesh, []
    numbers = find_rows(np.concatenate([rows for _, rows in parts]), whole.elements)
    assert numbers.min() >= 0, "Netgen has changed the order of an element's vertices"
    by_rank = np.split(numbers, np.cumsum([len(rows) for _, rows in parts])[:-1])
    return mesh, [(own, rows) for (own, _), rows in zip(parts, by_rank, strict=True)]


def placed(mesh: netgen.meshing.Mesh, part: Elements) -> Mesh:
    """Such a part, with its vertices at their true places."""
    if len(part.points):
        mesh.Coordinates()[:] = part.points
    return unselected_mesh(mesh)


def _with_bases(mesh: netgen.meshing.Mesh, band: Band) -> netgen.meshing.Mesh:
    """The elements of flat sheets share too few vertices to count as neighbours. Their bases do."""
    if band.is_flat.any():
        bases = np.delete(band.elements[band.is_flat], APEX, axis=1)
        mesh.AddElements(band.dim - 1, mesh.AddRegion("", dim=band.dim - 1), bases, base=0)
    return mesh


def _parts(whole: CutMesh, requests: list[tuple[Ints, Ints]]) -> list[tuple[Band, Floats | None]]:
    """For each rank's vertices and elements, its band and its elements' shifts."""
    return [(whole.band.part(own, rows), whole.shifts_of(rows)) for own, rows in requests]
