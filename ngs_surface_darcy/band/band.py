"""The active mesh as plain arrays: the elements that the piecewise linear level set cuts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Flags, Floats, Ints, dot, length, tangential, unit
from .cells import determinants, hat_gradients, slopes
from .simplex import facet_vertices
from .traces import Traces

#: In an element of a flat sheet, this vertex lies under the first. The others span the triangle.
APEX = 1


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
    # Only a network has these.
    traces: Traces | None = None
    #: By vertex: those of one node have one pressure, as a flat sheet's corner and its apex do.
    nodes: Ints | None = None
    #: As (element, vertex): the same for the velocity, which has a node on each side of a trace.
    velocity_nodes: Ints | None = None

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    @property
    def element_pieces(self) -> Ints:
        return self.pieces[self.elements[:, 0]]

    @property
    def vertex_nodes(self) -> Ints:
        """For each vertex, the number of its pressure's value. All ranks agree on them."""
        return self.ids if self.nodes is None else self.nodes

    @cached_property
    def is_flat(self) -> Flags:
        """Whether each element stands for a triangle of a flat sheet. Nothing varies across it."""
        return np.asarray(np.equal(*self.vertex_nodes[self.elements[:, [0, APEX]].T]))

    @cached_property
    def determinants(self) -> Floats:
        """The signed Jacobian determinant of each straight element."""
        return determinants(self.points, self.elements)

    def barycentric_gradients(self, elements: Ints | slice) -> Floats:
        """The gradients of the straight elements' hat functions, as (element, vertex, axis)."""
        return hat_gradients(self.points, self.elements[elements])

    def heights(self, elements: Ints, opposite: Ints) -> Floats:
        """Of straight elements over their facets; in a flat sheet, of triangles over sides."""
        gradients = self.barycentric_gradients(elements)
        across = unit(gradients[:, APEX]) * self.is_flat[elements, None]
        return 1 / length(tangential(gradients[np.arange(len(elements)), opposite], across))

    def crossed_facets(self, elements: Ints, opposite: Ints) -> Ints:
        """The (n, d) vertices of facets, alike from both sides. A flat sheet's lack their apex."""
        local = facet_vertices(self.dim)[opposite]
        is_apex = self.is_flat[elements, None] & (local == APEX)
        local = np.sort(np.where(is_apex, (local * (local != APEX)).max(axis=1)[:, None], local))
        return self.elements[elements[:, None], local]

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
            nodes=None if self.nodes is None else self.nodes[vertices],
            velocity_nodes=None if self.velocity_nodes is None else self.velocity_nodes[elements],
            traces=self.traces and self.traces.part(element_number),
        )
