"""One sheet of the joined bands, as the search for traces sees it: discrete and true."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from ..band.patches import Patches
from ..common.arrays import Flags, Floats, Ints
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points


class Shape(Protocol):
    def height(self, points: Floats) -> Floats:
        """The signed distance of (n, d) points from the untrimmed sheet."""

    def beyond(self, points: Floats) -> Floats:
        """Their distance past its rim; negative inside."""


@dataclass(frozen=True)
class Member:
    number: int  #: that of its material
    shape: Shape
    cut: CutMesh  #: of all sheets

    @property
    def name(self) -> str:
        return self.cut.band.material_names[self.number]

    @cached_property
    def simplices(self) -> tuple[Floats, Floats]:
        """Its patches as (patch, corner, axis), and the mesh size at each."""
        return self._corners(self.cut.patches[self._own(self.cut.patches)])

    @cached_property
    def rim(self) -> tuple[Floats, Floats]:
        """The same for its edge, but for that on the box."""
        rows = self._own(self.cut.edge_patches)
        is_on_rim = self.cut.band.exits[rows, 2] >= 2 * self.cut.dim
        return self._corners(self.cut.edge_patches[rows[is_on_rim]])

    def is_near(self, corners: Floats, sizes: Floats) -> Flags:
        """Whether simplices of another sheet come within about a cell of this one."""
        distances, nearest = self._tree.query(corners.mean(axis=1))
        return distances < 1.5 * (sizes + self.simplices[1][nearest])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.simplices[0].mean(axis=1))

    def _own(self, patches: Patches) -> Ints:
        """Its rows among patches that are in the order of their elements."""
        elements = np.searchsorted(self.cut.band.materials, [self.number, self.number + 1])
        return np.arange(*np.searchsorted(patches.elements, elements))

    def _corners(self, patches: Patches) -> tuple[Floats, Floats]:
        corners = Points(self.cut, patches.elements, patches.corners()).positions
        return corners, self.cut.band.sizes[patches.elements]
