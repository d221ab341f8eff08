"""Warn of what the rock's grid does not resolve."""

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats, max_by
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import element_areas, sample_points
from ...fields.resolution import warn_at_worst
from ...rock.mesh import RockMesh
from ..accuracy.layers import decay_lengths, warn_of_wide_discs
from ..holes.doubts import exposures
from ..setting import Setting
from .flow import RockFlow

#: Within an element, the permeability may vary by this factor.
CONTRAST = 30
#: The rock's faces may leave out this share of a sheet.
UNCOVERED = 0.25


def warn_if_rough(rock: RockMesh, contrasts: Floats) -> None:
    """From those of the permeability, by element."""
    if (is_rough := contrasts > CONTRAST).any():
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
    sizes = np.bincount(parts, areas)[parts] + 1e-300
    lost, cells = (
        1 - np.bincount(parts, covered)[parts] / sizes,
        max_by(materials, cut.band.sizes, materials.max() + 1),
    )
    # The box may clip a speck off a sheet.
    is_missed = (
        (lost > UNCOVERED)
        & (covered < areas / 2)
        & (sizes > (cells[materials] / 3) ** (cut.dim - 1))
    )
    if is_missed.any():
        places = sample_points(cut, np.flatnonzero(is_missed)).positions[:, 0]
        warn_at_worst(
            cut,
            100 * lost[is_missed],
            places,
            "The rock's grid misses {score}% of the sheet near {place}, which then neither feeds "
            "nor seals it there. Use solve(accuracy=...), or give the Rock a smaller h.",
            places,
        )


def warn_of_wells(setting: Setting, flow: RockFlow, contacts: Floats) -> None:
    """Across a well's disc, the rock takes water as leakage would through two cells of it."""
    band, cut = flow.spaces.mesh.band, setting.cut
    if len(setting.wells.owners) and len(band.faces):
        nearest = KDTree(band.points[band.elements[band.faces[:, 0, 0]]].mean(axis=1))
        rows = nearest.query(sample_points(cut).positions[:, 0])[1]
        k, along = flow.k.means[band.faces[rows, :, 0]].sum(axis=1), flow.conductances.along[rows]
        sinks = 1 / (1 / (along.max(axis=1) + 1e-300) + 2 * cut.band.sizes / k)
        weights = exposures(
            setting.openings, np.append(contacts, flow.holes.rates if flow.holes else [])
        )
        warn_of_wide_discs(setting, "the rock", decay_lengths(setting, sinks), weights)
