"""Compare the discrete surface with the file or the scan that it stands for.

A part that is thinner than a cell can pass between the vertices of the grid, and smoothing can
erase it before. Neither leaves a trace in the band, so only the source's checkpoints can tell.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...band.levelset import Checkpoints, LevelSet
from ...common.arrays import Flags, Floats, Ints, best_by
from ...common.errors import place
from ..cutmesh import CutMesh
from ..quadrature import quadrature
from .defect import Defect

#: A checkpoint is lost if the surface is this many cells away. A rounded edge stays closer.
REACH = 1.25
#: The share of the area that may be lost, as at the tips of cones, unless a whole body goes.
LOST_SHARE = 0.01
#: The share by which the area may fall short in all. Rounding a cube's edges costs h / 2 a side.
SHORTFALL = 0.15
#: The cells across a thin part with which its two faces and its rim are resolved.
CELLS_ACROSS = 3
#: The same for a part of a mask, which even slight smoothing leaves thinner than its voxels.
CELLS_ACROSS_SMOOTHED = 4.5
#: A cure that takes more elements says so.
MANY_ELEMENTS = 2e6
PROBES = 300


@dataclass(frozen=True)
class ThinPart:
    """What is typical of the lost area."""

    where: Floats
    width: float
    is_erased: bool  #: whether smoothing took it from the level set, so that no grid can find it


def lost_area(cut: CutMesh, levelset: LevelSet) -> Defect | None:
    """A defect, if the surface of a whole band lacks part of what the checkpoints saw."""
    checkpoints = levelset.checkpoints
    if checkpoints is None or not len(checkpoints.points):
        return None
    area, is_lost = _area_and_losses(cut, checkpoints, levelset.uncertainty)
    total, h = checkpoints.areas.sum(), cut.size_range[1]
    is_in_lost_body = _is_in_lost_body(checkpoints, is_lost)

    if checkpoints.areas[is_lost].sum() > LOST_SHARE * total:
        suspects, missing = is_lost, checkpoints.areas[is_lost].sum()
    elif area < (1 - SHORTFALL) * total:
        suspects, missing = np.ones_like(is_lost), total - area
    elif is_in_lost_body.any():
        suspects, missing = is_in_lost_body, checkpoints.areas[is_in_lost_body].sum()
    else:
        return None

    part = _thin_part(
        levelset, checkpoints, _spread_by_area(checkpoints, suspects, is_in_lost_body), h
    )
    cure = _cure(part, checkpoints, h, len(cut.band.elements) * total / area)
    size = "area" if cut.dim == 3 else "length"
    bodies = (
        0 if checkpoints.bodies is None else len(np.unique(checkpoints.bodies[is_in_lost_body]))
    )
    return Defect(
        f"{levelset.wording.surface} loses about {_percent(missing / total)} of its {size}"
        f"{f', with {bodies} whole piece(s)' if bodies else ''}: {area:.4g} is left of "
        f"{total:.4g}. What is lost near {place(part.where)} is about {part.width:.2g} across, too "
        f"thin for {'the smoothing and ' * part.is_erased}the grid. Use {cure}."
        f"{levelset.wording.if_noise}",
        checkpoints.points[suspects & (not part.is_erased)],
        "loss",
    )


def _area_and_losses(
    cut: CutMesh, checkpoints: Checkpoints, uncertainty: float
) -> tuple[float, Flags]:
    """The discrete surface's area, and which checkpoints are out of its reach."""
    points, weights = quadrature(cut, cut.patches, 0)
    tree = KDTree(points.values(cut.position)[:, 0], balanced_tree=False, compact_nodes=False)
    h = cut.size_range[1]
    distances, nearest = tree.query(
        checkpoints.points, distance_upper_bound=REACH * h + uncertainty
    )
    sizes = np.append(cut.band.sizes[points.elements], h)[nearest]
    return weights.sum(), distances > REACH * sizes + uncertainty


def _thin_part(levelset: LevelSet, checkpoints: Checkpoints, probes: Ints, h: float) -> ThinPart:
    widths = _widths(levelset, checkpoints, probes, REACH * h + levelset.uncertainty)
    if levelset.rim:  # a strip of an open sheet is thin along itself
        widths = np.minimum(widths, 4 * abs(levelset.rim(checkpoints.points[probes])) + 1e-3 * h)
    # Some probes graze an edge, so the very thinnest do not count, unless they are a whole body.
    width = np.quantile(widths[:PROBES], 0.2, method="lower")
    width = min(width, widths[PROBES:].min(initial=np.inf))
    where = checkpoints.points[_most_central(checkpoints.points, probes[widths <= 1.5 * width])]
    is_erased = bool(checkpoints.less_smoothing) and _is_erased(
        levelset, checkpoints, probes, widths
    )
    return ThinPart(where, width, is_erased)


def _cure(part: ThinPart, checkpoints: Checkpoints, h: float, elements: float) -> str:
    """The arguments that keep the part. The whole surface would take `elements` of size h."""
    cells = CELLS_ACROSS_SMOOTHED if part.is_erased else CELLS_ACROSS
    finer = _rounded_down(min(part.width / cells, h / 2))
    cure = f"{checkpoints.less_smoothing} and " * part.is_erased + f"h={finer:g} or less"
    elements *= (h / finer) ** (len(part.where) - 1)
    if elements > MANY_ELEMENTS:
        cure += f", which takes about {elements / 1e6:,.0f} million elements"
    return cure


def _is_in_lost_body(checkpoints: Checkpoints, is_lost: Flags) -> Flags:
    if checkpoints.bodies is None:
        return np.zeros_like(is_lost)
    return ~np.isin(checkpoints.bodies, checkpoints.bodies[~is_lost])


def _spread_by_area(checkpoints: Checkpoints, suspects: Flags, is_in_lost_body: Flags) -> Ints:
    """`PROBES` of the suspects, drawn by area, and then the largest one of each lost body."""
    candidates = np.flatnonzero(suspects)
    running = np.cumsum(checkpoints.areas[candidates])
    drawn = candidates[np.searchsorted(running, (np.arange(PROBES) + 0.5) / PROBES * running[-1])]
    if checkpoints.bodies is None:
        return drawn
    members = np.flatnonzero(is_in_lost_body)
    largest = best_by(checkpoints.bodies[members], checkpoints.areas[members])
    return np.concatenate([drawn, members[largest[:PROBES]]])


def _widths(levelset: LevelSet, checkpoints: Checkpoints, probes: Ints, reach: float) -> Floats:
    """How far along its normal, either way, each probe meets the true surface again."""
    truth = LevelSet(checkpoints.unsmoothed or levelset.function)
    steps = 4 * reach * 1.1 ** np.arange(-90.0, 1)
    offsets = np.stack([steps, -steps])[..., None] * checkpoints.normals[probes, None, None]
    targets = checkpoints.points[probes, None, None] + offsets  # (probe, way, step, axis)
    is_above = (truth(targets.reshape(-1, targets.shape[-1])) > 0).reshape(targets.shape[:-1])
    # The two ways differ in sign from where they have left this face until one meets the next.
    differs = is_above[:, 0] != is_above[:, 1]
    meets = np.logical_or.accumulate(differs, axis=1) & ~differs
    return np.where(meets.any(axis=1), steps[meets.argmax(axis=1)] / 1.05, steps[-1])


def _is_erased(levelset: LevelSet, checkpoints: Checkpoints, probes: Ints, widths: Floats) -> bool:
    """Whether the level set itself lacks many of the thin parts, whatever the grid."""
    points, offsets = checkpoints.points[probes], widths[:, None] / 2 * checkpoints.normals[probes]
    is_gone = (levelset(points + offsets) > 0) == (levelset(points - offsets) > 0)
    return bool(is_gone[:PROBES].mean() > 0.1 or is_gone[PROBES:].any())


def _most_central(points: Floats, among: Ints) -> int:
    offsets = points[among] - np.median(points[among], axis=0)
    return int(among[abs(offsets).sum(axis=1).argmin()])


def _rounded_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
