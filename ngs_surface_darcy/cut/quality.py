"""Check the isoparametric map, which ngsxfem clips or gives up on without a word."""

import numpy as np
from ngsolve import CoefficientFunction, Det, Norm, grad

from ..band.levelset import LevelSet
from ..errors import place, warn
from .cutmesh import CutMesh
from .quadrature import sample_points

#: The mapped surface may miss the level set's zero by this fraction of the mesh size.
LARGEST_MISS = 0.05
#: An element counts as folded where the map leaves less than this of its volume.
LEAST_VOLUME = 0.1


def check_surface(cut: CutMesh, levelset: LevelSet) -> None:
    """Mend and report what the grid does not resolve of a whole, undistributed band."""
    if cut.order > 1:
        _check_mapping(cut, levelset)


def _check_mapping(cut: CutMesh, levelset: LevelSet) -> None:
    """Flatten the map of a whole band where it folds; warn where it folds or misses the surface."""
    band, points = cut.band, sample_points(cut)
    state = CoefficientFunction((Det(cut.jacobian), Norm(grad(cut.linear)), cut.position))
    is_bad = np.zeros(len(band.elements), dtype=bool)
    for remaining in (0.5, 0.5, 0.5, 0, 0, 0, 0, 0):
        values = points.values(state)[:, 0]
        is_folded = ~(values[:, 0] / band.determinants > LEAST_VOLUME)
        if not is_folded.any():
            break
        is_bad |= is_folded
        dofs = cut.basis(cut.order).dofs[is_folded]
        cut.shift[dofs] = remaining * np.nan_to_num(cut.shift[dofs])

    slopes, positions = values[:, 1], values[:, 2:]
    distances = abs(levelset(positions) * band.gains[band.elements[:, 0]]) / slopes
    is_bad |= distances > np.maximum(LARGEST_MISS * band.sizes, levelset.uncertainty)
    if is_bad.any():
        warn(
            f"The surface is too fine for the grid near {place(positions[is_bad][0])}: the mapping "
            f"of order {cut.order} folds or fails in {is_bad.sum()} elements, where the geometry "
            "is of first order at best. Use a smaller h, or order=1 if the surface has sharp edges."
        )
