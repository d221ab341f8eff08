"""Quadrature on the curved surface and its edge, with the values at the points in reach.

Forms are integrated by ngsxfem. This serves where arrays are wanted: many integrands in one
pass, sums by element or by piece, and the place of a bad value.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ngsolve import CoefficientFunction

from ..arrays import Flags, Floats, Ints, chunks, length, max_by, sum_by
from ..band.patches import Patches
from ..errors import SurfaceDarcyError, place
from .cutmesh import CutMesh
from .evaluation import home_meshes
from .reference import quadrature_rule


@dataclass(frozen=True)
class Points:
    """The same number of points in each of some elements."""

    cut: CutMesh
    elements: Ints
    coordinates: Floats  #: barycentric, as (element, point, vertex)

    @classmethod
    def on(cls, cut: CutMesh, patches: Patches, local: Floats) -> "Points":
        """The points with the barycentric coordinates `local` in every patch."""
        return cls(cut, patches.elements, local @ patches.corners())

    def values(self, function: CoefficientFunction) -> Floats:
        """The values as (element, point, component)."""
        return self.cut.evaluate(function, self.elements, self.coordinates)

    def finite_values(self, name: str, function: CoefficientFunction) -> Floats:
        """The values of the user's argument `name`, which must be finite."""
        for mesh in home_meshes(function):
            if mesh is not self.cut.mesh and len(self.elements):
                positions = self.values(self.cut.position)
                found = mesh(*positions.reshape(-1, self.cut.dim).T)["nr"]
                self.refuse(
                    found.reshape(positions.shape[:2]) < 0,
                    f"{name} holds a GridFunction whose mesh does not reach the surface",
                    "Define it on a mesh that covers the whole surface.",
                )
        values = self.values(function)
        self.refuse(
            ~np.isfinite(values.sum(axis=-1)),
            f"{name} is NaN or infinite",
            "Make it finite on the surface and slightly off it: guard roots and divisions.",
        )
        return values

    def refuse(self, is_bad: Flags, cause: str, cure: str) -> None:
        """Raise an error that names the first bad point, if there is one."""
        if is_bad.any():
            point = self.values(self.cut.position)[is_bad][0]
            raise SurfaceDarcyError(f"{cause} at {place(point)}. {cure}")


def quadrature(cut: CutMesh, patches: Patches, order: int) -> tuple[Points, Floats]:
    """The points of a rule on the curved patches, and their weights as (patch, point)."""
    corners = patches.corners()
    local, weights = quadrature_rule(corners.shape[1] - 1, order)
    points = Points(cut, patches.elements, local @ corners)
    shape = points.coordinates.shape[:2]
    jacobians = points.values(cut.jacobian).reshape(len(patches), shape[1] * cut.dim, cut.dim)
    sides = (corners[:, 1:] - corners[:, :1])[..., : cut.dim]
    tangents = (jacobians @ sides.transpose(0, 2, 1)).reshape(*shape, cut.dim, sides.shape[1])
    if sides.shape[1] == 2:
        return points, weights * length(np.cross(tangents[..., 0], tangents[..., 1]))
    return points, weights * (length(tangents[..., 0]) if sides.shape[1] else np.ones(shape))


def surface_quadrature(cut: CutMesh, order: int) -> Iterator[tuple[Points, Floats]]:
    """`quadrature` on this rank's part of the surface, in portions of bounded memory."""
    width = len(quadrature_rule(cut.dim - 1, order)[1])
    return (quadrature(cut, cut.patches[part], order) for part in chunks(len(cut.patches), width))


def element_integrals(cut: CutMesh, name: str, function: CoefficientFunction, order: int) -> Floats:
    """The integral over the surface in each element, as (element, component). Collective."""
    with cut.team.together():
        by_patch = [
            np.einsum("pq,pqc->pc", weights, points.finite_values(name, function))
            for points, weights in surface_quadrature(cut, order)
        ]
    return sum_by(cut.patches.elements, np.concatenate(by_patch), len(cut.band.elements))


def sample_points(cut: CutMesh, stride: int = 1) -> Points:
    """One point of the surface in every `stride`-th element: the centre of its first patch."""
    first = np.flatnonzero(np.diff(cut.patches.elements, prepend=-1))[::stride]
    return Points.on(cut, cut.patches[first], np.full((1, cut.dim), 1 / cut.dim))


def piece_fills(cut: CutMesh) -> Floats:
    """For each piece, its largest area in one element over hᵈ⁻¹: about one, unless a sliver."""
    areas = element_integrals(cut, "1", CoefficientFunction(1), 0)[:, 0]
    shares = areas / cut.band.sizes ** (cut.dim - 1)
    return np.max(
        cut.team.collect(max_by(cut.band.element_pieces, shares, cut.piece_count)), axis=0
    )
