"""Warn of what the rock's grid does not resolve."""

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats, sum_by
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import element_areas, sample_points
from ...fields.resolution import warn_at_worst
from ...rock.mesh import RockMesh
from ..accuracy.layers import warn_of_wide_discs
from ..holes.doubts import exposures
from ..setting import Setting
from .flow import RockFlow

#: Within an element, the permeability may vary by this factor.
CONTRAST = 30
#: The rock's faces may leave out this share of a sheet.
UNCOVERED = 0.25


def warn_if_rough(rock: RockMesh, contrasts: Floats) -> None:
    """From those of the permeability, by element."""
    if rock.team.any(is_rough := contrasts > CONTRAST):
        warn_at_worst(
            rock,
            contrasts[is_rough],
            sample_points(rock, np.flatnonzero(is_rough)).positions[:, 0],
            "The permeability of Rock varies by a factor of {score} within a cell near {place}, "
            "so the flow is of first order at best. If it jumps, give the Rock zones that follow "
            "the jump, and the permeability as a dict. Otherwise give it a smaller h.",
        )


def warn_if_missed(cut: CutMesh, covered: Floats) -> None:
    """From the area that the faces cover in each element of the surface."""
    parts, materials = cut.band.parts, cut.band.materials
    areas = element_areas(cut, 0)
    sums = sum_by(parts, np.column_stack([areas, covered]), cut.band.part_count)
    sizes, met = (cut.team.sum(sums)[parts] + 1e-300).T
    lost, cells = 1 - met / sizes, cut.largest_by_material()
    # The box may clip a speck off a sheet.
    is_missed = (
        (lost > UNCOVERED)
        & (covered < areas / 2)
        & (sizes > (cells[materials] / 3) ** (cut.dim - 1))
    )
    if cut.team.any(is_missed):
        places = sample_points(cut, np.flatnonzero(is_missed)).positions[:, 0]
        warn_at_worst(
            cut,
            100 * lost[is_missed],
            places,
            "The rock's grid misses {score}% of the sheet near {place}, which then neither feeds "
            "nor seals it there. Use solve(accuracy=...), or give the Rock a smaller h.",
            places,
        )


def warn_of_wells(setting: Setting, flow: RockFlow, rates: Floats) -> None:
    """Across a well's disc, the rock takes water as leakage would through two cells of it."""
    band, wells, team = flow.spaces.mesh.band, setting.wells, setting.cut.team
    own = np.flatnonzero(flow.spaces.faces.is_own)
    if not (len(wells.owners) and team.any(len(own))):
        return
    # The nearest face of all ranks: its distance, what the rock conducts there, and κ.
    found = np.full((len(wells.owners), 3), np.inf)
    if len(own):
        centres = band.points[band.elements[band.faces[own, 0, 0]]].mean(axis=1)
        distances, rows = KDTree(centres).query(wells.places)
        k = flow.k.means[band.faces[own[rows], :, 0]].sum(axis=1)
        found = np.column_stack([distances, k, flow.conductances.along[own[rows]].max(axis=1)])
    offers = np.array(team.collect(found))
    _, k, along = offers[offers[..., 0].argmin(axis=0), np.arange(len(found))].T
    sinks = 1 / (1 / (along + 1e-300) + 2 * wells.at_centres(setting.cut.band.sizes) / k)
    lengths = np.sqrt(wells.at_centres(setting.permeability.least)) / np.sqrt(sinks + 1e-300)
    warn_of_wide_discs(setting, "the rock", lengths, exposures(setting.openings, rates))
