"""Check what the grid has made of the surface, and the map, which ngsxfem clips without a word."""

import numpy as np
from ngsolve import CoefficientFunction, Det, Norm, grad

from ..band.band import Band
from ..band.levelset import LevelSet
from ..band.wording import Wording
from ..errors import place, warn
from .coverage import lost_area
from .cutmesh import CutMesh
from .quadrature import sample_points

#: The mapped surface may miss the level set's zero by this fraction of the mesh size.
LARGEST_MISS = 0.05
#: An element counts as folded where the map leaves less than this of its volume.
LEAST_VOLUME = 0.1


def check_surface(cut: CutMesh, levelset: LevelSet) -> None:
    """Mend and report what the grid does not resolve of a whole, undistributed band."""
    failed_map = _check_mapping(cut, levelset) if cut.order > 1 else None
    # A known cause comes with its own cure, which also ends the symptoms.
    cause = lost_area(cut, levelset)
    for message in [cause] if cause else [_contact(cut.band, levelset.wording), failed_map]:
        if message:
            warn(message)


def _contact(band: Band, wording: Wording) -> str | None:
    if len(band.contacts):
        return (
            f"{wording.surface} has two pieces too close for the grid near "
            f"{place(band.contacts[0])}: less than two cells apart, their shape is not resolved "
            "there. Use a smaller h."
        )
    if len(band.turns):
        return (
            f"{wording.surface} is too fine for the grid near {place(band.turns[0])}: it turns "
            "back within a cell or two, so parts or pieces that are this close may merge. Use a "
            "smaller h."
        )
    return None


def _check_mapping(cut: CutMesh, levelset: LevelSet) -> str | None:
    """Flatten the map of a whole band where it folds; say where it folds or misses the surface."""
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
    if not is_bad.any():
        return None
    return (
        f"{levelset.wording.surface} is too fine for the grid near {place(positions[is_bad][0])}: "
        f"the mapping of order {cut.order} folds or fails in {is_bad.sum()} elements, where the "
        "geometry is of first order at best. Use a smaller h, or order=1 if it has sharp edges."
    )
