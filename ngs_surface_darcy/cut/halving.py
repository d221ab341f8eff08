"""Halve marked simplices with Netgen's bisection, from arrays to arrays."""

import netgen.meshing
import numpy as np

from ..common.arrays import Flags, Floats, Ints
from .meshing import element_table


def halved(points: Floats, simplices: Ints, is_marked: Flags) -> tuple[Floats, Ints, Ints]:
    """Halve the size of the marked simplices, and bisect their neighbours until all fit.

    Returns the (n, d) points, the old ones first; the (m, d + 1) simplices, with ascending
    vertices and in the order of their parents; and those parents.
    """
    dim = points.shape[1]
    if dim == 1 or not is_marked.any():
        points, simplices, parents = _segments(points, simplices, is_marked)
    else:
        points, simplices, parents = _by_netgen(points, simplices, is_marked)
    order = np.argsort(parents, stable=True)
    return points, np.sort(simplices[order], axis=1), parents[order]


def _by_netgen(points: Floats, simplices: Ints, is_marked: Flags) -> tuple[Floats, Ints, Ints]:
    dim, mesh = points.shape[1], netgen.meshing.Mesh(dim=points.shape[1])
    mesh.AddPoints(np.ascontiguousarray(points))
    mesh.AddElements(dim, mesh.AddRegion("all", dim=dim), np.ascontiguousarray(simplices), base=0)
    getattr(mesh, f"Elements{dim}D")().NumPy()["refine"] = is_marked
    mesh.Refine(adaptive=True)
    # Each new element names the one that it was split off, which may be new itself.
    parents = np.array(
        (mesh.parentelements if dim == 3 else mesh.parentsurfaceelements).NumPy()["i"]
    )
    parents[: len(simplices)] = np.arange(len(simplices))
    while parents.max() >= len(simplices):
        parents = parents[parents]
    return np.array(mesh.Coordinates()), element_table(mesh, dim)[0], parents


def _segments(points: Floats, segments: Ints, is_marked: Flags) -> tuple[Floats, Ints, Ints]:
    rows = np.flatnonzero(is_marked)
    firsts, seconds = segments.copy(), segments[rows]
    firsts[rows, 1] = seconds[:, 0] = len(points) + np.arange(len(rows))
    points = np.concatenate([points, points[segments[rows]].mean(axis=1)])
    return points, np.concatenate([firsts, seconds]), np.append(np.arange(len(segments)), rows)
