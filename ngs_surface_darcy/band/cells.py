"""Simplices with marked facets, on their way from a background to a band."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Flags, Floats, Ints, cross_rows, dot, row_labels
from .simplex import facet_vertices

#: The marks of facets. Those from zero on number the sides, and then the zones.
UNNAMED = -1  #: on a boundary without a name
UNMARKED = -2
JOINT = -3  #: between two materials of a user's mesh
OPEN = -4  #: where the background ends, but not the box or the mesh
TRACE = -5  #: where another sheet of a network meets this one, or a polyline turns


@dataclass(frozen=True)
class Cells:
    """Simplices in d dimensions, whose vertices may stand in any order."""

    # One row for each vertex.
    points: Floats
    values: Floats  #: of the level set; never zero
    on_surface: Flags  #: whether the value was zero before the nudge
    # One row for each element.
    elements: Ints
    marks: Ints  #: (element, vertex): that of the facet opposite
    materials: Ints
    sizes: Floats  #: the mesh size h of the background's element
    origins: Ints  #: the number of that element

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    def __getitem__(self, which: Flags | Ints) -> "Cells":
        """Some of the elements, with all vertices."""
        names = "elements", "marks", "materials", "sizes", "origins"
        return replace(self, **{name: getattr(self, name)[which] for name in names})

    def ascending(self) -> "Cells":
        """The same, with each element's vertices ascending and the elements by material."""
        order = np.argsort(self.elements, axis=1)
        elements, marks = (np.take_along_axis(a, order, 1) for a in (self.elements, self.marks))
        return replace(self, elements=elements, marks=marks)[
            np.argsort(self.materials, stable=True)
        ]

    def facets(self, elements: Ints, opposite: Ints) -> Ints:
        """The (n, d) vertices of facets, ascending."""
        return np.sort(self.elements[elements[:, None], facet_vertices(self.dim)[opposite]], axis=1)


def other_sides(facets: Ints) -> Ints:
    """For each of (n, d) ascending facets, the row of its other side, or else its own."""
    labels = row_labels(facets)[0]
    own = np.arange(len(labels))
    totals = np.bincount(labels, own).astype(np.int64)
    return np.where(np.bincount(labels)[labels] == 2, totals[labels] - own, own)


def local_edges(dim: int) -> Ints:
    """The two ends of each edge of a simplex."""
    return np.array(list(itertools.combinations(range(dim + 1), 2)))


def is_cut(values: Floats, simplices: Ints) -> Flags:
    """Whether the values at the vertices of each simplex differ in sign."""
    above = values[simplices.T] > 0
    return np.asarray(above.any(axis=0) & ~above.all(axis=0))


def determinants(points: Floats, elements: Ints) -> Floats:
    """The signed Jacobian determinant of each element."""
    edges = _edges(points, elements)
    return dot(edges[0], _cofactors(edges)[0])


def mesh_sizes(points: Floats, elements: Ints) -> Floats:
    """The side of the cube that d! simplices of each element's volume would fill."""
    return abs(determinants(points, elements)) ** (1 / points.shape[1])


def hat_gradients(points: Floats, elements: Ints) -> Floats:
    """The gradients of the elements' hat functions, as (element, vertex, axis)."""
    edges = _edges(points, elements)
    cofactors = _cofactors(edges)
    gradients = np.stack([*cofactors, -sum(cofactors)], axis=1)
    return gradients / dot(edges[0], cofactors[0])[:, None, None]


def barycentric(points: Floats, elements: Ints, places: Floats) -> Floats:
    """The (n, d + 1) coordinates of (n, d) places, each in its own straight element."""
    offsets = places - points[elements[:, -1]]
    coordinates = dot(hat_gradients(points, elements), offsets[:, None])
    coordinates[:, -1] += 1
    return coordinates


def slopes(points: Floats, values: Floats, elements: Ints) -> Floats:
    """The gradient of the linear interpolant of values at the vertices, as (element, axis)."""
    edges = _edges(points, elements)
    cofactors = _cofactors(edges)
    rises = _edges(values[:, None], elements) / dot(edges[0], cofactors[0])[:, None]
    return np.einsum("kn,kni->ni", rises[..., 0], cofactors)


def _edges(points: Floats, elements: Ints) -> Floats:
    """The edges from each element's last vertex, as (edge, element, axis)."""
    corners = points.take(elements.T, axis=0)  # several times faster than indexing
    return corners[:-1] - corners[-1]


def _cofactors(edges: Floats) -> Floats:
    """The vectors dual to the edges, times the determinant, in the same shape."""
    if len(edges) == 2:
        return np.stack([edges[1][:, ::-1] * (1, -1), edges[0][:, ::-1] * (-1, 1)])
    cofactors = np.empty_like(edges)
    for i in range(3):
        cofactors[i] = cross_rows(edges[i - 2].T, edges[i - 1].T).T
    return cofactors
