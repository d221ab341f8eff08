"""Check the isoparametric map, which ngsxfem clips or gives up on without a word."""

import numpy as np
from ngsolve import CoefficientFunction, Det, Norm, grad

from ..arrays import Flags, Floats
from ..errors import place, warn
from .cutmesh import CutMesh
from .levelset import LevelSet
from .quadrature import sample_points

#: The mapped surface may miss the level set's zero by this fraction of the mesh size.
LARGEST_MISS = 0.05
#: An element counts as folded where the map leaves less than this of its volume.
LEAST_VOLUME = 0.1


def check_mapping(cut: CutMesh, levelset: LevelSet) -> None:
    """Flatten the map where it folds, and warn where it folds or misses the surface."""
    if cut.deformation is None:
        return
    band, points = cut.band, sample_points(cut)
    state = CoefficientFunction((Det(cut.jacobian), Norm(grad(cut.linear)), cut.position))

    def folded(values: Floats) -> Flags:
        return ~(values[:, 0] / band.determinants > LEAST_VOLUME)

    values = points.values(state)[:, 0]
    is_bad = is_folded = folded(values)
    for remaining in (0.5, 0.5, 0.5, 0.0, 0.0, 0.0):
        if not cut.team.sum(is_folded.sum()):
            break
        _damp(cut, is_folded, remaining)
        values = points.values(state)[:, 0]
        is_folded = folded(values)

    slopes, positions = values[:, 1], values[:, 2:]
    with cut.team.together():
        distances = abs(levelset(positions) * band.gains[band.elements[:, 0]]) / slopes
    is_bad = is_bad | (distances > LARGEST_MISS * band.sizes)
    count = cut.team.sum(is_bad.sum())
    for point in np.concatenate(cut.team.collect(positions[is_bad][:1]))[:1]:
        warn(
            f"The surface is too fine for the grid near {place(point)}: the mapping of order "
            f"{cut.order} folds or fails in {count} elements, where the geometry is of first "
            "order at best. Use a smaller h, or order=1 if the surface has sharp edges."
        )


def _damp(cut: CutMesh, elements: Flags, remaining: float) -> None:
    assert cut.deformation is not None
    basis = cut.basis(cut.order)
    marks = np.zeros(basis.space.ndof)
    marks[basis.dofs[elements]] = 1
    is_marked = cut.team.cumulate(basis.space, marks) > 0
    shift = cut.deformation.vec.FV().NumPy().reshape(-1, cut.dim)
    shift[is_marked] = remaining * np.nan_to_num(shift[is_marked])
