"""A mesh of simplices as plain arrays: what the band and the rock's grid have in common."""

from dataclasses import dataclass
from functools import cached_property

from ..common.arrays import Floats, Ints
from .cells import determinants, hat_gradients


@dataclass(frozen=True)
class Elements:
    """Each has its vertices in ascending order, and they are by material. Pieces share none."""

    # One row for each vertex.
    points: Floats
    pieces: Ints
    ids: Ints  #: numbers in the whole mesh, of which this may be one rank's part
    # One row for each element.
    elements: Ints
    materials: Ints
    origins: Ints  #: the element of the background that it was made from
    sizes: Floats  #: the local mesh size h; on a grid of cubes, their side
    # One row for each facet through which the domain leaves: element, opposite vertex, side.
    exits: Ints
    # Of the whole mesh.
    material_names: tuple[str, ...]
    side_names: tuple[str, ...]
    landmarks: Floats  #: a point on each piece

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
