"""The frames of all flat sheets as arrays, and the map that rounds the rims of discs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Floats, Ints, length, tangential
from ..cut.cutmesh import CutMesh
from .flat import Flat


@dataclass(frozen=True)
class Planes:
    """The frames of all sheets, one row each. Curved sheets have rows of zeros."""

    origins: Floats  #: (sheet, d)
    axes: Floats  #: (sheet, d, d), as in `Flat`
    disc_radii: Floats  #: zero for what is no disc
    tolerances: Floats  #: how near it must come to a face of the box, or to a perfect sheet

    @classmethod
    def of(cls, flats: Sequence[Flat | None], dim: int, gap: float) -> "Planes":
        return cls(
            np.array([flat.origin if flat else np.zeros(dim) for flat in flats]),
            np.array([flat.axes if flat else np.zeros((dim, dim)) for flat in flats]),
            np.array([flat.radius if flat and flat.is_disc else 0.0 for flat in flats]),
            np.array([gap + (flat.thickness if flat else 0) for flat in flats]),
        )

    def in_space(self, sheets: Ints, local: Floats) -> Floats:
        """The points with these (n, d − 1) local coordinates on these sheets."""
        return self.origins[sheets] + np.einsum("nk,nki->ni", local, self.axes[sheets, :-1])


def round_discs(cut: CutMesh, planes: Planes) -> Ints:
    """Set the map so that the rims of discs follow their circles. Returns the elements it bends."""
    band, basis = cut.band, cut.basis(cut.order)
    elements, opposite, sides = band.exits.T
    is_round = (sides == 2 * cut.dim) & (planes.disc_radii[band.materials[elements]] > 0)
    elements, opposite = elements[is_round], opposite[is_round]
    is_on_rim = basis.reference.nodes.T[opposite] == 0  # (element, node)

    sheets = band.materials[elements, None]
    nodes = np.einsum("nv,evi->eni", basis.reference.nodes, band.points[band.elements[elements]])
    spokes = tangential(nodes - planes.origins[sheets], planes.axes[sheets, -1])
    stretches = planes.disc_radii[sheets] / np.where(is_on_rim, length(spokes), 1) - 1
    shifts = spokes * (is_on_rim * stretches)[..., None]

    # The coefficients of a facet's dofs depend on that facet's nodes alone. Vertices stay.
    is_on_rim[:, : cut.dim + 1] = False
    moved = basis.dofs[elements][is_on_rim]
    for axis in range(cut.dim):
        cut.shift[moved, axis] = basis.coefficients(shifts[..., axis])[is_on_rim]
    return np.flatnonzero(np.isin(basis.dofs, moved).any(axis=1))
