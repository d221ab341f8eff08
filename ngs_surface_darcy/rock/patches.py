"""Fit the facets of the outer boundary to the borders of the user's patches."""

import numpy as np

from ..band.cells import JOINT, local_edges
from ..band.levelset import LevelSet
from ..common.arrays import Floats, Ints, dot, length, row_labels
from ..common.overlaps import boxes_round, overlapping
from .cutters import box_sides
from .lattice import Lattice
from .regions import Region
from .splitting import Labelled, Splitter, snapped


def cut_patches(splitter: Splitter, walls: Labelled, patches: list[Region], slack: float) -> None:
    """The splitter carries the walls."""
    for patch in patches:
        _cut_by_boxes(splitter, walls[walls.labels != JOINT], patch.boxes, slack)
        for levelset in patch.levelsets:
            _cut_by_levelset(splitter, walls[walls.labels != JOINT], patch, levelset, slack)


def borders(lattice: Lattice, patches: list[Region]) -> Floats:
    """Points on the borders of the patches within the sides, where the flow can be singular."""
    walls, dim = lattice.walls[lattice.walls.labels != JOINT], lattice.dim
    splitter = Splitter(lattice.points, [walls], lattice.limit)
    cut_patches(splitter, walls, patches, lattice.slack)
    found = [np.empty((0, dim))]
    for patch in patches:
        is_inside = patch.holds(splitter.points[walls.simplices].mean(axis=1), lattice.slack)
        shared = np.intersect1d(walls.simplices[is_inside], walls.simplices[~is_inside])
        found.append(splitter.points[shared])
    return np.concatenate(found)


def _cut_by_boxes(splitter: Splitter, facets: Labelled, boxes: Floats, slack: float) -> None:
    planes, normals = box_sides(boxes)
    own = boxes_round(splitter.points[facets.simplices], slack)
    rows, sides = overlapping(own, planes)

    def heights(labels: Ints, points: Floats) -> Floats:
        return snapped(dot(points - planes[labels, :1], normals[labels, None]), slack)

    splitter.cut(Labelled(facets.simplices[rows], sides), heights, np.arange(len(planes)))


def _cut_by_levelset(
    splitter: Splitter, facets: Labelled, patch: Region, levelset: LevelSet, slack: float
) -> None:
    """Only its sign counts, as it may be barely below zero all over the patch."""

    def signs(_: Ints, points: Floats) -> Floats:
        values = patch.values(levelset, points.reshape(-1, points.shape[2]))
        return np.where(values < 0, -1.0, 1.0).reshape(points.shape[:2])

    edges = np.sort(facets.simplices[:, local_edges(facets.simplices.shape[1] - 1)].reshape(-1, 2))
    edges = edges[row_labels(edges)[1]]
    first, last = signs(edges, splitter.points[edges]).T
    edges, first = edges[first != last], first[first != last]
    shares = splitter.roots(edges, edges[:, 0], signs, np.full(len(edges), 0.5), first)
    lengths = length(np.subtract(*splitter.points[edges.T]))
    is_apart = np.minimum(shares, 1 - shares) * lengths > slack
    splitter.split(edges[is_apart], shares[is_apart])
