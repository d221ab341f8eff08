"""A distance function for an isosurface whose samples level off on either side of it.

Masks and most scans step from one value to another within a few voxels. On a coarser grid no
polynomial can follow that step, but it can follow the distance to the same isosurface.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...band.levelset import LevelSet
from ...common.arrays import Floats, dot, length, unit


def levels_off(levelset: LevelSet, points: Floats, gradients: Floats, h: float) -> bool:
    """Whether, a cell away from these points of its zero set, it falls far short of linear."""
    some = slice(None, None, 1 + len(points) // 1000)
    step = 1.5 * h * unit(gradients[some])
    rises = levelset(points[some] + step) - levelset(points[some] - step)
    return bool(np.mean(rises < 0.75 * 2 * dot(step, gradients[some])) > 0.5)


def redistanced(
    levelset: LevelSet, points: Floats, gradients: Floats, spacing: float, reach: float
) -> LevelSet:
    """The signed distance to the zero set, up to `reach`; `points` sample it at this spacing."""
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    normals, slopes = unit(gradients), length(gradients)

    def distance(targets: Floats) -> Floats:
        distances = np.full(len(targets), reach)
        nearest = tree.query(targets, distance_upper_bound=reach)[1]
        is_near = nearest < len(points)
        nearest = nearest[is_near]
        # The height over the nearest sample's tangent plane, and that of the plane over the zero
        # set. The second is known only close to the sample.
        offsets = targets[is_near] - points[nearest]
        heights = np.where(slopes[nearest] > 0, dot(offsets, normals[nearest]), length(offsets))
        feet = targets[is_near] - heights[:, None] * normals[nearest]
        is_known = length(feet - points[nearest]) < 2 * spacing
        is_known &= slopes[nearest] > 0
        heights[is_known] += levelset(feet[is_known]) / slopes[nearest[is_known]]
        distances[is_near] = abs(heights)
        return np.sign(levelset(targets)) * distances

    return replace(levelset, function=distance, seeds=points)
