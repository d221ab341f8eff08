"""The rock's grid as an NGSolve mesh: a domain that fills its elements."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..band.elements import Elements
from ..band.simplex import facet_vertices
from ..common.arrays import Flags, Floats, Ints
from ..cut.mapped import MappedMesh
from ..cut.reference import reference_basis


@dataclass(frozen=True)
class RockElements(Elements):
    """The elements of the rock. Its pieces are what the sheets would leave if it were cut up."""

    # One row for each face, which is a facet in a sheet.
    #: As (face, 2, 2): the element behind it and the one in front, with their opposite vertices.
    #: A sheet in the boundary has rock on one side only, which then stands for both.
    faces: Ints
    sheets: Ints
    #: For each corner of each face in turn: its barycentric coordinates in a cell of the lattice,
    #: and that cell's vertices.
    hats: Floats
    hat_vertices: Ints
    #: (exit, patch): whether it lies in each of the user's patches.
    is_in_patch: Flags
    patch_names: tuple[str, ...]


@dataclass(frozen=True)
class Spanned:
    """The simplices between some vertices of elements: those themselves, or their facets."""

    elements: Ints
    vertices: Ints  #: (n, corner), counted within the element
    dim: int

    @classmethod
    def facets(cls, rows: Ints, dim: int) -> "Spanned":
        """From rows that begin with an element and the opposite vertex."""
        return cls(rows[:, 0], facet_vertices(dim)[rows[:, 1]], dim)

    def __len__(self) -> int:
        return len(self.elements)

    def __getitem__(self, which: slice | Ints | Flags) -> "Spanned":
        return Spanned(self.elements[which], self.vertices[which], self.dim)

    def corners(self) -> Floats:
        return np.eye(self.dim + 1)[self.vertices]


class RockMesh(MappedMesh):
    """If it has a map, the mesh is deformed by it for good."""

    band: RockElements
    noun, codimension = "rock", 0

    @cached_property
    def patches(self) -> Spanned:
        count, corners = self.band.elements.shape
        return Spanned(
            np.arange(count), np.broadcast_to(np.arange(corners), (count, corners)), self.dim
        )

    def measure(self, order: int) -> Any:
        return self.band_measure(order, np.ones(1, dtype=bool))


class FacetBasis:
    """The shape functions of an element that do not vanish on a facet. They are alike on all."""

    def __init__(self, dim: int, order: int) -> None:
        self.order, self._reference = order, (reference := reference_basis(dim, order))
        found = []
        for opposite, vertices in enumerate(facet_vertices(dim)):
            own = np.flatnonzero(reference.nodes[:, opposite] == 0)
            found.append(own[np.lexsort(reference.nodes[own][:, vertices].T)])
        #: By the opposite vertex, their numbers in the element.
        self.local: Ints = np.array(found)
        #: Their Lagrange nodes, barycentric in the facet.
        self.nodes: Floats = reference.nodes[found[-1], :-1]
        #: Takes values at these, in rows, to coefficients.
        self.from_nodal: Floats = reference.from_nodal[np.ix_(found[-1], found[-1])]
        #: Which of them are the corners' hat functions, in turn.
        self.corners: Ints = self.nodes.argmax(axis=0)

    def shapes(self, coordinates: Floats) -> Floats:
        """Their values at barycentric points of the facet, in a new last axis."""
        inside = np.concatenate([coordinates, 0 * coordinates[..., :1]], axis=-1)
        return self._reference.shapes(inside)[..., self.local[-1]]

    def dofs(self, by_element: Ints, facets: Ints) -> Ints:
        """For rows that begin with an element and the opposite vertex."""
        return by_element[facets[:, :1], self.local[facets[:, 1]]]
