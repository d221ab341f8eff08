"""One piece of a surface, as a surface of its own."""

from dataclasses import replace

import numpy as np

from .cutmesh import CutMesh
from .meshing import whole_mesh


def single_piece(whole: CutMesh, piece: int) -> CutMesh:
    """The elements of one piece of an undistributed band, curved as they were."""
    vertices = np.flatnonzero(whole.band.pieces == piece)
    elements = np.flatnonzero(whole.band.element_pieces == piece)
    parts, groups = (
        np.unique(labels[elements], return_inverse=True)[1]
        for labels in (whole.band.parts, whole.band.groups)
    )
    band = replace(
        whole.band.part(vertices, elements),
        pieces=np.zeros_like(vertices),
        ids=np.arange(len(vertices)),
        parts=parts,
        part_count=int(parts.max()) + 1,
        groups=groups,
        group_count=int(groups.max()) + 1,
        landmarks=whole.band.landmarks[[piece]],
    )
    cut = whole_mesh(band, whole.order)
    if cut.order > 1:
        cut.shift[cut.basis(cut.order).dofs] = whole.shift[whole.basis(cut.order).dofs[elements]]
    return cut
