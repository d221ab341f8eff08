"""Fit each sheet's grid to its traces."""

from dataclasses import replace

import numpy as np

from ..band.arcs import Arcs, NearestArc
from ..band.levelset import LevelSet
from ..band.walls import Wall
from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    cross_rows,
    dot,
    length,
    row_labels,
    runs,
    sum_by,
    unit,
)
from ..common.errors import SurfaceDarcyError
from ..common.stages import progress
from ..cut.recipe import Demand, Recipe
from .curved import Curved, outside
from .flats.delaunay import Unrecoverable
from .flats.grading import Grading, Gradings
from .flats.grids import Grids
from .flats.outline import Outline
from .flats.simplices import CURVED, PLAIN, STRAIGHT
from .flats.triangles import figure, tolerance, triangles, with_rims
from .members import Members
from .traces.lines import Lines
from .traces.narrows import NARROW, clearances, trace_ends

#: At the tip of a trace, a flat sheet's cells have this share of their size, or of its length.
TIP = 0.2
#: A curved sheet's cells are halved up to so often round a contact that is shorter than they are.
HALVINGS = 8


def flat_grids(
    members: Members, outlines: list[Outline], lines: Lines, chains: Ints, h: float
) -> Grids:
    """Of the polygons and discs. The arcs of `lines` are in `chains`, and `h` is the network's."""
    planes, owners, none = members.planes, lines.pairs.ravel(), np.zeros(0, dtype=int)
    rows = np.flatnonzero(owners < members.flat_count)
    arcs = Arcs(planes.local(owners[rows], lines.nodes.reshape(-1, 4, 3)[rows]))
    numbers, is_rim = chains[rows // 2], lines.is_rim.ravel()[rows]
    tolerances = np.array([*map(tolerance, outlines)])
    is_bent = arcs.bulges > tolerances[owners[rows]] / 10
    courses = 2 * numbers + rows % 2
    kinds = np.where(np.bincount(courses, is_bent & ~is_rim)[courses] > 0, CURVED, STRAIGHT)
    kinds[is_rim], is_curved = PLAIN, ~is_rim & (kinds == CURVED)
    tip_owners, tips, sizes = _tips(members, lines, chains, h)
    arcs_of, tips_of, figures, gradings = dict(runs(owners[rows])), dict(runs(tip_owners)), [], []
    for member, outline in enumerate(progress(outlines, "rims")):
        own, its = arcs_of.get(member, none), tips_of.get(member, none)
        gradings.append(Grading(outline.h, tips[its], sizes[its]))
        figures.append(figure(arcs[own], numbers[own], kinds[own], gradings[-1]))
    try:
        together = Gradings(gradings)
        simplices = triangles(with_rims(figures, outlines, together), together, tolerances)
    except Unrecoverable as error:
        raise SurfaceDarcyError(
            f"The sheet {members.names[members.owners[error.args[0]]]!r} has traces or sides that "
            "are too close to be told apart in double precision. Give it a slightly different h, "
            "or move the origin close to the box."
        ) from None
    curves = NearestArc(arcs[is_curved], owners[rows[is_curved]]) if is_curved.any() else None
    return Grids(simplices, planes, members.box, members.gap.given, curves)


def _tips(members: Members, lines: Lines, chains: Ints, h: float) -> tuple[Ints, Floats, Floats]:
    """The ends of traces within the box: their flat members, local places, and the cells' sizes."""
    owners, ends = trace_ends(lines, chains)
    lengths = np.bincount(chains, lines.on(0).lengths)[:, None]
    # An h that is too large for every sheet still makes the tips coarser.
    share = np.clip(TIP * h / members.sizes.max(), TIP, 1)
    sizes = share * np.minimum(members.sizes[owners], lengths)
    fitting = NARROW * clearances(members, lines, chains, sizes / NARROW)
    is_tip = (outside(members.box, ends) < -members.gap.given) | (fitting < sizes)
    is_tip &= (length(ends[0] - ends[1]) > members.gap.exact) & (owners < members.flat_count)
    sizes = np.minimum(sizes, fitting)
    return owners[is_tip], members.planes.local(owners[is_tip], ends[is_tip]), sizes[is_tip]


def fitted_recipe(members: Members, member: int, lines: Lines, chains: Ints) -> Recipe:
    """A curved sheet's recipe, with a wall for each trace that is not on its rim."""
    sheet = members.curved[member - members.flat_count]
    rows, sides = np.nonzero(lines.pairs == member)
    arcs, recipe = Arcs(lines.nodes[rows, sides]), sheet.recipe
    if members.box.shape[1] == 3:
        pairs = row_labels(np.sort(lines.pairs[rows], axis=1))[0]
        recipe = _refined(sheet, arcs, sum_by(pairs, arcs.lengths, len(pairs))[pairs])
    is_inner = np.bincount(chains[rows], ~lines.is_rim[rows, sides])[chains[rows]] > 0
    courses = [arcs[is_inner][some] for _, some in runs(chains[rows[is_inner]])]
    # The order of the sheets must not matter.
    courses.sort(key=lambda some: -some.lengths.sum())
    return replace(recipe, traces=tuple(_TraceWall(sheet, some).wall() for some in courses))


def _refined(sheet: Curved, arcs: Arcs, contacts: Floats) -> Recipe:
    """With cells of less than half the length of the whole contact that each arc is part of."""
    recipe, none = sheet.recipe, np.zeros(0, dtype=int)
    for level in range(HALVINGS):
        if not (is_short := contacts < 2 * sheet.h / 2**level).any():
            break
        recipe = recipe.refined(Demand(none, none, none, arcs.nodes[is_short].reshape(-1, 3)))
    return recipe


class _TraceWall:
    """ψ is the signed distance along the sheet from a trace, continued straight past its ends."""

    def __init__(self, sheet: Curved, arcs: Arcs) -> None:
        nodes = arcs.nodes.reshape(4 * len(arcs), -1)
        normals = sheet.normals(nodes)
        self._nearest, self._normals = NearestArc(arcs), Arcs(normals.reshape(arcs.nodes.shape))
        self._is_closed = length(nodes[0] - nodes[-1]) < 1e-3 * arcs.lengths.sum()

    def wall(self) -> Wall:
        return Wall("trace", "A trace", LevelSet(self._values), False, False, self._reach)

    def _values(self, points: Floats) -> Floats:
        rows, shares = self._nearest(points)
        arcs, shares = self._nearest.arcs[rows], shares.clip(0, 1)
        normals = self._normals[rows].at(shares)
        if points.shape[1] == 3:
            across = cross_rows(normals.T, arcs.tangents(shares).T).T
        else:
            across = normals[:, ::-1] * (1, -1)
        return dot(points - arcs.at(shares), unit(across))

    def _reach(self, points: Floats, elements: Ints) -> Flags:
        """The elements that come near it, but for those wholly past one of its ends."""
        corners = points[elements]
        widths = length(corners - corners.mean(axis=1, keepdims=True)).max(axis=1)
        nodes = self._nearest.arcs.nodes
        is_near = (
            outside(np.array([nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1))]), corners[:, 0])
            < 3 * widths
        )
        used, numbers = np.unique(elements[is_near], return_inverse=True)
        rows, shares = self._nearest(points[used])
        distances = length(points[used] - self._nearest.arcs[rows].at(shares.clip(0, 1)))
        places, numbers = rows + shares, numbers.reshape(-1, elements.shape[1])
        is_along = (places[numbers].max(axis=1) >= 0) & (places[numbers].min(axis=1) <= len(nodes))
        is_near[is_near] = (distances[numbers].min(axis=1) < 1.5 * widths[is_near]) & (
            is_along | self._is_closed
        )
        return is_near
