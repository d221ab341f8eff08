"""The active mesh as plain arrays: the elements that the piecewise linear level set cuts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints, components, dot, length, max_by, row_labels, sum_by, unit
from ..errors import SurfaceDarcyError
from .background import Background
from .crossing import refuse_crossing
from .levelset import LevelSet
from .search import check_size
from .simplex import facet_vertices

#: A vertex on the surface is moved this far to the positive side, relative to its elements.
NUDGE = 1e-13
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
    materials: Ints
    bends: Floats  #: the angle by which the normal turns within about one element
    # One row for each facet through which the surface leaves: element, opposite vertex, side.
    exits: Ints
    # Of the whole band.
    material_names: tuple[str, ...]
    side_names: tuple[str, ...]
    landmarks: Floats  #: a point on each piece
    orientation: float  #: the sign of `gains`
    contacts: Floats  #: the points of vertices that two pieces use
    turns: Floats  #: the points of vertices round which normals oppose each other

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def element_pieces(self) -> Ints:
        return self.pieces[self.elements[:, 0]]

    @cached_property
    def determinants(self) -> Floats:
        """The signed Jacobian determinant of each straight element."""
        edges = _edges(self.points, self.elements)
        return dot(edges[0], _cofactors(edges)[0])

    @property
    def sizes(self) -> Floats:
        """The local mesh size h; on a grid of cubes, their side."""
        return abs(self.determinants) ** (1 / self.dim)

    def barycentric_gradients(self, elements: Ints) -> Floats:
        """The gradients of the straight elements' hat functions, as (element, vertex, axis)."""
        cofactors = _cofactors(_edges(self.points, self.elements[elements]))
        gradients = np.stack([*cofactors, -sum(cofactors)], axis=1)
        return gradients / self.determinants[elements, None, None]

    def part(self, vertices: Ints, elements: Ints) -> "Band":
        """The band of some vertices and elements, numbered in the order given."""
        vertex_number = np.full(len(self.points), -1, dtype=np.int32)
        vertex_number[vertices] = np.arange(len(vertices))
        element_number = np.full(len(self.elements), -1)
        element_number[elements] = np.arange(len(elements))
        exits = np.column_stack([element_number[self.exits[:, 0]], self.exits[:, 1:]])
        by_vertex = ("points", "values", "gains", "on_surface", "pieces", "ids")
        return replace(
            self,
            **{name: getattr(self, name)[vertices] for name in by_vertex},
            elements=vertex_number[self.elements[elements]],
            materials=self.materials[elements],
            bends=self.bends[elements],
            exits=exits[exits[:, 0] >= 0],
        )


def cut_band(background: Background, max_elements: int, levelset: LevelSet) -> Band:
    """Keep the cut elements of the background, and tell its pieces and edges.

    `levelset` serves only to word and explain errors.
    """
    wording = levelset.wording
    if not len(background.elements):
        raise wording.no_surface()
    values, on_surface, orientation = _settle_signs(background, levelset)
    above = values[background.elements.T] > 0
    cut = np.flatnonzero(above.any(axis=0) & ~above.all(axis=0))
    check_size(len(cut), max_elements)
    element_pieces, exits, exit_facets = _connect(background.elements[cut], values > 0)

    # Where the level set only touches zero, in a point or along a line, there is no piece.
    zeros = on_surface[background.elements[cut].T].sum(axis=0)
    has_area = (zeros < above[:, cut].sum(axis=0)) | (zeros == len(above) - 1)
    is_real = np.bincount(element_pieces, has_area) > 0
    if not is_real.any():
        raise wording.no_surface()
    if not is_real.all():
        cut = cut[is_real[element_pieces]]
        element_pieces, exits, exit_facets = _connect(background.elements[cut], values > 0)
    elements = background.elements[cut]
    exits = np.column_stack([exits, background.sides_of(exit_facets)])

    # A vertex that two pieces use is given to each, so that no flow passes between them.
    uses = np.column_stack([elements.ravel(), np.repeat(element_pieces, elements.shape[1])])
    labels, examples = row_labels(uses)
    vertices, pieces = uses[examples].T
    elements = labels.reshape(elements.shape).astype(np.int32)
    points, values = background.points[vertices], values[vertices]
    largest = max_by(pieces, abs(values), pieces.max() + 1)[pieces]
    values = values / largest * LARGEST_VALUE

    bends, opposed = _bends(points, values, elements)
    by_closeness = np.lexsort([abs(values), pieces])
    return Band(
        points=points,
        values=values,
        gains=orientation * LARGEST_VALUE / largest,
        on_surface=on_surface[vertices],
        pieces=pieces,
        ids=np.arange(len(points)),
        elements=elements,
        materials=background.materials[cut],
        bends=bends,
        exits=exits,
        material_names=background.material_names,
        side_names=background.side_names,
        landmarks=points[by_closeness[np.unique(pieces[by_closeness], return_index=True)[1]]],
        orientation=orientation,
        contacts=points[1:][np.diff(vertices) == 0],
        turns=points[opposed],
    )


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
    _refuse_degenerate(points, elements, is_zero, levelset)

    signed = np.flatnonzero((spread > 0) & ~is_zero)
    orientation = float(np.sign(values[signed[points[signed, 0].argmin()]])) if len(signed) else 1.0
    return np.where(is_zero, NUDGE * spread, orientation * values), is_zero, orientation


def _refuse_degenerate(points: Floats, elements: Ints, is_zero: Flags, levelset: LevelSet) -> None:
    dim, wording = points.shape[1], levelset.wording
    zeros = is_zero[elements.T].sum(axis=0)
    refuse_crossing(levelset, points[elements[zeros > dim]], points)
    for element in elements[zeros > dim][:1]:
        raise wording.zero_region(points[element].mean(axis=0))
    touching = elements[zeros == dim]
    facets = touching[is_zero[touching]].reshape(-1, dim)
    labels, examples = row_labels(facets)
    for facet in facets[examples[np.bincount(labels) == 1]][:1]:
        raise wording.on_face(points[facet].mean(axis=0))


def _connect(elements: Ints, is_above: Flags) -> tuple[Ints, Ints, Ints]:
    """Each element's piece; (element, opposite vertex) of each exit; and its facet."""
    dim = elements.shape[1] - 1
    above = is_above[elements]
    above_in_facet = above.sum(axis=1, dtype=np.int8)[:, None] - above
    owner, opposite = np.nonzero((above_in_facet > 0) & (above_in_facet < dim))
    facets = elements[owner[:, None], facet_vertices(dim)[opposite]]
    labels, examples = row_labels(facets)
    lone = examples[np.bincount(labels) == 1]
    pieces = components(owner, owner[examples[labels]], len(elements))
    return pieces, np.column_stack([owner[lone], opposite[lone]]), facets[lone]


def _bends(points: Floats, values: Floats, elements: Ints) -> tuple[Floats, Flags]:
    """How far each element's normal is from those at its vertices; where normals oppose."""
    edges = _edges(points, elements)
    cofactors = _cofactors(edges)
    rises = _edges(values[:, None], elements) / dot(edges[0], cofactors[0])[:, None]
    normals = unit(np.einsum("kn,kni->ni", rises[..., 0], cofactors))
    totals = sum(sum_by(corner, normals, len(points)) for corner in elements.T)
    means = totals / np.bincount(elements.ravel())[:, None]
    opposed = np.zeros(len(points), dtype=bool)
    opposed[elements.T[dot(means[elements.T], normals) < 0.01]] = True
    return length(unit(means)[elements.T] - normals).max(axis=0), opposed


def _edges(points: Floats, elements: Ints) -> Floats:
    """The edges from each element's last vertex, as (edge, element, axis)."""
    return points[elements.T[:-1]] - points[elements.T[-1]]


def _cofactors(edges: Floats) -> Floats:
    """The vectors dual to the edges, times the determinant."""
    if len(edges) == 2:
        return np.stack([edges[1][:, ::-1] * (1, -1), edges[0][:, ::-1] * (-1, 1)])
    return np.stack([np.cross(edges[i - 2], edges[i - 1]) for i in range(3)])
