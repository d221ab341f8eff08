"""Make a band of cut cells: tell its pieces, its edges and its bends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    best_by,
    components,
    dot,
    length,
    max_by,
    row_labels,
    sum_by,
    unit,
)
from .band import Band
from .cells import JOINT, UNMARKED, UNNAMED, Cells, other_sides, slopes

#: Each piece is scaled to this largest value, which suits ngsxfem's absolute tolerances.
LARGEST_VALUE = 1e-2


@dataclass(frozen=True)
class Adjacency:
    """The facets that the surface crosses, once for each element that they belong to."""

    elements: Ints
    opposite: Ints  #: the vertex, counted within the element
    others: Ints  #: the element on the other side, or the same one at the surface's edge

    @classmethod
    def of(cls, cells: Cells) -> "Adjacency":
        above = cells.values[cells.elements] > 0
        above_in_facet = above.sum(axis=1, dtype=np.int8)[:, None] - above
        elements, opposite = np.nonzero((above_in_facet > 0) & (above_in_facet < cells.dim))
        return cls(elements, opposite, elements[other_sides(cells.facets(elements, opposite))])

    @property
    def exits(self) -> tuple[Ints, Ints]:
        """The elements and the opposite vertices of the facets at the surface's edge."""
        is_exit = self.elements == self.others
        return self.elements[is_exit], self.opposite[is_exit]

    @cached_property
    def pieces(self) -> Ints:
        """The connected piece of each element."""
        return components(self.elements, self.others, int(self.elements.max(initial=-1)) + 1)


def finished_band(
    cells: Cells,
    facets: Adjacency,
    orientation: float,
    material_names: tuple[str, ...],
    side_names: tuple[str, ...],
) -> Band:
    """The band of cut cells, whose vertices must be ascending."""
    vertices, pieces, elements = _parted(cells.elements, facets.pieces)
    points, values = cells.points[vertices], cells.values[vertices]
    largest = max_by(pieces, abs(values), pieces.max() + 1)[pieces]
    values = values / largest * LARGEST_VALUE

    exits = facets.exits
    sides = np.where(cells.marks[exits] < len(side_names), cells.marks[exits], UNNAMED)
    marks = np.full_like(cells.marks, UNMARKED)
    marks[facets.elements, facets.opposite] = cells.marks[facets.elements, facets.opposite]
    groups = _groups(cells, facets)
    bends, opposed = _bends(points, values, elements)
    return Band(
        points=points,
        values=values,
        gains=orientation * LARGEST_VALUE / largest,
        on_surface=cells.on_surface[vertices],
        pieces=pieces,
        ids=np.arange(len(points)),
        elements=elements,
        marks=marks,
        materials=cells.materials,
        parts=facets.pieces,
        groups=groups,
        origins=cells.origins,
        part_count=int(pieces.max()) + 1,
        sizes=cells.sizes,
        bends=bends,
        exits=np.column_stack([*exits, np.maximum(sides, UNNAMED)]),
        material_names=material_names,
        group_count=int(groups.max()) + 1,
        side_names=side_names,
        landmarks=points[best_by(pieces, -abs(values))],
        orientation=orientation,
        contacts=points[1:][np.diff(vertices) == 0],
        turns=points[opposed],
    )


def _parted(elements: Ints, pieces: Ints) -> tuple[Ints, Ints, Ints]:
    """Give a vertex that two pieces use to each, so that no flow passes between them.

    Returns the old number and the piece of each new vertex, and the elements in the new numbers.
    """
    uses = np.column_stack([elements.ravel(), np.repeat(pieces, elements.shape[1])])
    labels, examples = row_labels(uses)
    return uses[examples, 0], uses[examples, 1], labels.reshape(elements.shape).astype(np.int32)


def _groups(cells: Cells, facets: Adjacency) -> Ints:
    """Each element's group: what is left connected once joints and borders are cut."""
    is_within = cells.materials[facets.elements] == cells.materials[facets.others]
    is_within &= cells.marks[facets.elements, facets.opposite] != JOINT
    if is_within.all():
        return facets.pieces
    return components(facets.elements[is_within], facets.others[is_within], len(cells.elements))


def _bends(points: Floats, values: Floats, elements: Ints) -> tuple[Floats, Flags]:
    """How far each element's normal is from those at its vertices; where normals oppose."""
    normals = unit(slopes(points, values, elements))
    totals = sum(sum_by(corner, normals, len(points)) for corner in elements.T)
    means = totals / np.bincount(elements.ravel())[:, None]
    opposed = np.zeros(len(points), dtype=bool)
    opposed[elements.T[dot(means.take(elements.T, axis=0), normals) < 0.01]] = True
    return length(unit(means).take(elements.T, axis=0) - normals).max(axis=0), opposed
