"""The rock's grid as an NGSolve mesh: a domain that fills its elements."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import Mesh

from ..band.elements import Elements
from ..band.simplex import facet_vertices
from ..common.arrays import Flags, Floats, Ints
from ..common.team import Team
from ..cut.current_mesh import unselected_mesh
from ..cut.mapped import MappedMesh, Origin
from ..cut.meshing import netgen_mesh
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

    def part(
        self, elements: Ints, vertices: Ints | None = None
    ) -> tuple["RockElements", Ints, Ints]:
        """Those given, in this order; and the faces and the exits that they have of the whole."""
        vertices = np.unique(self.elements[elements]) if vertices is None else vertices
        of_vertices, numbers = (
            np.full(len(self.points), -1, np.int32),
            np.full(len(self.elements), -1),
        )
        of_vertices[vertices], numbers[elements] = (
            np.arange(len(vertices)),
            np.arange(len(elements)),
        )
        faces = np.flatnonzero((numbers[self.faces[..., 0]] >= 0).all(axis=1))
        exits = np.flatnonzero(numbers[self.exits[:, 0]] >= 0)
        corners = (self.dim * faces[:, None] + np.arange(self.dim)).ravel()
        rows = {"points": vertices, "pieces": vertices, "ids": vertices, "sheets": faces}
        rows |= {"materials": elements, "origins": elements, "sizes": elements, "faces": faces}
        rows |= {"exits": exits, "is_in_patch": exits, "hats": corners, "hat_vertices": corners}
        arrays = {name: getattr(self, name)[own] for name, own in rows.items()}
        for holders in (arrays["faces"][..., 0], arrays["exits"][:, 0]):
            holders[:] = numbers[holders]
        return replace(self, elements=of_vertices[self.elements[elements]], **arrays), faces, exits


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

    @classmethod
    def of(
        cls, band: RockElements, order: int, team: Team, origin: Origin, mesh: Mesh | None = None
    ) -> "RockMesh":
        """With a map of zeros. By default the NGSolve mesh is made, in this process alone."""
        rock = cls(mesh or unselected_mesh(netgen_mesh(band, band.points)), band, order, team)
        rock.origin, rock.mesh.deformation = origin, rock.deformation
        return rock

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
