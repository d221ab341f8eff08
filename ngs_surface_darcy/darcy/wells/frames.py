"""Coordinates round each contact in which K is isotropic, as complex numbers z.

The wall of a slanting bore, or of any bore under a tensor, is there the ellipse z = ζ + f/ζ with
|ζ| = r. Its pressure is that of a point source in ζ, so it acts as a circle of that radius, which
is its mean half-axis.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...common.arrays import Complexes, Floats, Ints, dot, length, unit
from ..permeability import Permeability
from .placement import PlacedWells


@dataclass(frozen=True)
class Frames:
    """One row a contact. A complex vector stands for two real ones; on a curve, for one."""

    places: Floats
    tangents: Complexes  #: orthonormal, and anticlockwise as seen from where the level set grows
    stretches: Complexes  #: these take a step to its z
    duals: Complexes  #: the steps that make z = 1 and z = i
    elongations: Floats  #: the longest step that makes |z| = 1; the shortest is its inverse
    radii: Floats  #: r
    foci: Complexes  #: f

    @classmethod
    def of(cls, wells: PlacedWells, permeability: Permeability) -> "Frames":
        """Collective."""
        cut, located, ones = wells.cut, wells.located, np.ones(len(wells.owners))
        normals = located.everywhere(located.points.values(cut.band.orientation * cut.normal)[:, 0])
        if cut.dim == 2:
            along = normals[:, ::-1] * (-1, 1) + 0j
            return cls(wells.places, along, along, along, ones, wells.radii, 0j * ones)
        slants = wells.contacts.slants
        # The first axis is the long one of the bore's section.
        is_upright = length(slants)[:, None] < 1e-6
        second = unit(
            np.cross(normals, np.where(is_upright, np.eye(3)[abs(normals).argmin(axis=1)], slants))
        )
        axes = np.stack([np.cross(second, normals), second], axis=1)
        tensors = np.tile(np.eye(2), (len(ones), 1, 1))
        if not permeability.is_scalar:
            with cut.team.together():
                own = permeability.value(located.points).reshape(-1, 3, 3)
            tensors = axes @ located.everywhere(own) @ axes.swapaxes(1, 2)
        return cls._of_sections(
            wells.places, axes, tensors, np.hypot(1, length(slants)), wells.radii
        )

    @classmethod
    def across(
        cls, places: Floats, directions: Floats, tensors: Floats, radii: Floats
    ) -> tuple["Frames", Floats]:
        """Those of the planes across holes in a rock, and the geometric mean of K in each."""
        axes, ones = axes_across(directions), np.ones(len(places))
        flows = axes @ tensors
        own = flows @ axes.swapaxes(1, 2)
        if places.shape[1] == 2:
            along = axes[:, 0] + 0j
            frames = cls(places, along, along, along, ones, radii, 0j * ones)
        else:
            frames = cls._of_sections(places, axes, own, ones, radii)
        # Under a tensor, a slope across the hole drives water along it too.
        duals = np.einsum("nai,ni,naj->nj", axes, frames.duals, np.linalg.solve(own, flows))
        return replace(frames, duals=duals), np.linalg.det(own) ** (1 / own.shape[1])

    @classmethod
    def _of_sections(
        cls, places: Floats, axes: Floats, tensors: Floats, secants: Floats, radii: Floats
    ) -> "Frames":
        """From two axes in each plane, and K in these."""
        values, turns = np.linalg.eigh(tensors)
        factors = (values / values[:, ::-1])[:, None] ** 0.25
        shrink, grow = (
            (1, 1j) @ (turns * f @ turns.swapaxes(1, 2)) for f in (1 / factors, factors)
        )
        halves = radii / (1 + secants)
        main, rest = (halves * (secants * shrink[:, 0] + s * shrink[:, 1]) for s in (-1j, 1j))
        stretches, duals = (np.einsum("na,nai->ni", rows, axes) for rows in (shrink, grow))
        shape = factors[:, 0, 1], abs(main), main * rest
        return cls(places, (1, 1j) @ axes, stretches, duals, *shape)

    def plain(self, rows: Ints | int | np.integer[Any], positions: Floats) -> Complexes:
        """z, for positions that broadcast with the rows. It keeps the lengths of chords."""
        steps = positions - self.places[rows]
        chords, along = length(steps), abs(dot(steps, self.tangents[rows]))
        is_above = along <= 1e-12 * chords
        scales = chords / np.where(is_above, 1, along)
        return np.where(is_above, chords, dot(steps, self.stretches[rows]) * scales)

    def confocal(self, row: int, positions: Floats) -> tuple[Floats, Floats]:
        """|ζ| at (n, d) positions, and K ∇ln |ζ| / k."""
        z = self.plain(row, positions)
        z = np.where(z == 0, 1e-100, z)
        roots = z * np.sqrt(1 - 4 * self.foci[row] / z**2) + 1e-200
        return abs(z + roots) / 2, (self.duals[row] / roots[:, None]).real


def axes_across(directions: Floats) -> Floats:
    """As (n, d − 1, d), orthonormal vectors that are perpendicular to unit ones."""
    if directions.shape[1] == 2:
        return directions[:, None, ::-1] * (-1, 1)
    second = unit(np.cross(directions, np.eye(3)[abs(directions).argmin(axis=1)]))
    return np.stack([np.cross(second, directions), second], axis=1)
