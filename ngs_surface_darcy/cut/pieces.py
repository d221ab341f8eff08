"""Some pieces of a surface, as a surface of their own."""

from dataclasses import replace

import numpy as np

from ..common.arrays import Flags
from .cutmesh import CutMesh
from .meshing import whole_mesh


def some_pieces(whole: CutMesh, is_kept: Flags) -> CutMesh:
    """The elements of some pieces of an undistributed band, curved as they were."""
    if is_kept.all():
        return whole
    vertices = np.flatnonzero(is_kept[whole.band.pieces])
    elements = np.flatnonzero(is_kept[whole.band.element_pieces])
    parts, groups = (
        np.unique(labels[elements], return_inverse=True)[1]
        for labels in (whole.band.parts, whole.band.groups)
    )
    band = replace(
        whole.band.part(vertices, elements),
        pieces=(np.cumsum(is_kept) - 1)[whole.band.pieces[vertices]],
        ids=np.arange(len(vertices)),
        parts=parts,
        part_count=int(parts.max()) + 1,
        groups=groups,
        group_count=int(groups.max()) + 1,
        landmarks=whole.band.landmarks[is_kept],
    )
    return whole_mesh(band, whole.order).shifted(whole.shifts_of(elements))
