"""The isoparametric map Θ = id + d, which carries the flat zero set onto the curved one.

With φ_h the level set's interpolant and φ_lin the linear one, it solves φ_h ∘ Θ = φ_lin.
"""

from collections.abc import Mapping

import numpy as np
from ngsolve import CoefficientFunction, grad
from xfem import ProjectShift

from ..arrays import Flags, Floats, Ints, bit_array, max_by
from ..band.band import Band
from ..band.cells import UNMARKED
from ..band.levelset import LevelSet
from ..band.walls import Upright
from .basis import Basis
from .cutmesh import CutMesh
from .holding import hold_facets

#: ngsxfem clips a shift to this fraction of the element.
LARGEST_SHIFT = 0.5


def curve(cut: CutMesh, levelset: LevelSet, walls: Mapping[int, Upright]) -> None:
    """Compute the deformation d of a whole, undistributed band of order 2 or more."""
    band, basis, linear, shift = cut.band, cut.basis(cut.order), cut.linear, cut.deformation
    curved = basis.interpolate(_nodal_values(levelset, band, basis))
    no_blending = CoefficientFunction(0)
    # At order 2 only edges move, and fewer than half of the elements reach them all.
    active = bit_array(_cover(basis.dofs[:, band.dim + 1 :])) if basis.order == 2 else None
    ProjectShift(curved, linear, shift, grad(curved), active, no_blending, 0, 0, LARGEST_SHIFT)
    if (band.marks != UNMARKED).any():
        hold_facets(cut.shift, curved.vec.FV().NumPy(), band, basis, walls)


def _nodal_values(levelset: LevelSet, band: Band, basis: Basis) -> Floats:
    points, neighbours = basis.nodes()
    inner = slice(len(band.points), None)
    values = np.concatenate([band.values, levelset(points[inner]) * band.gains[neighbours[inner]]])
    for point in points[np.isnan(values)][:1]:
        raise levelset.wording.undefined_near(point)
    return values


def _cover(dofs: Ints) -> Flags:
    """Few rows that hold every dof between them, chosen greedily."""
    is_chosen = np.zeros(len(dofs), dtype=bool)
    is_open = np.ones(dofs.max(initial=0) + 1, dtype=bool)
    rows, tie_breaks = np.arange(len(dofs)), np.random.default_rng(0).uniform(size=len(dofs))
    while len(rows):
        held = dofs[rows].T
        is_new = is_open[held]
        bids = is_new.sum(axis=0) + tie_breaks[rows]
        wins = ((max_by(held, bids, len(is_open))[held] == bids) | ~is_new).all(axis=0)
        is_chosen[rows[wins & (bids >= 1)]] = True
        is_open[held[:, wins]] = False
        rows = rows[~wins]
    return is_chosen
