"""Fit the band's elements to walls. The surface itself stays unfitted.

For each wall in turn, vertices close to it slide onto it, and the edges that still cross it are
split. Every vertex keeps its value of φ, so the surface cuts the same elements as before.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats, Ints, length, max_by, row_labels, unit
from ..errors import SurfaceDarcyError, place
from .bisection import split_edges
from .cells import UNMARKED, Cells, determinants, hat_gradients, is_cut, local_edges
from .sliding import free_directions, newton
from .walls import CLEAR, Field, Upright

#: A vertex slides onto a wall from within this share of its elements' width across the wall.
SNAP = 0.4
#: One that cannot slide counts as on the wall within this share.
TOUCH = 1e-6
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
        cells, is_inside = fitter.run(is_open=cells.materials < first_zone)
        if upright.wall.is_rim:
            cells = cells[is_inside]
        else:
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
        # In a corner of the wall, an element can have all its vertices on it, but not its centre.
        largest, ranges = abs(heights[near]).max(axis=1, initial=0), ranges[is_near]
        around = max_by(near, np.maximum(largest, ranges)[:, None], len(points))[near].max(axis=1)
        level = np.flatnonzero(largest <= TOUCH * around)
        if not len(level):
            return heights, near
        centres = abs(self._wall.checked(points[near[level]].mean(axis=1)))
        heights[near[level[largest[level] <= TOUCH * centres]]] = 0
        for element in near[level[np.maximum(largest[level], centres) <= TOUCH * ranges[level]]]:
            raise SurfaceDarcyError(
                f"{self._wall.wall.argument} is zero all along the surface near "
                f"{place(points[element].mean(axis=0))}, so it is tangent to it and draws no line "
                "there. Give a level set that crosses the surface, and is negative inside."
            )
        return heights, near

    def _snap(self, heights: Floats, near: Ints) -> Ints:
        """Slide close vertices onto the wall. Returns all that are now on it."""
        ranges = np.ptp(heights[near.T], axis=0)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            closeness = max_by(near, abs(heights[near]) / np.maximum(ranges, 1e-300), len(heights))
        vertices = np.unique(near)
        touching = vertices[closeness[vertices] <= TOUCH]
        close = vertices[(closeness[vertices] > 1e-12) & (closeness[vertices] < SNAP)]
        return np.concatenate([touching, close[self._slide(close)]])

    def _crossings(self, heights: Floats, near: Ints) -> tuple[Ints, Floats]:
        """The (n, 2) edges that cross the wall, longest first, and how far along they do."""
        signs, edges = np.sign(heights), near[:, local_edges(self._cells.dim)].reshape(-1, 2)
        edges = np.sort(edges[signs[edges[:, 0]] * signs[edges[:, 1]] < 0], axis=1)
        edges = edges[row_labels(edges)[1]]
        start, end = self._cells.points[edges.T]
        shares = _roots(self._wall, start, end - start, *heights[edges.T])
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
        along, conditions = self._conditions(around, numbers, vertices)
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

    def _conditions(
        self, around: Cells, numbers: Ints, vertices: Ints
    ) -> tuple[Floats, list[tuple[Field, Ints, Floats]]]:
        """The vertices' free directions; and functions, whom they bind, and to which values."""
        is_on = (around.marks != UNMARKED)[:, :, None] & ~np.eye(around.dim + 1, dtype=bool)
        element, opposite, corner = np.nonzero(is_on & (numbers[around.elements] >= 0)[:, None])
        rows, marks = numbers[around.elements[element, corner]], around.marks[element, opposite]

        is_flat = ~np.isin(marks, list(self._walls))
        hats = hat_gradients(around.points, around.elements[element[is_flat]])
        normals = unit(hats[np.arange(len(hats)), opposite[is_flat]])
        along = free_directions(rows[is_flat], normals, len(vertices), shallow=0.01)
        # Where two names meet in one flat wall, sliding would move the line between them.
        names = np.unique(np.column_stack([rows, marks])[is_flat], axis=0)
        along[np.bincount(names[:, 0], minlength=len(vertices)) > 1] = 0

        everyone, zeros = np.arange(len(vertices)), np.zeros(len(vertices))
        conditions: list[tuple[Field, Ints, Floats]] = [
            (self._wall.surface, everyone, self._orientation * around.values[vertices]),
            (self._wall, everyone, zeros),
        ]
        for mark in np.unique(marks[~is_flat]):
            bound = np.unique(rows[marks == mark])
            conditions.append((self._walls[mark], bound, zeros[bound]))
        return along, conditions

    def _is_inside(self, cells: Cells, heights: Floats) -> Flags:
        signs = np.sign(heights)[cells.elements].sum(axis=1)
        flat = np.flatnonzero(signs == 0)
        signs[flat] = self._wall(cells.points[cells.elements[flat]].mean(axis=1))
        return signs < 0

    def _marked(self, cells: Cells, is_on: Flags, is_inside: Flags, is_open: Flags) -> Cells:
        """Mark the facets between the inside and the outside."""
        on_wall = is_on[cells.elements]
        element, opposite = np.nonzero(on_wall.sum(axis=1, keepdims=True) - on_wall == cells.dim)
        other = element[cells.neighbours(element, opposite)]
        is_border = (is_inside[element] != is_inside[other]) & is_open[element] & is_open[other]
        cells.marks[element[is_border], opposite[is_border]] = self._mark
        return cells


def _roots(wall: Field, starts: Floats, sides: Floats, first: Floats, last: Floats) -> Floats:
    """How far along each side the wall is zero, from its values at the ends, by regula falsi."""
    low, high = np.zeros(len(starts)), np.ones(len(starts))
    first, last, shares = first.copy(), last.copy(), first / (first - last)
    rows, tolerances = np.arange(len(starts)), 1e-10 * abs(first - last)
    for _ in range(30):
        if not len(rows):
            break
        values = np.nan_to_num(wall(starts[rows] + shares[rows, None] * sides[rows]))
        is_open = abs(values) > tolerances[rows]
        rows, values = rows[is_open], values[is_open]
        # Scaling the end that stays (Anderson and Björck) keeps the convergence fast.
        for is_side, end, own, other in [
            (values * first[rows] > 0, low, first, last),
            (values * first[rows] < 0, high, last, first),
        ]:
            some = rows[is_side]
            factors = 1 - values[is_side] / own[some]
            other[some] *= np.where(factors > 0, factors, 0.5)
            end[some], own[some] = shares[some], values[is_side]
        shares[rows] = low[rows] + (high - low)[rows] * first[rows] / (first[rows] - last[rows])
    return np.clip(shares, TOUCH / 100, 1 - TOUCH / 100)
