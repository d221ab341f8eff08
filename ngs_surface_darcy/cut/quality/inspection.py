"""Check what the grid has made of the surface, and the map, whose steps may be clipped."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, Det, Norm, grad
from scipy.spatial import KDTree

from ...band.band import Band
from ...band.cells import slopes
from ...band.crossing import find_crossing
from ...band.levelset import LevelSet
from ...band.messages import Wording
from ...band.walls import Upright
from ...common.arrays import Floats, runs, unit
from ...common.errors import place
from ..cutmesh import CutMesh
from ..mapping.unfolding import unfold
from ..quadrature import sample_points
from .borders import unresolved_walls
from .coverage import lost_area
from .defect import Defect

#: The mapped surface may miss the level set's zero by this fraction of the mesh size.
LARGEST_MISS = 0.05
#: The surface counts as folded where the map leaves less than this of the volume round it.
LEAST_VOLUME = 0.1
#: On a refined grid: the cosine below which normals are opposite, and a negligible cell beside
#: the largest.
OPPOSITE, NEGLIGIBLE = -0.7, 1 / 20
#: Sheets that cross turn the normal by more than this angle within an element.
SHARP_BEND = 0.4


def mend_and_check(
    cut: CutMesh, levelset: LevelSet, walls: Mapping[int, Upright], is_refined: bool
) -> list[Defect]:
    """Unfold the map of a whole, undistributed band, and say what the grid does not resolve."""
    uprights = [upright for upright in walls.values() if upright.wall.reach is None]
    failed_map = _check_mapping(cut, levelset, list(walls)) if cut.order > 1 else None
    # A known cause comes with its own cure, which also ends the symptoms.
    cause = _crossing(cut.band, levelset) or lost_area(cut, _trimmed(levelset, uprights))
    defects = [cause] if cause else [_contact(cut.band, levelset.wording, is_refined), failed_map]
    return [defect for defect in [*defects, *unresolved_walls(cut, uprights)] if defect]


def _trimmed(levelset: LevelSet, walls: list[Upright]) -> LevelSet:
    """The level set without the checkpoints that the user has cut off."""
    seen, rims = levelset.checkpoints, [u for u in walls if u.wall.is_rim]
    rims = [rim for rim in rims if rim.wall.levelset is not levelset.rim]
    if seen is None or not rims:
        return levelset
    is_kept = np.all([rim.given(seen.points) < 0 for rim in rims], axis=0)
    names = ["points", "areas", "normals"] + ["bodies"] * (seen.bodies is not None)
    kept: dict[str, Any] = {name: getattr(seen, name)[is_kept] for name in names}
    return replace(levelset, checkpoints=replace(seen, **kept))


def _crossing(band: Band, levelset: LevelSet) -> Defect | None:
    bent = band.points[band.elements[band.bends > SHARP_BEND, 0]]
    for suspects in (band.contacts, band.turns, bent):
        if len(suspects):
            bounds = np.array([band.points.min(axis=0), band.points.max(axis=0)])
            point = find_crossing(levelset, suspects, float(np.median(band.sizes)), bounds)
            if point is not None:
                return Defect(levelset.wording.crossing(point), band.points[:0])
    return None


def _contact(band: Band, wording: Wording, is_refined: bool) -> Defect | None:
    if len(band.contacts):
        return Defect(
            f"{wording.surface} has two pieces too close for the grid near "
            f"{place(band.contacts[0])}: less than two cells apart, their shape is not resolved "
            "there. Use a smaller h.",
            band.contacts,
            "contact",
        )
    turns = _hairpins(band) if is_refined else band.turns
    if len(turns):
        return Defect(
            f"{wording.surface} is too fine for the grid near {place(turns[0])}: it turns "
            "back within a cell or two, so parts or pieces that are this close may merge. Use a "
            "smaller h.",
            turns,
            "contact",
        )
    return None


def _hairpins(band: Band) -> Floats:
    """The (n, d) turns that refinement has not shown to be creases, which no cell size resolves.

    At a crease the normals are not opposite, or else they stay so in cells too small to matter.
    """
    distances, turn = KDTree(band.turns).query(
        band.points, distance_upper_bound=1e-3 * band.sizes.min()
    )
    element, corner = np.nonzero(np.isfinite(distances)[band.elements])
    normals = unit(slopes(band.points, band.values, band.elements[element]))
    is_hairpin = np.zeros(len(band.turns), dtype=bool)
    for number, rows in runs(turn[band.elements[element, corner]]):
        is_large = band.sizes[element[rows]].max() > NEGLIGIBLE * band.sizes.max()
        is_hairpin[number] = is_large and (normals[rows] @ normals[rows].T).min() < OPPOSITE
    return band.turns[is_hairpin]


def _check_mapping(cut: CutMesh, levelset: LevelSet, wall_marks: list[int]) -> Defect | None:
    """Flatten the map of a whole band where it folds; say where it folds or misses the surface."""
    band = cut.band
    # A fold off the surface is mended at little cost, and a mask leaves room for a flatter map.
    samples = sample_points(cut)
    state = CoefficientFunction((Det(cut.jacobian), Norm(grad(cut.linear)), cut.position))
    values = samples.values(state)[:, 0]
    is_bad = ~(values[:, 0] / band.determinants > LEAST_VOLUME) & (levelset.uncertainty == 0)
    # At the corner of a wall the map folds too; mended, it leaves that corner cut off.
    on_walls = band.elements[np.nonzero(np.isin(band.marks, wall_marks))[0]]
    is_bad[is_bad] = ~np.isin(band.elements[is_bad], on_walls).any(axis=1)
    if unfold(cut).any():
        values = samples.values(state)[:, 0]
    steepness, positions = values[:, 1], values[:, 2:]
    distances = abs(levelset(positions) * band.gains[band.elements[:, 0]]) / steepness
    is_bad |= distances > np.maximum(LARGEST_MISS * band.sizes, levelset.uncertainty)
    if not is_bad.any():
        return None
    return Defect(
        f"{levelset.wording.surface} is too fine for the grid near {place(positions[is_bad][0])}: "
        f"the mapping of order {cut.order} folds or fails in {is_bad.sum()} elements, where the "
        "geometry is of first order at best. Use a smaller h, or order=1 if it has sharp edges.",
        positions[is_bad],
        "map",
        steps=3,
    )
