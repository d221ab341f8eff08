"""The discrete surface with all that belongs to it: what the rest of the package works on."""

from functools import cached_property
from typing import Any

from ngsolve import GridFunction, Mesh, Normalize, grad
from xfem import IF, dCut

from ..band.band import Band
from ..band.patches import Patches, edge_patches, surface_patches
from ..common.team import Team
from .mapped import MappedMesh


class CutMesh(MappedMesh):
    """The band as an NGSolve mesh, with the linear level set. It is undeformed between calls."""

    band: Band
    noun, codimension = "surface", 1

    def __init__(self, mesh: Mesh, band: Band, order: int, team: Team) -> None:
        super().__init__(mesh, band, order, team)
        self.linear = GridFunction(self.basis(1).space, "levelset")
        self.linear.vec.FV().NumPy()[:] = band.values
        self.normal = Normalize(grad(self.linear))

    def tie(self, band: Band) -> None:
        """Take on the same band with traces, which join its pieces."""
        self.band, self.piece_count = band, len(band.landmarks)

    @cached_property
    def patches(self) -> Patches:
        return surface_patches(self.band)

    @cached_property
    def edge_patches(self) -> Patches:
        return edge_patches(self.band)

    def measure(self, order: int) -> Any:
        return dCut(self.linear, IF, order=order)
