"""The active mesh as plain arrays: the elements that the piecewise linear level set cuts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.arrays import Flags, Floats, Ints, dot, length, tangential, unit
from .cells import slopes
from .elements import Elements
from .simplex import facet_vertices
from .traces import Traces

#: In an element of a flat sheet, this vertex lies under the first. The others span the triangle.
APEX = 1


@dataclass(frozen=True)
class Band(Elements):
    """The cut elements."""

    # One row for each vertex.
    values: Floats  #: the level set times `gains`; never zero
    gains: Floats  #: constant on each piece
    on_surface: Flags  #: whether the value was zero before the nudge
    # One row for each element.
    marks: Ints  #: (element, vertex): what the facet opposite lies on, as in `Cells`
    parts: Ints  #: within which the pressure is continuous: the pieces, but for a network
    groups: Ints  #: within which the velocity is: a part, cut at the borders of its materials
    bends: Floats  #: the angle by which the normal turns within about one element
    # Of the whole band.
    part_count: int
    group_count: int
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
    def vertex_nodes(self) -> Ints:
        """For each vertex, the number of its pressure's value. All ranks agree on them."""
        return self.ids if self.nodes is None else self.nodes

    @cached_property
    def is_flat(self) -> Flags:
        """Whether each element stands for a triangle of a flat sheet. Nothing varies across it."""
        return np.asarray(np.equal(*self.vertex_nodes[self.elements[:, [0, APEX]].T]))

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
