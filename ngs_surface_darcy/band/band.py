"""The active mesh as plain arrays: the elements that the piecewise linear level set cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import (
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
from ..errors import SurfaceDarcyError
from .background import Background
from .bisection import NUDGE
from .cells import JOINT, UNMARKED, UNNAMED, Cells, determinants, hat_gradients, is_cut, slopes
from .crossing import refuse_crossing
from .fitting import fit
from .levelset import LevelSet
from .search import check_size
from .traces import Traces
from .walls import Upright, Wall, extended, nothing_left

#: Each piece is scaled to this largest value, which suits ngsxfem's absolute tolerances.
LARGEST_VALUE = 1e-2


@dataclass(frozen=True)
class Band:
    """Cut elements, each with its vertices in ascending order. Pieces share no vertex."""

    # One row for each vertex.
    points: Floats
    values: Floats  #: the level set times `gains`; never zero
    gains: Floats  #: constant on each piece
    on_surface: Flags  #: whether the value was zero before the nudge
    pieces: Ints
    ids: Ints  #: numbers in the whole band, of which this may be one rank's part
    # One row for each element.
    elements: Ints
    marks: Ints  #: (element, vertex): what the facet opposite lies on, as in `Cells`
    materials: Ints
    parts: Ints  #: within which the pressure is continuous: the pieces, but for a network
    groups: Ints  #: within which the velocity is: a part, cut at the borders of its materials
    origins: Ints  #: the element of the background that it was made from
    sizes: Floats  #: the local mesh size h; on a grid of cubes, their side
    bends: Floats  #: the angle by which the normal turns within about one element
    # One row for each facet through which the surface leaves: element, opposite vertex, side.
    exits: Ints
    # Of the whole band.
    material_names: tuple[str, ...]
    part_count: int
    group_count: int
    side_names: tuple[str, ...]
    landmarks: Floats  #: a point on each piece
    orientation: float  #: the sign of `gains`
    contacts: Floats  #: the points of vertices that two pieces use
    turns: Floats  #: the points of vertices round which normals oppose each other
    traces: Traces | None = None  #: only a network has them

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def element_pieces(self) -> Ints:
        return self.pieces[self.elements[:, 0]]

    @cached_property
    def determinants(self) -> Floats:
        """The signed Jacobian determinant of each straight element."""
        return determinants(self.points, self.elements)

    def barycentric_gradients(self, elements: Ints | slice) -> Floats:
        """The gradients of the straight elements' hat functions, as (element, vertex, axis)."""
        return hat_gradients(self.points, self.elements[elements])

    def facet_normals(self, elements: Ints, opposite: Ints) -> tuple[Floats, Floats]:
        """The (n, d) unit normals of straight facets, and their cosines with the surface's."""
        normals = unit(self.barycentric_gradients(elements)[np.arange(len(elements)), opposite])
        surface = unit(slopes(self.points, self.values, self.elements[elements]))
        return normals, abs(dot(normals, surface))

    def part(self, vertices: Ints, elements: Ints) -> "Band":
        """The band of some vertices and elements, numbered in the order given."""
        vertex_number = np.full(len(self.points), -1, dtype=np.int32)
        vertex_number[vertices] = np.arange(len(vertices))
        element_number = np.full(len(self.elements), -1)
        element_number[elements] = np.arange(len(elements))
        exits = np.column_stack([element_number[self.exits[:, 0]], self.exits[:, 1:]])
        by_vertex = ("points", "values", "gains", "on_surface", "pieces", "ids")
        by_element = ("marks", "materials", "parts", "groups", "origins", "sizes", "bends")
        return replace(
            self,
            **{name: getattr(self, name)[vertices] for name in by_vertex},
            elements=vertex_number[self.elements[elements]],
            **{name: getattr(self, name)[elements] for name in by_element},
            exits=exits[exits[:, 0] >= 0],
            traces=self.traces and self.traces.part(element_number),
        )


def cut_band(
    background: Background, levelset: LevelSet, walls: Sequence[Wall], max_elements: int
) -> tuple[Band, dict[int, Upright]]:
    """Keep the cut elements of the background, fit them to the walls, and tell pieces and edges.

    Also returns the walls, by the mark of their facets. Rims must come before zones.
    """
    if not len(background.elements):
        raise levelset.wording.no_surface()
    values, on_surface, orientation = _settle_signs(background, levelset)
    cells, links = _cut_cells(background, values, on_surface)
    check_size(len(cells.elements), max_elements)
    if not len(cells.elements):
        raise levelset.wording.no_surface()

    surface, first = extended(levelset, background.bounds), len(background.side_names)
    uprights = {
        first + number: Upright(wall, surface, background.bounds, cells.sizes)
        for number, wall in enumerate(walls)
    }
    if walls:
        cells = fit(cells, uprights, orientation, len(background.material_names)).ascending()
        links = Links.of(cells)
    if not (has_area := _has_area(cells, links)).all():
        cells = cells[has_area]
        links = Links.of(cells)
    if not len(cells.elements):
        raise nothing_left(walls) if any(w.is_rim for w in walls) else levelset.wording.no_surface()
    zones, rims = ([wall.name for wall in walls if wall.is_rim == kind] for kind in (False, True))
    names = (*background.material_names, *zones), (*background.side_names, *rims)
    return finished_band(cells, links, orientation, *names), uprights


@dataclass(frozen=True)
class Links:
    """The facets that the surface crosses, once for each element that they belong to."""

    elements: Ints
    opposite: Ints  #: the vertex, counted within the element
    others: Ints  #: the element on the other side, or the same one at the surface's edge

    @classmethod
    def of(cls, cells: Cells) -> "Links":
        above = cells.values[cells.elements] > 0
        above_in_facet = above.sum(axis=1, dtype=np.int8)[:, None] - above
        elements, opposite = np.nonzero((above_in_facet > 0) & (above_in_facet < cells.dim))
        return cls(elements, opposite, elements[cells.neighbours(elements, opposite)])

    @cached_property
    def pieces(self) -> Ints:
        """The connected piece of each element."""
        return components(self.elements, self.others, int(self.elements.max(initial=-1)) + 1)


def _cut_cells(background: Background, values: Floats, on_surface: Flags) -> tuple[Cells, Links]:
    """The elements in which the values change sign, with their boundary and their joints marked."""
    is_kept = is_cut(values, background.elements)
    points, elements = background.points, background.elements[is_kept]
    marks, materials = np.full(elements.shape, UNMARKED, np.int32), background.materials[is_kept]
    sizes = background.sizes[is_kept]
    cells = Cells(
        points, values, on_surface, elements, marks, materials, sizes, np.flatnonzero(is_kept)
    )
    links = Links.of(cells)
    is_exit = links.elements == links.others
    exits = links.elements[is_exit], links.opposite[is_exit]
    marks[exits] = background.sides_of(cells.facets(*exits))
    is_joint = materials[links.elements] != materials[links.others]
    marks[links.elements[is_joint], links.opposite[is_joint]] = JOINT
    return cells, links


def _has_area(cells: Cells, links: Links) -> Flags:
    """False for the elements of a piece in which the level set only touches zero."""
    zeros = cells.on_surface[cells.elements.T].sum(axis=0)
    is_solid = (zeros < (cells.values[cells.elements.T] > 0).sum(axis=0)) | (zeros == cells.dim)
    return (np.bincount(links.pieces, is_solid) > 0)[links.pieces]


def finished_band(
    cells: Cells,
    links: Links,
    orientation: float,
    material_names: tuple[str, ...],
    side_names: tuple[str, ...],
) -> Band:
    """The band of cut cells, whose vertices must be ascending."""
    # A vertex that two pieces use is given to each, so that no flow passes between them.
    uses = np.column_stack([cells.elements.ravel(), np.repeat(links.pieces, cells.dim + 1)])
    labels, examples = row_labels(uses)
    vertices, pieces = uses[examples].T
    elements = labels.reshape(cells.elements.shape).astype(np.int32)
    points, values = cells.points[vertices], cells.values[vertices]
    largest = max_by(pieces, abs(values), pieces.max() + 1)[pieces]
    values = values / largest * LARGEST_VALUE

    is_exit = links.elements == links.others
    exits = links.elements[is_exit], links.opposite[is_exit]
    sides = np.where(cells.marks[exits] < len(side_names), cells.marks[exits], UNNAMED)
    marks = np.full_like(cells.marks, UNMARKED)
    marks[links.elements, links.opposite] = cells.marks[links.elements, links.opposite]
    groups = _groups(cells, links)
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
        parts=links.pieces,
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


def _groups(cells: Cells, links: Links) -> Ints:
    is_within = cells.materials[links.elements] == cells.materials[links.others]
    is_within &= cells.marks[links.elements, links.opposite] != JOINT
    if is_within.all():
        return links.pieces
    return components(links.elements[is_within], links.others[is_within], len(cells.elements))


def _settle_signs(background: Background, levelset: LevelSet) -> tuple[Floats, Flags, float]:
    """Values without zeros, the vertices that had one, and the sign given to the level set.

    The sign is fixed by the geometry alone, so φ and −φ get the same band even where the
    surface passes through vertices. Values within rounding of zero count as zero, so a
    surface gets the same band wherever the origin lies.
    """
    points, values, elements = background.points, background.values, background.elements
    spread = max_by(elements, np.ptp(values[elements.T], axis=0)[:, None], len(values))
    size = length(points[elements[:, 0]] - points[elements[:, -1]]).min()
    noise = 8 * np.finfo(float).eps * abs(points[spread > 0]).max(initial=0) / size
    if noise > 1e-4:
        raise SurfaceDarcyError(
            f"Elements of size {size:.3g} cannot be resolved in double precision this far from "
            "the origin. Use a larger h, or move the origin close to the surface."
        )
    is_zero = abs(values) <= max(noise, NUDGE) * spread
    _refuse_degenerate(background, is_zero, levelset)

    signed = np.flatnonzero((spread > 0) & ~is_zero)
    orientation = float(np.sign(values[signed[points[signed, 0].argmin()]])) if len(signed) else 1.0
    orientation = 1.0 if background.keeps_sign else orientation
    return np.where(is_zero, NUDGE * spread, orientation * values), is_zero, orientation


def _refuse_degenerate(background: Background, is_zero: Flags, levelset: LevelSet) -> None:
    points, elements = background.points, background.elements
    dim, wording = points.shape[1], levelset.wording
    zeros = is_zero[elements.T].sum(axis=0)
    refuse_crossing(levelset, points[elements[zeros > dim]], points)
    for element in elements[zeros > dim][:1]:
        raise wording.zero_region(points[element].mean(axis=0))
    touching = elements[zeros == dim]
    facets = touching[is_zero[touching]].reshape(-1, dim)
    labels, examples = row_labels(facets)
    lone = facets[examples[np.bincount(labels) == 1]]
    # Where a trim has cut the search short, the background ends inside the box too.
    for facet in (lone[background.sides_of(lone) >= 0] if background.is_pruned else lone)[:1]:
        raise wording.on_face(points[facet].mean(axis=0))


def _bends(points: Floats, values: Floats, elements: Ints) -> tuple[Floats, Flags]:
    """How far each element's normal is from those at its vertices; where normals oppose."""
    normals = unit(slopes(points, values, elements))
    totals = sum(sum_by(corner, normals, len(points)) for corner in elements.T)
    means = totals / np.bincount(elements.ravel())[:, None]
    opposed = np.zeros(len(points), dtype=bool)
    opposed[elements.T[dot(means.take(elements.T, axis=0), normals) < 0.01]] = True
    return length(unit(means).take(elements.T, axis=0) - normals).max(axis=0), opposed
