"""The isoparametric map Θ = id + d, which carries the flat zero set onto the curved one.

With φ_h the level set's interpolant and φ_lin the linear one, it solves φ_h ∘ Θ = φ_lin.
"""

from collections.abc import Mapping

import numpy as np

from ...band.band import Band
from ...band.cells import UNMARKED
from ...band.levelset import LevelSet
from ...band.walls import Upright
from ...common.arrays import Floats
from ..basis import Basis
from ..cutmesh import CutMesh
from .facets import hold_facets
from .shift import projected_shift


def curve(cut: CutMesh, levelset: LevelSet, walls: Mapping[int, Upright]) -> None:
    """Compute the deformation d of a whole, undistributed band of order 2 or more."""
    band, basis = cut.band, cut.basis(cut.order)
    curved = basis.interpolate(_nodal_values(levelset, band, basis))
    cut.shift[:] = projected_shift(band, basis, curved)
    if (band.marks != UNMARKED).any():
        hold_facets(cut.shift, curved, band, basis, walls)


def _nodal_values(levelset: LevelSet, band: Band, basis: Basis) -> Floats:
    points, neighbours = basis.nodes()
    inner = slice(len(band.points), None)
    values = np.concatenate([band.values, levelset(points[inner]) * band.gains[neighbours[inner]]])
    for point in points[np.isnan(values)][:1]:
        raise levelset.wording.undefined_near(point)
    return values
