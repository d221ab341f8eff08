"""A background mesh, reduced to its elements near φ = 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .grid import SIDES, Grid, kuhn_simplices, lattice
from .levelset import LevelSet
from .search import crossed_cells
from .walls import Wall


@dataclass(frozen=True)
class Background:
    """Simplices that the surface cuts or touches, and perhaps a few more."""

    points: Floats
    values: Floats
    elements: Ints  #: the vertices of each, ascending
    materials: Ints  #: each element's position in `material_names`, ascending
    material_names: tuple[str, ...]
    side_names: tuple[str, ...]
    sides_of: Callable[[Ints], Ints]  #: from facets to positions in `side_names`, or -1
    bounds: Floats  #: the lower and the upper corner of the box
    is_pruned: bool = False  #: whether cells outside a trim were left out
    keeps_sign: bool = False  #: whether the band must have the level set's own sign


def box_background(
    levelset: LevelSet, grid: Grid, walls: Sequence[Wall], max_elements: int
) -> Background:
    """The simplices of the grid cells that the surface crosses."""
    rims = [wall for wall in walls if wall.is_rim]
    cells, corner_values = crossed_cells(levelset, grid, max_elements, rims)
    corner_keys = cells[:, None] + lattice(2, grid.dim) @ grid.strides
    keys, corners = np.unique(corner_keys, return_inverse=True)
    corners = corners.reshape(corner_keys.shape).astype(np.int32)
    values = np.empty(len(keys))
    values[corners] = corner_values.T
    points = grid.points(grid.indices(keys))
    elements = corners[:, kuhn_simplices(grid.dim)].reshape(-1, grid.dim + 1)
    return Background(
        points,
        values,
        elements,
        materials=np.zeros(len(elements), dtype=np.int32),
        material_names=("default",),
        side_names=SIDES[: 2 * grid.dim],
        sides_of=lambda facets: grid.sides_of(points[facets]),
        bounds=np.array([grid.lower, grid.upper]),
        is_pruned=bool(rims),
    )
