"""All that the grid must follow within the rock: the sheets, and the borders of zones."""

from typing import NamedTuple

import numpy as np

from ..band.cells import barycentric, is_cut
from ..band.walls import Field
from ..common.arrays import Flags, Floats, Ints, dot, row_labels, runs
from ..common.overlaps import boxes_round, overlapping
from .lattice import Lattice
from .regions import Region
from .sheets import Triangles, TrueSheets, as_distance
from .splitting import balls_round, snapped

#: A curved sheet's linear interpolant is within this share of a cell of it.
SAG = 0.25


class Crossings(NamedTuple):
    """The pairs of a cell and a cutter that touches it."""

    cells: Ints
    cutters: Ints
    values: Floats  #: at the cell's vertices


class Cutters:
    """Each is a plane or a level set, scaled to be about a distance. The members come first."""

    def __init__(
        self, sheets: TrueSheets, triangles: Triangles, zones: list[Region], lattice: Lattice
    ) -> None:
        self.sheets, self._triangles, self.slack = sheets, triangles, lattice.slack
        dim, count, planes = lattice.dim, len(sheets.owners), sheets.planes
        boxes = np.concatenate([np.empty((0, 2, dim)), *(zone.boxes for zone in zones)])
        sides, normals = box_sides(boxes)
        self.fields: dict[int, Field] = {n: shape.surface for n, shape in sheets.curved.items()}
        #: For each zone, its level sets' numbers.
        self.of_zones: list[list[int]] = []
        number = count + len(sides)
        for zone in zones:
            self.of_zones.append([*range(number, number := number + len(zone.levelsets))])
            for cutter, levelset in zip(self.of_zones[-1], zone.levelsets, strict=True):
                cells = lattice.cells.simplices
                near = cells[is_cut(zone.values(levelset, lattice.points), cells), 0]
                self.fields[cutter] = as_distance(
                    levelset, lattice.points[near], lattice.sizes.min()
                )
        self._origins, self._normals = np.zeros((2, number, dim))
        self._flat, self._bounds = count + np.arange(len(sides)), sides
        self._origins[self._flat], self._normals[self._flat] = sides[:, 0], normals
        if planes:
            kept = np.flatnonzero(np.isin(planes.owners, triangles.sheets))
            self._origins[kept], self._normals[kept] = planes.origins[kept], planes.axes[kept, -1]
            self._flat = np.append(kept, self._flat)
            self._bounds = np.concatenate([planes.bounds[kept], sides])
        #: How far past its rim each must cut to reach what it ends on, and what share of a cell.
        self._margins, self._sags = np.full(number, self.slack), np.zeros(number)
        self._margins[:count] += np.maximum(sheets.slacks, sheets.gap)
        if sheets.lines:
            pairs = sheets.lines.pairs
            np.maximum.at(self._margins, pairs, 3 * sheets.reaches[:, None])
            self._sags[pairs[pairs.max(axis=1) >= sheets.flat_count]] = SAG

    def is_curved(self, cutters: Ints) -> Flags:
        return np.isin(cutters, list(self.fields))

    def normals(self, cutters: Ints) -> Floats:
        """Of planes."""
        return self._normals[cutters]

    def values(self, cutters: Ints, points: Floats) -> Floats:
        """At (n, m, d) points; NaN where a level set has none."""
        values = dot(points - self._origins[cutters, None], self._normals[cutters, None])
        curved = np.flatnonzero(self.is_curved(cutters))
        for cutter, rows in runs(cutters[curved]):
            own = points[curved[rows]]
            values[curved[rows]] = self.fields[cutter](own.reshape(-1, own.shape[2])).reshape(
                own.shape[:2]
            )
        return values

    def at_vertices(self, cutters: Ints, vertices: Ints, points: Floats) -> Floats:
        """At (n, m) vertices of a mesh with these points, with exact zeros."""
        values = np.empty(vertices.shape)
        is_curved = self.is_curved(cutters)
        values[~is_curved] = self.values(cutters[~is_curved], points[vertices[~is_curved]])
        own, ends = cutters[is_curved].repeat(vertices.shape[1]), vertices[is_curved].ravel()
        labels, examples = row_labels(np.column_stack([own, ends]))
        found = self.values(own[examples], points[ends[examples], None])
        values[is_curved] = found[labels].reshape(-1, vertices.shape[1])
        return snapped(values, self.slack)

    def interpolated(self, cutters: Ints, lattice: Lattice, cells: Ints, points: Floats) -> Floats:
        """Their linear interpolants at (n, d) points in these cells."""
        vertices = lattice.cells.simplices[cells]
        values = self.at_vertices(cutters, vertices, lattice.points)
        return dot(barycentric(lattice.points, vertices, points), values)

    def crossings(self, lattice: Lattice) -> Crossings:
        vertices, points, triangles = lattice.cells.simplices, lattice.points, self._triangles
        boxes, sizes = boxes_round(points[vertices]), lattice.sizes
        margins = self._margins[self._flat] + self._sags[self._flat] * sizes.max()
        rows, cells = overlapping(boxes_round(self._bounds, margins), boxes)
        pairs = [np.column_stack([self._flat[rows], cells])]
        if curved := list(self.sheets.curved):
            members = np.full(self.sheets.owners.max() + 1, -1)
            members[self.sheets.owners[curved]] = curved
            some = np.flatnonzero((members := members[triangles.sheets]) >= 0)
            near = boxes_round(triangles.corners[some], self._margins[members[some]])
            rows, cells = overlapping(near, boxes_round(boxes, SAG * sizes))
            found = np.column_stack([members[some[rows]], cells])
            pairs.append(found[row_labels(found)[1]])
        for cutter in (cutter for zone in self.of_zones for cutter in zone):
            values = snapped(self.fields[cutter](points), self.slack)[vertices]
            cells = np.flatnonzero((values.min(axis=1) <= 0) & (values.max(axis=1) >= 0))
            pairs.append(np.column_stack([np.full(len(cells), cutter), cells]))
        cutters, cells = np.concatenate(pairs).T
        values = self.at_vertices(cutters, vertices[cells], points)
        rows = np.flatnonzero((values.min(axis=1) <= 0) & (values.max(axis=1) >= 0))
        rows = rows[
            self.may_reach(cutters[rows], points[vertices[cells[rows]]], sizes[cells[rows]])
        ]
        return Crossings(cells[rows], cutters[rows], values[rows])

    def may_reach(self, cutters: Ints, corners: Floats, sizes: Floats) -> Flags:
        """Whether simplices, in cells of these sizes, may reach within their cutters' rims."""
        is_near, rows = (
            np.ones(len(cutters), dtype=bool),
            np.flatnonzero(cutters < self.sheets.flat_count),
        )
        own, (centres, radii) = cutters[rows], balls_round(corners[rows])
        past = self.sheets.beyond(own, centres)
        is_near[rows] = past <= radii + self._margins[own] + self._sags[own] * sizes[rows]
        return is_near


def box_sides(boxes: Floats) -> tuple[Floats, Floats]:
    """The sides of (n, 2, d) boxes, each as a flat box, and their normals."""
    dim = boxes.shape[2]
    rows, ends, axes = np.indices((len(boxes), 2, dim)).reshape(3, -1)
    sides = boxes[rows]
    sides[np.arange(len(rows)), :, axes] = boxes[rows, ends, axes, None]
    return sides, np.eye(dim)[axes]
