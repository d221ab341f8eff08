"""From a background to its band: settle the signs, keep the cut elements, fit them to walls."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Flags, Floats, length, max_by, row_labels
from ..common.errors import SurfaceDarcyError
from .background import Background
from .band import Band
from .bisection import NUDGE
from .cells import JOINT, UNMARKED, Cells, is_cut
from .crossing import refuse_crossing
from .finishing import Adjacency, finished_band
from .fitting import fit
from .levelset import LevelSet
from .search import check_size
from .walls import Upright, Wall, nothing_left


def cut_band(
    background: Background, levelset: LevelSet, walls: Sequence[Wall], max_elements: int
) -> tuple[Band, dict[int, Upright]]:
    """Keep the cut elements of the background, fit them to the walls, and tell pieces and edges.

    Also returns the walls, by the mark of their facets. Rims must come first, and traces last.
    """
    if not len(background.elements):
        raise levelset.wording.no_surface()
    values, on_surface, orientation = _settle_signs(background, levelset)
    cells, facets = _cut_cells(background, values, on_surface)
    check_size(len(cells.elements), max_elements)
    if not len(cells.elements):
        raise levelset.wording.no_surface()

    first = len(background.side_names)
    uprights = {
        first + number: Upright(wall, levelset, background.bounds, cells.sizes)
        for number, wall in enumerate(walls)
    }
    if walls:
        cells = fit(cells, uprights, orientation, len(background.material_names)).ascending()
        facets = Adjacency.of(cells)
    if not (has_area := _has_area(cells, facets)).all():
        cells = cells[has_area]
        facets = Adjacency.of(cells)
    if not len(cells.elements):
        raise nothing_left(walls) if any(w.is_rim for w in walls) else levelset.wording.no_surface()
    zones, rims = [w.name for w in walls if w.is_zone], [w.name for w in walls if w.is_rim]
    names = (*background.material_names, *zones), (*background.side_names, *rims)
    return finished_band(cells, facets, orientation, *names), uprights


def _settle_signs(background: Background, levelset: LevelSet) -> tuple[Floats, Flags, float]:
    """Values without zeros, the vertices that had one, and the sign given to the level set.

    The sign is fixed by the geometry alone, so φ and −φ get the same band even where the
    surface passes through vertices. Values within rounding of zero count as zero, so a
    surface gets the same band wherever the origin lies.
    """
    points, values, elements = background.points, background.values, background.elements
    spread = max_by(elements, np.ptp(values[elements.T], axis=0)[:, None], len(values))
    size = length(points[elements[:, 0]] - points[elements[:, -1]]).min()
    noise = 8 * np.finfo(float).eps * abs(points[spread > 0]).max(initial=0) / size
    if noise > 1e-4:
        raise SurfaceDarcyError(
            f"Elements of size {size:.3g} cannot be resolved in double precision this far from "
            "the origin. Use a larger h, or move the origin close to the surface."
        )
    is_zero = abs(values) <= max(noise, NUDGE) * spread
    _refuse_degenerate(background, is_zero, levelset)

    signed = np.flatnonzero((spread > 0) & ~is_zero)
    orientation = float(np.sign(values[signed[points[signed, 0].argmin()]])) if len(signed) else 1.0
    orientation = 1.0 if background.keeps_sign else orientation
    return np.where(is_zero, NUDGE * spread, orientation * values), is_zero, orientation


def _refuse_degenerate(background: Background, is_zero: Flags, levelset: LevelSet) -> None:
    """Refuse a level set that is zero on a whole element, or on a facet of the boundary."""
    points, elements = background.points, background.elements
    dim, wording = points.shape[1], levelset.wording
    zeros = is_zero[elements.T].sum(axis=0)
    refuse_crossing(levelset, points[elements[zeros > dim]], points)
    for element in elements[zeros > dim][:1]:
        raise wording.zero_region(points[element].mean(axis=0))
    touching = elements[zeros == dim]
    facets = touching[is_zero[touching]].reshape(-1, dim)
    labels, examples = row_labels(facets)
    lone = facets[examples[np.bincount(labels) == 1]]
    # Where a trim has cut the search short, the background ends inside the box too.
    for facet in (lone[background.sides_of(lone) >= 0] if background.is_pruned else lone)[:1]:
        raise wording.on_face(points[facet].mean(axis=0))


def _cut_cells(
    background: Background, values: Floats, on_surface: Flags
) -> tuple[Cells, Adjacency]:
    """The elements in which the values change sign, with their boundary and their joints marked."""
    is_kept = is_cut(values, background.elements)
    points, elements = background.points, background.elements[is_kept]
    marks, materials = np.full(elements.shape, UNMARKED, np.int32), background.materials[is_kept]
    sizes = background.sizes[is_kept]
    cells = Cells(
        points, values, on_surface, elements, marks, materials, sizes, np.flatnonzero(is_kept)
    )
    facets = Adjacency.of(cells)
    marks[facets.exits] = background.sides_of(cells.facets(*facets.exits))
    is_joint = materials[facets.elements] != materials[facets.others]
    marks[facets.elements[is_joint], facets.opposite[is_joint]] = JOINT
    return cells, facets


def _has_area(cells: Cells, facets: Adjacency) -> Flags:
    """False for the elements of a piece in which the level set only touches zero."""
    zeros = cells.on_surface[cells.elements.T].sum(axis=0)
    is_solid = (zeros < (cells.values[cells.elements.T] > 0).sum(axis=0)) | (zeros == cells.dim)
    return (np.bincount(facets.pieces, is_solid) > 0)[facets.pieces]
