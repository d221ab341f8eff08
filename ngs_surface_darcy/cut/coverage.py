"""Compare the discrete surface with the file or the scan that it stands for.

A part that is thinner than a cell can pass between the vertices of the grid, and smoothing can
erase it before. Neither leaves a trace in the band, so only the source's witnesses can tell.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Flags, Floats, Ints
from ..band.levelset import LevelSet, Witnesses
from ..errors import place
from .cutmesh import CutMesh
from .fault import Fault
from .quadrature import quadrature

#: A witness is lost if the surface is this many cells away. A rounded edge stays closer.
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


def lost_area(cut: CutMesh, levelset: LevelSet) -> Fault | None:
    """A fault, if the surface of a whole band lacks part of what the witnesses saw."""
    witnesses = levelset.witnesses
    if witnesses is None or not len(witnesses.points):
        return None
    points, weights = quadrature(cut, cut.patches, 0)
    area, total = weights.sum(), witnesses.areas.sum()
    tree = KDTree(points.values(cut.position)[:, 0], balanced_tree=False, compact_nodes=False)
    h = cut.size_range[1]
    reach = REACH * h + levelset.uncertainty
    distances, nearest = tree.query(witnesses.points, distance_upper_bound=reach)
    sizes = np.append(cut.band.sizes[points.elements], h)[nearest]
    is_lost = distances > REACH * sizes + levelset.uncertainty
    is_in_lost_body = _is_in_lost_body(witnesses, is_lost)

    if witnesses.areas[is_lost].sum() > LOST_SHARE * total:
        suspects, missing = is_lost, witnesses.areas[is_lost].sum()
    elif area < (1 - SHORTFALL) * total:
        suspects, missing = np.ones_like(is_lost), total - area
    elif is_in_lost_body.any():
        suspects, missing = is_in_lost_body, witnesses.areas[is_in_lost_body].sum()
    else:
        return None

    probes = _spread_by_area(witnesses, suspects, is_in_lost_body)
    widths = _widths(levelset, witnesses, probes, reach)
    if levelset.rim:  # a strip of an open sheet is thin along itself
        widths = np.minimum(widths, 4 * abs(levelset.rim(witnesses.points[probes])) + 1e-3 * h)
    # Some probes graze an edge, so the very thinnest do not count, unless they are a whole body.
    width = np.quantile(widths[:PROBES], 0.2, method="lower")
    width = min(width, widths[PROBES:].min(initial=np.inf))
    where = witnesses.points[_most_central(witnesses.points, probes[widths <= 1.5 * width])]
    is_erased = bool(witnesses.less_smoothing) and _is_erased(levelset, witnesses, probes, widths)
    finer = _rounded_down(
        min(width / (CELLS_ACROSS_SMOOTHED if is_erased else CELLS_ACROSS), h / 2)
    )
    cure = f"{witnesses.less_smoothing} and " * is_erased + f"h={finer:g} or less"
    elements = len(cut.band.elements) * total / area * (h / finer) ** (cut.dim - 1)
    if elements > MANY_ELEMENTS:
        cure += f", which takes about {elements / 1e6:,.0f} million elements"

    size = "area" if cut.dim == 3 else "length"
    bodies = 0 if witnesses.bodies is None else len(np.unique(witnesses.bodies[is_in_lost_body]))
    return Fault(
        f"{levelset.wording.surface} loses about {_percent(missing / total)} of its {size}"
        f"{f', with {bodies} whole piece(s)' if bodies else ''}: {area:.4g} is left of "
        f"{total:.4g}. What is lost near {place(where)} is about {width:.2g} across, too thin "
        f"for {'the smoothing and ' * is_erased}the grid. Use {cure}."
        f"{levelset.wording.if_noise}",
        witnesses.points[suspects & (not is_erased)],
        "loss",
    )


def _is_in_lost_body(witnesses: Witnesses, is_lost: Flags) -> Flags:
    if witnesses.bodies is None:
        return np.zeros_like(is_lost)
    return ~np.isin(witnesses.bodies, witnesses.bodies[~is_lost])


def _spread_by_area(witnesses: Witnesses, suspects: Flags, is_in_lost_body: Flags) -> Ints:
    """`PROBES` of the suspects, drawn by area, and then the largest witness of each lost body."""
    candidates = np.flatnonzero(suspects)
    running = np.cumsum(witnesses.areas[candidates])
    drawn = candidates[np.searchsorted(running, (np.arange(PROBES) + 0.5) / PROBES * running[-1])]
    if witnesses.bodies is None:
        return drawn
    members = np.flatnonzero(is_in_lost_body)
    members = members[np.argsort(-witnesses.areas[members], kind="stable")]
    firsts = np.unique(witnesses.bodies[members], return_index=True)[1]
    return np.concatenate([drawn, members[firsts[:PROBES]]])


def _widths(levelset: LevelSet, witnesses: Witnesses, probes: Ints, reach: float) -> Floats:
    """How far along its normal, either way, each probe meets the true surface again."""
    truth = LevelSet(witnesses.unsmoothed or levelset.function)
    steps = 4 * reach * 1.1 ** np.arange(-90.0, 1)
    offsets = np.stack([steps, -steps])[..., None] * witnesses.normals[probes, None, None]
    targets = witnesses.points[probes, None, None] + offsets  # (probe, way, step, axis)
    is_above = (truth(targets.reshape(-1, targets.shape[-1])) > 0).reshape(targets.shape[:-1])
    # The two ways differ in sign from where they have left this face until one meets the next.
    differs = is_above[:, 0] != is_above[:, 1]
    meets = np.logical_or.accumulate(differs, axis=1) & ~differs
    return np.where(meets.any(axis=1), steps[meets.argmax(axis=1)] / 1.05, steps[-1])


def _is_erased(levelset: LevelSet, witnesses: Witnesses, probes: Ints, widths: Floats) -> bool:
    """Whether the level set itself lacks many of the thin parts, whatever the grid."""
    points, offsets = witnesses.points[probes], widths[:, None] / 2 * witnesses.normals[probes]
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
