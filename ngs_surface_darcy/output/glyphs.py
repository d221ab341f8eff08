"""What pictures add to a triangulation: normals, and evenly spread velocity arrows."""

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Floats, Ints, length, spanned_normals, sum_by, unit
from ..cut.triangulation import Triangulation

#: An arrow below this share of the longest would be a speck that looks like a hole.
SHORTEST = 0.15


def vertex_normals(surface: Triangulation) -> Floats:
    """For each vertex, the normal times its share of the area or the length."""
    corners = surface.points[surface.cells]
    sides = corners[:, 1:] - corners[:, :1]
    dim = corners.shape[1]
    by_cell = spanned_normals(sides) / (dim - 1)
    return sum(sum_by(corner, by_cell, len(surface.points)) for corner in surface.cells.T) / dim


def velocity_arrows(surface: Triangulation, count: int) -> tuple[Ints, Floats]:
    """About `count` vertices, and arrows for them that are no longer than their spacing.

    Length is in proportion to speed up to the 90th percentile, so that a well does not shrink
    all other arrows to dots.
    """
    areas = length(vertex_normals(surface))
    spacing = (areas.sum() / max(count, 1)) ** (1 / (surface.points.shape[1] - 1))
    random = np.random.default_rng(0)
    candidates = random.choice(len(areas), 30 * count, p=areas / areas.sum())
    tree = KDTree(surface.points[candidates])
    is_free, chosen = np.ones(len(candidates), dtype=bool), []
    for number, vertex in enumerate(candidates):
        if is_free[number]:
            chosen.append(vertex)
            is_free[tree.query_ball_point(surface.points[vertex], 0.77 * spacing)] = False

    vertices = np.array(chosen, dtype=int)
    velocity = surface.fields["velocity"][vertices]
    speeds = length(velocity)
    if not speeds.any():
        return vertices[:0], velocity[:0]
    shares = np.minimum(speeds / np.quantile(speeds[speeds > 0], 0.9), 1)
    arrows, is_legible = unit(velocity) * (0.85 * spacing * shares[:, None]), shares >= SHORTEST
    return vertices[is_legible], arrows[is_legible]
