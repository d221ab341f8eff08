"""The edge of an open surface, where it leaves the box or the mesh."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..band.simplex import reference_vertices
from ..common import checks
from ..common.arrays import Flags, Floats, Ints, chunks, dot, inverted, tangential, unit
from ..common.errors import SurfaceDarcyError
from .cutmesh import CutMesh
from .quadrature import Points, quadrature


class Edge:
    """Quadrature points along the edge, one to a row. A closed surface has none."""

    def __init__(self, cut: CutMesh, order: int) -> None:
        self._cut = cut
        band = cut.band
        points, weights = quadrature(cut, cut.edge_patches, order)
        #: How many points in a row belong to each of `cut.edge_patches`.
        self.width = weights.shape[1]
        exits = np.repeat(band.exits, weights.shape[1], axis=0)
        self.elements, self.opposite, self.sides = exits.T
        self.coordinates = points.coordinates.reshape(-1, cut.dim + 1)
        self.weights: Floats = weights.ravel()
        self.sizes: Floats = band.sizes[self.elements]
        self.pieces = band.element_pieces[self.elements]

        self.conormals = conormals(points, band.exits[:, 1])

    def points(self, where: Flags) -> Points:
        """Some of the points, each in a row of its own."""
        return Points(self._cut, self.elements[where], self.coordinates[where, None])

    def side_names(self, argument: str, joined: Any, more: Sequence[str] = ()) -> list[str]:
        """The known sides, or `more` names, that the user names, as in ``"xmin|xmax"``."""
        known = list(dict.fromkeys([*self._cut.band.side_names, *more]))
        names = (
            [name.strip() for name in joined.split("|")] if isinstance(joined, str) else [joined]
        )
        for name in names:
            if name not in known:
                raise SurfaceDarcyError(
                    f"{argument}: unknown side {name!r}. The known sides are "
                    f"{checks.listing(known) or 'none, as the mesh names no boundary'}."
                )
        return names

    def on(self, names: list[str]) -> Flags:
        """Which points lie on these sides."""
        numbers = [i for i, name in enumerate(self._cut.band.side_names) if name in names]
        return np.isin(self.sides, numbers)

    def piece_sums(self, values: Floats) -> Floats:
        """The integral of values at the points, for each piece. Collective."""
        return self._cut.sum_by_piece(self.pieces, self.weights * values)

    def pieces_at(self, where: Flags) -> Flags:
        """Which pieces have more than a sliver of their edge at these points. Collective."""
        return self.piece_sums(where / self.sizes ** (self._cut.dim - 2)) > 1e-8

    def touched_sides(self) -> list[str]:
        """The names of those that the surface reaches, in the order given. Collective."""
        known = dict.fromkeys(self._cut.band.side_names)
        return [name for name in known if self.pieces_at(self.on([name])).any()]

    def require_touched(self, argument: str, names: list[str]) -> None:
        """Refuse sides none of which the surface reaches. Collective."""
        if not self.pieces_at(self.on(names)).any():
            touched = self.touched_sides()
            cure = f"It touches {checks.listing(touched)}" if touched else "It has no edge"
            raise SurfaceDarcyError(
                f"{argument}: the surface does not touch the side {checks.listing(names)}. "
                f"{cure}; name only sides that it crosses."
            )


def conormals(points: Points, opposite: Ints) -> Floats:
    """For points on facets, the (n, d) directions out of their elements."""
    cut, found = points.cut, []
    for part in chunks(len(opposite), points.coordinates.shape[1]):  # so that no Jacobian is kept
        some = points[part]
        across = outward(some.jacobians, opposite[part, None])
        found.append(unit(tangential(across, some.values(cut.normal))).reshape(-1, cut.dim))
    return np.concatenate(found)


def outward(jacobians: Floats, opposite: Ints) -> Floats:
    """Normals of curved facets, in the last axis: down the slope of the opposite vertex's hat."""
    slopes = reference_vertices(jacobians.shape[-1])
    slopes[-1] = -1
    return -dot(inverted(jacobians).swapaxes(-1, -2), slopes[opposite][..., None, :])
