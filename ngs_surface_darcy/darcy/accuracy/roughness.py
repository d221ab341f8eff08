"""Warn of a permeability that the elements cannot follow. All functions are collective."""

from collections.abc import Callable

import numpy as np

from ...band.cells import JOINT
from ...band.simplex import facet_vertices
from ...common.arrays import Floats, length, max_by
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, domain_points, sample_points
from ...fields.resolution import SURVEY_ORDERS, misfits, warn_at_worst

#: Within a patch, log k may differ from a quadratic by this much, as a root mean square.
ROUGHNESS = 0.1
#: Across a cell, log k may change by this much, however smoothly. That costs about 2% of the flow.
STEEPNESS = 3.5
#: A joint between materials may lean this many degrees from the surface's normal.
LEAN = 35


def warn_if_rough(cut: CutMesh, logarithms: Callable[[Points], Floats]) -> None:
    """`logarithms` gives (patch, point, component): log k, and what else must be smooth."""
    rows = []
    with cut.team.together():
        for points in domain_points(cut, SURVEY_ORDERS[cut.dim - 1]):
            values = logarithms(points)
            is_bad = misfits(values, cut.dim - 1) > ROUGHNESS
            is_bad |= _steepness(points, values[..., 0]) > STEEPNESS
            rows.append(np.column_stack([is_bad, np.exp(np.ptp(values[..., 0], axis=1))]))
    flags, contrasts = np.concatenate(rows).T
    bad = np.flatnonzero(flags)
    # A patch that is next to nothing lies on a face, where a jump has either of its values.
    bad = bad[cut.patches[bad].fills() > 1e-6]
    count, total = cut.team.sum([len(np.unique(cut.patches.elements[bad])), cut.mesh.ne])
    if count:
        centres = Points.on(cut, cut.patches[bad], np.full((1, cut.dim), 1 / cut.dim))
        warn_at_worst(
            cut,
            contrasts[bad],
            centres.positions[:, 0],
            f"permeability varies faster than the grid can follow in {count:,} of {total:,} "
            "elements, most near {place}, by a factor of {score} within a cell, so the flow is of "
            "first order at best. If it jumps, give the Surface zones that follow the jump, and "
            "permeability as a dict. Otherwise use a smaller h, so that every feature is a few "
            "cells wide, or average the data over a cell.",
        )


def warn_of_oblique_joints(cut: CutMesh, k: Floats) -> None:
    """The pressure can kink only on walls that are upright on the surface. `k` is by element."""
    band = cut.band
    elements, opposite = np.nonzero(band.marks == JOINT)
    facets = band.elements[elements[:, None], facet_vertices(cut.dim)[opposite]]
    greatest, inverse = (max_by(facets, f[elements, None], len(band.points)) for f in (k, 1 / k))
    contrasts = (greatest * inverse)[facets].min(axis=1)
    leans = np.degrees(np.arcsin(np.minimum(band.facet_normals(elements, opposite)[1], 1)))
    is_bad = (contrasts > 2) & (leans > LEAN)
    if cut.team.any(is_bad):
        warn_at_worst(
            cut,
            leans[is_bad],
            sample_points(cut, elements[is_bad]).positions[:, 0],
            "permeability jumps between materials of the mesh whose joint leans {score} degrees "
            "from the surface's normal near {place}. The flow across it is of first order, as if "
            "the joint were moved by part of a cell. For full order, give that border as zones.",
        )


def _steepness(points: Points, values: Floats) -> Floats:
    """How much (patch, point) values would change across a whole cell, at their slope."""
    band, rows = points.cut.band, np.arange(len(values))
    high, low = values.argmax(axis=1), values.argmin(axis=1)
    steps = points.coordinates[rows, high] - points.coordinates[rows, low]
    spans = length(np.einsum("pv,pvi->pi", steps, band.points[band.elements[points.elements]]))
    return np.ptp(values, axis=1) / np.clip(spans / band.sizes[points.elements], 1e-3, 1)
