"""Find the grid cells that the surface crosses, at a cost in proportion to its area.

Cells are halved from a coarse lattice down to the grid, and those that cannot hold a zero are
dropped on the way. The surface is then followed from cell to cell, which closes any gap.
No test depends on the level set's sign or scale.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Flags, Floats, Ints
from ..common.errors import SurfaceDarcyError, TooLarge, place
from .grid import Grid, lattice
from .levelset import LevelSet
from .walls import CLEAR, Wall, nothing_left

COARSE_SAMPLES = 40_000
#: A cell is kept if its values come this close to zero, relative to their range.
MARGIN = 1e-3
#: Fewer crossed cells than this say too little about the size of the band.
TELLING_COUNT = 2000


def crossed_cells(
    levelset: LevelSet, grid: Grid, max_elements: int, rims: Sequence[Wall] = ()
) -> tuple[Ints, Floats]:
    """The keys of the crossed cells, and their corner values as (corner, cell).

    Cells that are well outside one of the `rims` are left out.
    """
    cells, corners, undefined = _descend(levelset, grid, max_elements)
    is_wanted = are_wanted(levelset, grid, cells, rims)
    if is_crossed(corners).any() and not (is_wanted & is_crossed(corners)).any():
        raise nothing_left(rims)
    cells, corners = cells[is_wanted], corners[:, is_wanted]
    _refuse_undefined(levelset, grid, cells, corners)
    keep = is_crossed(corners)
    if not keep.any() and len(undefined):
        raise SurfaceDarcyError(
            f"{levelset.wording.source} is NaN or infinite at {place(undefined[0])}, and no "
            f"surface was found elsewhere in the box. {levelset.wording.if_undefined}"
        )
    if not keep.any():
        raise levelset.wording.no_surface()
    return _follow(levelset, grid, cells[keep] @ grid.strides, corners[:, keep], max_elements, rims)


def check_size(elements: int, max_elements: int) -> None:
    """Refuse a band that passes the user's limit."""
    if elements > max_elements:
        raise TooLarge(
            f"The band would have {elements:,} elements or more, past the limit "
            f"max_elements={max_elements:,}. Use a larger h, or raise max_elements if there is "
            "memory for about 3 kB an element at the default orders."
        )


def _descend(levelset: LevelSet, grid: Grid, max_elements: int) -> tuple[Ints, Floats, Floats]:
    """The (n, d) cells that may hold a zero, their corner values, and any one NaN point."""
    step = 2
    while np.prod(np.ceil(grid.cells / step) + 1) > COARSE_SAMPLES:
        step *= 2
    axes = np.meshgrid(*(np.arange(0, n, 2 * step) for n in grid.cells), indexing="ij")
    cells = np.stack(axes, axis=-1).reshape(-1, grid.dim)
    cells = cells[_is_within_support(levelset, grid, cells, 2 * step)]
    seeds = None if levelset.seeds is None else grid.cells_at(levelset.seeds)

    corners, undefined = np.empty((2**grid.dim, 0)), np.empty((0, grid.dim))
    while step > 0 and len(cells):
        cells, corners, undefined_here = _halve(levelset, grid, cells, step, seeds)
        undefined = np.concatenate([undefined, undefined_here])[:1]
        _refuse_zero_region(levelset, grid, cells[(corners == 0).all(axis=0)], step)
        crossed = int(is_crossed(corners).sum())
        expected = crossed * step ** (grid.dim - 1) if crossed > TELLING_COUNT else 0
        check_size(max(expected * math.factorial(grid.dim) // 2, len(cells) // 4), max_elements)
        step //= 2
    return cells, corners, undefined


def _halve(
    levelset: LevelSet, grid: Grid, parents: Ints, step: int, seeds: Ints | None
) -> tuple[Ints, Floats, Floats]:
    """The children of side `step` that may hold a zero, their corner values, and NaN points."""
    dim = grid.dim
    values, samples, points = _sample(levelset, grid, _vertices_of_children(grid, parents, step))

    rises = [abs(np.diff(values[samples], axis=axis)) for axis in range(dim)]
    slope = np.hypot.reduce([np.fmax.reduce(rise.reshape(-1, len(parents))) for rise in rises])

    offsets = lattice(2, dim)
    children = (parents + step * offsets[:, None]).reshape(-1, dim)
    corner_samples = samples[*(offsets[:, None] + offsets).T].reshape(len(offsets), -1)
    corners = values[corner_samples]
    keep = is_crossed(corners) | (np.fmin.reduce(abs(corners)) <= np.tile(slope, len(offsets)))
    if step > 1 and seeds is None:
        keep |= _is_at_valley(abs(values), corner_samples)
    elif step > 1 and seeds is not None:
        keep |= np.isin(children @ grid.strides, (seeds - seeds % step) @ grid.strides)
    keep &= (children < grid.cells).all(axis=1)
    keep[keep] = _is_within_support(levelset, grid, children[keep], step)
    return children[keep], corners[:, keep], points[np.isnan(values)]


def _vertices_of_children(grid: Grid, parents: Ints, step: int) -> Ints:
    """Their keys, as (3, ..., 3, parent). The last children end on the box."""
    keys = np.zeros(len(parents), dtype=np.int64)
    for axis in range(grid.dim):
        along = np.minimum(parents[:, axis] + step * np.arange(3)[:, None], grid.cells[axis])
        keys = keys[..., None, :] + along * grid.strides[axis]
    return keys


def are_wanted(levelset: LevelSet, grid: Grid, cells: Ints, rims: Sequence[Wall]) -> Flags:
    """False for cells, given as (n, d) indices, that hold nothing of the trimmed surface."""
    is_wanted = _is_within_support(levelset, grid, cells, 1)
    for rim in rims:
        keys = (cells[is_wanted] + lattice(2, grid.dim)[:, None]) @ grid.strides
        values, corners, _ = _sample(rim.levelset, grid, keys)
        is_outside = values[corners].min(axis=0) > CLEAR * np.ptp(values[corners], axis=0)
        is_wanted[is_wanted] = ~is_outside
    return is_wanted


def _is_within_support(levelset: LevelSet, grid: Grid, cells: Ints, step: int) -> Flags:
    """Whether cells of side `step` come within a cell of a sheet whose extent is known."""
    if levelset.distance is None or not len(cells):
        return np.ones(len(cells), dtype=bool)
    diagonal = np.linalg.norm((grid.upper - grid.lower) / grid.cells)
    centres: Floats = np.add(cells, step / 2)
    return levelset.distance(grid.points(centres)) <= (step / 2 + 0.75) * diagonal


def _sample(levelset: LevelSet, grid: Grid, keys: Ints) -> tuple[Floats, Ints, Floats]:
    """The values at the distinct vertices, each key's place among them, and their positions."""
    distinct, inverse = np.unique(keys, return_inverse=True)
    points = grid.points(grid.indices(distinct))
    return levelset(points), inverse.reshape(keys.shape).astype(np.int32), points


def is_crossed(corners: Floats) -> Flags:
    """Which columns of values reach zero, or very nearly."""
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    margin = MARGIN * (high - low)
    return (low <= margin) & (high >= -margin)


def _is_at_valley(sizes: Floats, corner_samples: Ints) -> Flags:
    """Cells round a local minimum of |φ|: the only trace of a small piece where φ levels off."""
    corners = sizes[corner_samples]
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    is_valley = ~np.isnan(sizes)
    is_valley[corner_samples[corners > low]] = False
    return is_valley[corner_samples].any(axis=0) & (high > low * (1 + 1e-13))


def _follow(
    levelset: LevelSet,
    grid: Grid,
    keys: Ints,
    corners: Floats,
    max_elements: int,
    rims: Sequence[Wall],
) -> tuple[Ints, Floats]:
    """Add the cells that the surface enters through the faces of the known ones."""
    offsets = lattice(2, grid.dim)
    fronts = [(keys, corners)]
    while len(keys):
        # Crossing a face is mutual, so older fronts than the last two cannot be met again.
        keys = np.setdiff1d(
            _entered(grid, keys, corners), np.concatenate([f[0] for f in fronts[-2:]])
        )
        keys = keys[are_wanted(levelset, grid, grid.indices(keys), rims)]
        values, samples, _ = _sample(levelset, grid, keys + (offsets @ grid.strides)[:, None])
        corners = values[samples]
        _refuse_undefined(levelset, grid, grid.indices(keys), corners)
        fronts.append((keys, corners))
        check_size(sum(len(front[0]) for front in fronts), max_elements)
    keys = np.concatenate([front[0] for front in fronts])
    ordered = np.argsort(keys)
    return keys[ordered], np.concatenate([front[1] for front in fronts], axis=1)[:, ordered]


def _entered(grid: Grid, keys: Ints, corners: Floats) -> Ints:
    """The keys of the cells beyond the crossed faces of these."""
    offsets, indices, beyond = lattice(2, grid.dim), grid.indices(keys), []
    for axis, stride in enumerate(grid.strides):
        for side, last in enumerate([0, grid.cells[axis] - 1]):
            leaves = is_crossed(corners[offsets[:, axis] == side]) & (indices[:, axis] != last)
            beyond.append(keys[leaves] + (2 * side - 1) * stride)
    return np.concatenate(beyond)


def _refuse_undefined(levelset: LevelSet, grid: Grid, cells: Ints, corners: Floats) -> None:
    for corner, cell in np.argwhere(np.isnan(corners))[:1]:
        raise levelset.wording.undefined_near(
            grid.points(cells[cell] + lattice(2, grid.dim)[corner])
        )


def _refuse_zero_region(levelset: LevelSet, grid: Grid, cells: Ints, step: int) -> None:
    # A periodic level set can vanish at all corners of a coarse cell, so look inside as well.
    # Each axis has its own share, as a sheet may hold the cell's diagonal.
    shares = np.array([1 / math.pi, 1 / math.sqrt(3), 2 / math.e])[: grid.dim]
    inside = grid.points(cells[:100] + np.minimum(step, grid.cells - cells[:100]) * shares)
    for point in inside[levelset(inside) == 0][:1]:
        raise levelset.wording.zero_region(point)
