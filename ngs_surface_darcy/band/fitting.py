"""Fit the band's elements to walls. The surface itself stays unfitted.

For each wall in turn, vertices close to it slide onto it, and the edges that still cross it are
split. Every vertex keeps its value of φ, so the surface cuts the same elements as before.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Flags, Floats, Ints, length, max_by, row_labels, unit
from ..common.errors import SurfaceDarcyError, place
from .bisection import split_edges
from .cells import UNMARKED, Cells, determinants, hat_gradients, is_cut, local_edges, other_sides
from .sliding import Condition, free_directions, newton, roots_along
from .walls import CLEAR, Upright

#: A vertex slides onto a wall from within this share of its elements' width across the wall.
SNAP = 0.4
#: One that cannot slide counts as on the wall within this share.
TOUCH = 1e-6
#: A trace that runs within this share of a cell of a rim or another trace takes its facets.
MERGE = 1 / 30
#: No trace splits less than this share off an edge.
THINNEST = 1e-3
#: No vertex moves so far that an element keeps less than this of its volume.
LEAST_VOLUME = 0.25


def fit(cells: Cells, walls: Mapping[int, Upright], orientation: float, first_zone: int) -> Cells:
    """Drop what is outside the rims, and give the zones the materials from `first_zone` on.

    `walls` go by the mark that their facets get, rims first. `orientation` is the sign that the
    cells' values have beside φ.
    """
    zone = first_zone
    for mark, upright in walls.items():
        # The first zone that holds wins, so later ones need no border inside it.
        fitter = _Fitter(cells, walls, mark, orientation)
        reach = upright.wall.reach
        is_open = reach(cells.points, cells.elements) if reach else cells.materials < first_zone
        cells, is_inside = fitter.run(is_open)
        if upright.wall.is_rim:
            cells = cells[is_inside]
        elif upright.wall.is_zone:
            cells = replace(cells, materials=np.where(is_inside, zone, cells.materials))
            zone += 1
        if not len(cells.elements):
            break
    return cells


class _Fitter:
    """Fits the cells to one wall."""

    def __init__(
        self, cells: Cells, walls: Mapping[int, Upright], mark: int, orientation: float
    ) -> None:
        self._cells, self._walls, self._mark = cells, walls, mark
        self._wall, self._orientation = walls[mark], orientation

    def run(self, is_open: Flags) -> tuple[Cells, Flags]:
        """The cut elements after fitting those that are open; which of these are inside."""
        heights, near = self._heights(is_open)
        if not len(near):
            is_inside = is_open & (heights[self._cells.elements[:, 0]] < 0)
            return self._cells, is_inside
        heights[self._snap(heights, near)] = 0
        edges, shares = self._crossings(heights, near)
        count = len(heights)
        self._cells, parents = split_edges(self._cells, edges, shares)
        self._settle(count + np.arange(len(edges)))
        heights = np.concatenate([heights, np.zeros(len(edges))])

        is_kept = is_cut(self._cells.values, self._cells.elements)
        cells, is_open = self._cells[is_kept], is_open[parents[is_kept]]
        is_inside = is_open & self._is_inside(cells, heights)
        return self._marked(cells, heights == 0, is_inside, is_open), is_inside

    def _heights(self, is_open: Flags) -> tuple[Floats, Ints]:
        """The wall's values at the vertices, and the (n, d + 1) open elements near it."""
        points, elements = self._cells.points, self._cells.elements[is_open]
        heights = np.ones(len(points))
        used = np.flatnonzero(np.bincount(elements.ravel(), minlength=len(points)))
        heights[used] = self._wall.given(points[used])
        # Far from the wall, ψ has the same sign at a vertex as at its foot.
        ranges = np.ptp(heights[elements.T], axis=0)
        is_near = ~(abs(heights[elements.T]).min(axis=0) > CLEAR * ranges)
        near, vertices = elements[is_near], np.unique(elements[is_near])
        heights[vertices] = self._wall.checked(points[vertices])
        heights[self._level_vertices(heights, near, ranges[is_near])] = 0
        return heights, near

    def _level_vertices(self, heights: Floats, near: Ints, ranges: Floats) -> Ints:
        """Those of elements that have all their vertices on the wall, as in one of its corners.

        If the centre is on it too, the wall is tangent. `ranges` are those of ψ in each element.
        """
        largest = abs(heights[near]).max(axis=1, initial=0)
        around = max_by(near, np.maximum(largest, ranges)[:, None], len(heights))[near].max(axis=1)
        is_level = largest <= TOUCH * around
        level, largest, ranges = near[is_level], largest[is_level], ranges[is_level]
        if not len(level):
            return level
        centres = self._cells.points[level].mean(axis=1)
        at_centres = abs(self._wall.checked(centres))
        for centre in centres[np.maximum(largest, at_centres) <= TOUCH * ranges]:
            raise SurfaceDarcyError(
                f"{self._wall.wall.argument} is zero all along the surface near {place(centre)}, "
                "so it is tangent to it and draws no line there. Give a level set that crosses "
                "the surface, and is negative inside."
            )
        return level[largest <= TOUCH * at_centres]

    def _snap(self, heights: Floats, near: Ints) -> Ints:
        """Slide close vertices onto the wall. Returns all that are now on it."""
        ranges = np.ptp(heights[near.T], axis=0)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            closeness = max_by(near, abs(heights[near]) / np.maximum(ranges, 1e-300), len(heights))
        vertices = np.unique(near)
        touching = vertices[closeness[vertices] <= TOUCH]
        close = vertices[(closeness[vertices] > 1e-12) & (closeness[vertices] < SNAP)]
        arrived = self._slide(close)
        merged = self._merging(close[~arrived], heights) if self._wall.wall.reach else close[:0]
        return np.concatenate([touching, close[arrived], merged])

    def _merging(self, vertices: Ints, heights: Floats) -> Ints:
        """Those of the stuck vertices that are too near a trace for elements between."""
        cells, count = self._cells, len(heights)
        element, opposite = np.nonzero(cells.marks != UNMARKED)
        on_walls = max_by(
            cells.facets(element, opposite), MERGE * cells.sizes[element, None], count
        )
        reaches = np.maximum(
            on_walls, max_by(cells.elements, THINNEST * cells.sizes[:, None], count)
        )
        return vertices[abs(heights[vertices]) < reaches[vertices]]

    def _crossings(self, heights: Floats, near: Ints) -> tuple[Ints, Floats]:
        """The (n, 2) edges that cross the wall, longest first, and how far along they do."""
        signs, edges = np.sign(heights), near[:, local_edges(self._cells.dim)].reshape(-1, 2)
        edges = np.sort(edges[signs[edges[:, 0]] * signs[edges[:, 1]] < 0], axis=1)
        edges = edges[row_labels(edges)[1]]
        start, end = self._cells.points[edges.T]
        shares = roots_along(self._wall, start, end - start, *heights[edges.T])
        least = THINNEST if self._wall.wall.reach else TOUCH / 100
        shares = np.clip(shares, least, 1 - least)
        # Lengths that differ by rounding alone keep their order, so the origin does not matter.
        lengths = length(end - start)
        order = np.argsort(-np.round(lengths / lengths.max(initial=1e-300), 5), stable=True)
        return edges[order], shares[order]

    def _settle(self, vertices: Ints) -> None:
        """Move new vertices by O(h²), to where φ has their value and earlier walls pass."""
        stuck, cells = vertices[~self._slide(vertices)], self._cells
        stuck = stuck[~cells.on_surface[stuck]]
        values = self._orientation * self._wall.surface(cells.points[stuck])
        is_alike = values / cells.values[stuck] > 1e-3
        cells.values[stuck[is_alike]] = values[is_alike]

    def _slide(self, vertices: Ints) -> Flags:
        """Move vertices onto the wall, within all that they lie on. Returns which got there."""
        if not len(vertices):
            return np.zeros(0, dtype=bool)
        cells, numbers = self._cells, np.full(len(self._cells.points), -1)
        numbers[vertices] = np.arange(len(vertices))
        around = cells[numbers[cells.elements].max(axis=1) >= 0]
        sizes = max_by(around.elements, around.sizes[:, None], len(numbers))[vertices]
        contacts = _Contacts.of(around, numbers)
        along = contacts.free_directions(around, list(self._walls), len(vertices))
        conditions = self._conditions(contacts, vertices)
        targets, is_reached = newton(
            cells.points[vertices], conditions, along, sizes, self._wall.step
        )

        points, before = cells.points.copy(), determinants(cells.points, around.elements)
        while True:
            points[vertices] = np.where(is_reached[:, None], targets, cells.points[vertices])
            is_crushed = determinants(points, around.elements) / before < LEAST_VOLUME
            if not is_crushed.any():
                self._cells = replace(cells, points=points)
                return is_reached
            # Of each crushed element, the vertex that went farthest goes back.
            corners = around.elements[is_crushed]
            farthest = length(points[corners] - cells.points[corners]).argmax(axis=1)
            is_reached[numbers[corners[np.arange(len(corners)), farthest]]] = False

    def _conditions(self, contacts: "_Contacts", vertices: Ints) -> list[Condition]:
        """Each vertex keeps its value of φ, goes onto this wall, and stays on those it is on."""
        everyone, zeros = np.arange(len(vertices)), np.zeros(len(vertices))
        conditions: list[Condition] = [
            (self._wall.surface, everyone, self._orientation * self._cells.values[vertices]),
            (self._wall, everyone, zeros),
        ]
        for mark in np.intersect1d(contacts.marks, list(self._walls)):
            bound = np.unique(contacts.rows[contacts.marks == mark])
            conditions.append((self._walls[mark], bound, zeros[bound]))
        return conditions

    def _is_inside(self, cells: Cells, heights: Floats) -> Flags:
        """By the signs at each element's vertices, or else by that at its centre."""
        signs = np.sign(heights)[cells.elements].sum(axis=1)
        flat = np.flatnonzero(signs == 0)
        signs[flat] = self._wall(cells.points[cells.elements[flat]].mean(axis=1))
        return signs < 0

    def _marked(self, cells: Cells, is_on: Flags, is_inside: Flags, is_open: Flags) -> Cells:
        """Mark the facets between the inside and the outside."""
        on_wall = is_on[cells.elements]
        element, opposite = np.nonzero(on_wall.sum(axis=1, keepdims=True) - on_wall == cells.dim)
        other = element[other_sides(cells.facets(element, opposite))]
        is_border = (is_inside[element] != is_inside[other]) & is_open[element] & is_open[other]
        if self._wall.wall.reach:
            is_border &= cells.marks[element, opposite] == UNMARKED
        cells.marks[element[is_border], opposite[is_border]] = self._mark
        return cells


@dataclass(frozen=True)
class _Contacts:
    """One row for each sliding vertex on each marked facet."""

    rows: Ints  #: the vertex's position among those that slide
    elements: Ints
    opposite: Ints
    marks: Ints

    @classmethod
    def of(cls, cells: Cells, numbers: Ints) -> "_Contacts":
        """`numbers` has each vertex's position among those that slide, or −1."""
        is_on = (cells.marks != UNMARKED)[:, :, None] & ~np.eye(cells.dim + 1, dtype=bool)
        element, opposite, corner = np.nonzero(is_on & (numbers[cells.elements] >= 0)[:, None])
        rows = numbers[cells.elements[element, corner]]
        return cls(rows, element, opposite, cells.marks[element, opposite])

    def free_directions(self, cells: Cells, wall_marks: list[int], count: int) -> Floats:
        """For each of `count` vertices, the (d, d) projector along its flat facets."""
        is_flat = ~np.isin(self.marks, wall_marks)
        hats = hat_gradients(cells.points, cells.elements[self.elements[is_flat]])
        normals = unit(hats[np.arange(len(hats)), self.opposite[is_flat]])
        along = free_directions(self.rows[is_flat], normals, count, shallow=0.01)
        # Where two names meet in one flat wall, sliding would move the line between them.
        names = np.unique(np.column_stack([self.rows, self.marks])[is_flat], axis=0)
        along[np.bincount(names[:, 0], minlength=count) > 1] = 0
        return along
