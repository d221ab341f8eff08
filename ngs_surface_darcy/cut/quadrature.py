"""The points and weights of ngsxfem's rules on the curved surface and its edge, as arrays.

ngsxfem integrates the forms whose data are formulas. These serve for data that are known only by
their values, for the terms on edges, for sums by element or by piece, and to place a bad value.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from ngsolve import CoefficientFunction

from ..common.arrays import Flags, Floats, Ints, chunks, dot, length, max_by, sum_by
from ..common.errors import SurfaceDarcyError, place
from .evaluation import follow
from .mapped import MappedMesh, Parts
from .reference import quadrature_rule


@dataclass
class Points:
    """The same number of points in each of some elements."""

    cut: MappedMesh
    elements: Ints
    coordinates: Floats  #: barycentric, as (element, point, vertex)
    #: For a portion of a rule on the whole domain: the rule's order, and the rows of the patches.
    portion: tuple[int, slice] | None = None

    @classmethod
    def on(cls, cut: MappedMesh, patches: Parts, local: Floats) -> "Points":
        """The points with the barycentric coordinates `local` in every patch."""
        return cls(cut, patches.elements, local @ patches.corners())

    @classmethod
    def none(cls, cut: MappedMesh) -> "Points":
        """No points, in the shape of one to an element."""
        return cls(cut, np.zeros(0, dtype=int), np.zeros((0, 1, cut.dim + 1)))

    def __getitem__(self, rows: Ints | Flags | slice) -> "Points":
        some = Points(self.cut, self.elements[rows], self.coordinates[rows])
        if "jacobians" in vars(self):
            some.jacobians = self.jacobians[rows]
        return some

    def moved_to(self, targets: Floats) -> "Points":
        """For one point to an element: the (n, d) targets, in or just beside those elements."""
        with self.cut.deformed():
            where, is_reached = follow(self.cut.evaluator, self.elements, targets)
        where = np.column_stack([where[:, : self.cut.dim], 1 - where.sum(axis=1)])
        coordinates = np.where(is_reached[:, None, None], where[:, None], self.coordinates)
        return Points(self.cut, self.elements, coordinates)

    def values(self, function: CoefficientFunction) -> Floats:
        """The values as (element, point, component)."""
        return self.cut.evaluate(function, self.elements, self.coordinates)

    @cached_property
    def positions(self) -> Floats:
        """As (element, point, axis)."""
        return self.values(self.cut.position)

    @cached_property
    def jacobians(self) -> Floats:
        """The derivatives of the positions by the reference coordinates, in the last axis."""
        dim = self.cut.dim
        return self.values(self.cut.jacobian).reshape(*self.coordinates.shape[:2], dim, dim)

    def refuse(self, is_bad: Flags, cause: str, cure: str) -> None:
        """Raise an error that names the first bad point, if there is one."""
        if is_bad.any():
            raise SurfaceDarcyError(f"{cause} at {place(self.positions[is_bad][0])}. {cure}")


def quadrature(cut: MappedMesh, patches: Parts, order: int) -> tuple[Points, Floats]:
    """The points of a rule on the curved patches, and their weights as (patch, point)."""
    corners = patches.corners()
    local, weights = quadrature_rule(corners.shape[1] - 1, order)
    points = Points(cut, patches.elements, local @ corners)
    shape = points.coordinates.shape[:2]
    jacobians = points.jacobians.reshape(len(patches), shape[1] * cut.dim, cut.dim)
    sides = (corners[:, 1:] - corners[:, :1])[..., : cut.dim]
    tangents = (jacobians @ sides.transpose(0, 2, 1)).reshape(*shape, cut.dim, sides.shape[1])
    if sides.shape[1] == 3:
        spanned = dot(np.cross(tangents[..., 0], tangents[..., 1]), tangents[..., 2])
        return points, weights * abs(spanned)
    if sides.shape[1] == 2 == cut.dim:
        return points, weights * abs(np.linalg.det(tangents))
    if sides.shape[1] == 2:
        return points, weights * length(np.cross(tangents[..., 0], tangents[..., 1]))
    return points, weights * (length(tangents[..., 0]) if sides.shape[1] else np.ones(shape))


def domain_quadrature(cut: MappedMesh, order: int) -> Iterator[tuple[Points, Floats]]:
    """`quadrature` on this rank's part of the domain, in portions of bounded memory."""
    for part in chunks(len(cut.patches), len(quadrature_rule(cut.dim - cut.codimension, order)[1])):
        points, weights = quadrature(cut, cut.patches[part], order)
        points.portion = order, part
        yield points, weights


def domain_points(cut: MappedMesh, order: int) -> Iterator[Points]:
    """The same portions of points, without the cost of their weights."""
    local = quadrature_rule(cut.dim - cut.codimension, order)[0]
    for part in chunks(len(cut.patches), len(local)):
        yield replace(Points.on(cut, cut.patches[part], local), portion=(order, part))


def tabulated(cut: MappedMesh, order: int, function: Callable[[Points], Floats]) -> Floats:
    """Its values at all those points, as (patch, point, ...). Collective."""
    with cut.team.together():
        return np.concatenate([*map(function, domain_points(cut, order))])


def element_integrals(cut: MappedMesh, integrand: Callable[[Points], Floats], order: int) -> Floats:
    """The integral over the surface in each element, as (element, component). Collective."""
    with cut.team.together():
        by_patch = [
            np.einsum("pq,pqc->pc", weights, integrand(points))
            for points, weights in domain_quadrature(cut, order)
        ]
    return sum_by(cut.patches.elements, np.concatenate(by_patch), len(cut.band.elements))


def element_areas(cut: MappedMesh, order: int) -> Floats:
    """The area of the surface in each element."""
    by_patch = [weights.sum(axis=1) for _, weights in domain_quadrature(cut, order)]
    return sum_by(cut.patches.elements, np.concatenate(by_patch), len(cut.band.elements))


def sample_points(cut: MappedMesh, elements: Ints | slice = slice(None)) -> Points:
    """One point of the domain in each of these elements: the centre of its first patch."""
    first = np.flatnonzero(np.diff(cut.patches.elements, prepend=-1))[elements]
    corners = cut.dim + 1 - cut.codimension
    return Points.on(cut, cut.patches[first], np.full((1, corners), 1 / corners))


def largest_fills(cut: MappedMesh, parts: Ints, count: int, enough: float) -> Floats:
    """For each of `count` parts, its largest area in one element beside that element's size.

    It is about one, unless the part is a sliver, and exact only if it is below `enough`. `parts`
    are those of the elements. Collective.
    """
    largest = np.ones(1) if count == 1 else np.zeros(count)
    for stride in (32, 1):
        if (largest >= enough).all():
            break
        elements = cut.patches.elements
        some = cut.patches[(elements % stride == 0) & (largest < enough)[parts[elements]]]
        areas = sum_by(some.elements, quadrature(cut, some, 0)[1][:, 0], len(parts))
        fills = max_by(parts, areas / abs(cut.band.determinants) ** (1 - 1 / cut.dim), count)
        largest = np.max([largest, *cut.team.collect(fills)], axis=0)
    return largest
