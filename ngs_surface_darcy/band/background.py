"""A background mesh, reduced to its elements near φ = 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Floats, Ints
from .grid import SIDES, Grid, lattice
from .levelset import LevelSet
from .search import are_wanted, crossed_cells
from .walls import Wall


@dataclass(frozen=True)
class Background:
    """Simplices that the surface cuts or touches, and perhaps a few more."""

    points: Floats  #: (vertex, axis)
    values: Floats  #: of the level set, by vertex
    elements: Ints  #: (element, d + 1): the vertices of each, ascending
    sizes: Floats  #: the mesh size h of each; on a grid, that of its cell
    materials: Ints  #: each element's position in `material_names`, ascending
    material_names: tuple[str, ...]
    side_names: tuple[str, ...]
    sides_of: Callable[[Ints], Ints]  #: from facets to positions in `side_names`, or other marks
    bounds: Floats  #: the lower and the upper corner of the box
    #: Makes one with all its elements, and a margin round the surface and round (n, d) points.
    widened: Callable[[Floats], "Background"]
    is_pruned: bool = False  #: whether it ends on the surface within the box
    keeps_sign: bool = False  #: whether the band must have the level set's own sign


def box_background(
    levelset: LevelSet, grid: Grid, walls: Sequence[Wall], max_elements: int
) -> Background:
    """The simplices of the grid cells that the surface crosses."""
    rims = [wall for wall in walls if wall.is_rim]
    cells, corner_values = crossed_cells(levelset, grid, max_elements, rims)
    return _of_cells(levelset, grid, rims, cells, cells, corner_values)


def _of_cells(
    levelset: LevelSet, grid: Grid, rims: list[Wall], cells: Ints, core: Ints, known: Floats | None
) -> Background:
    """From the keys of cells and of those that need a margin; the corner values may be known."""
    corner_keys = cells[:, None] + lattice(2, grid.dim) @ grid.strides
    keys, corners = np.unique(corner_keys, return_inverse=True)
    corners = corners.reshape(corner_keys.shape).astype(np.int32)
    points, values = grid.points(grid.indices(keys)), np.empty(len(keys))
    if known is None:
        values = levelset(points)
    else:
        values[corners] = known.T
    simplices = grid.split(grid.indices(cells)).reshape(len(cells), -1)
    elements = np.take_along_axis(corners, simplices, axis=1).reshape(-1, grid.dim + 1)

    def widened(places: Floats) -> Background:
        inner = np.union1d(core, grid.cells_at(places) @ grid.strides)
        outer = grid.with_neighbours(inner)
        outer = outer[are_wanted(levelset, grid, grid.indices(outer), rims)]
        return replace(_of_cells(levelset, grid, rims, outer, inner, None), is_pruned=True)

    return Background(
        points,
        values,
        elements,
        sizes=np.full(len(elements), grid.size),
        materials=np.zeros(len(elements), dtype=np.int32),
        material_names=("default",),
        side_names=SIDES[: 2 * grid.dim],
        sides_of=lambda facets: grid.sides_of(points[facets]),
        bounds=np.array([grid.lower, grid.upper]) if grid.region is None else grid.region,
        widened=widened,
        is_pruned=bool(rims) or grid.axes is not None,
        keeps_sign=grid.axes is not None,
    )
