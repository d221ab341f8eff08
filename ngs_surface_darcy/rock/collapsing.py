"""Remove the slivers that cuts through cuts leave, by collapsing edges.

A vertex goes to a neighbour within all planes and along all rims that it lies on. Many go at once.
If every element that is left keeps its orientation, they still fill the rock without overlap.
"""

from dataclasses import dataclass

import numpy as np

from ..band.cells import determinants, local_edges
from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    dot,
    row_labels,
    spanned_normals,
    sum_by,
    unit,
)
from .splitting import Labelled

#: No edge is made longer than this many cells.
LONGEST = 2.0
#: An element is good enough with this share of the volume that its edges could span.
GOOD = 0.12
#: A round rim may turn by this angle at a vertex that is removed.
TURN = 0.3
ROUNDS = 12


@dataclass(frozen=True)
class Limits:
    """What keeps the vertices where they are."""

    is_frozen: Flags
    planes: Floats  #: by vertex, Σ n ⊗ n over the planes that it lies in
    sizes: Floats  #: by vertex, those of the cells
    # One row for each label of a face.
    members: Ints
    normals: Floats
    is_round: Flags
    slack: float


def collapse(
    points: Floats, elements: Labelled, faces: Labelled, walls: Labelled, limits: Limits
) -> None:
    """It changes the three lists in place."""
    count, signs = len(points), np.sign(determinants(points, elements.simplices))
    qualities, failed = _qualities(points, elements.simplices, signs), np.zeros(0, dtype=np.int64)
    for _ in range(ROUNDS):
        cells, worst, is_poor = elements.simplices, np.full(count, GOOD), qualities < GOOD
        np.minimum.at(worst, cells[is_poor].ravel(), qualities[is_poor].repeat(cells.shape[1]))
        first, second = _moves(points, cells[is_poor], _Rims(points, faces, limits), limits, failed)
        targets, ranks = np.arange(count), np.full(count, -1)
        targets[first], ranks[first] = second, np.arange(len(first))
        facets, is_new = np.concatenate([faces.simplices, walls.simplices]), ranks >= 0
        rows, facets = np.flatnonzero(_touch(cells, is_new)), facets[_touch(facets, is_new)]
        found = qualities.copy()
        while is_new.any():
            some = rows[_touch(cells[rows], is_new)]
            found[some] = qualities[some]
            some = some[_are_changed(cells[some], targets)]
            old, beside = cells[some], facets[_touch(facets, is_new)]
            found[some] = _qualities(points, targets[old], signs[some], limits.sizes[old[:, 0]])
            is_bad = found[some] <= 1.01 * np.where(ranks[old] >= 0, worst[old], GOOD).min(axis=1)
            beside = beside[_are_changed(beside, targets)]
            # Of the vertices that spoil a simplex, the one with the longest way stays.
            spoilt = old[is_bad], beside[_are_turned(points[beside], points[targets[beside]])]
            back = np.concatenate([s[np.arange(len(s)), ranks[s].argmax(axis=1)] for s in spoilt])
            failed, is_new = np.append(failed, back * count + targets[back]), np.zeros(count, bool)
            targets[back], ranks[back], is_new[back] = back, -1, True
        for listed in (faces, walls, elements):
            moved = targets[listed.simplices]
            is_left = _are_whole(moved)
            listed.simplices, listed.labels = moved[is_left], listed.labels[is_left]
        signs, qualities = signs[is_left], found[is_left]
        if len(first) <= len(cells) / 200:
            break


def _moves(
    points: Floats, cells: Ints, rims: "_Rims", limits: Limits, failed: Ints
) -> tuple[Ints, Ints]:
    """Vertices of these cells, and where to: along their shortest edges that have not `failed`."""
    count = len(points)
    first, second = _edges(cells, count)
    steps = points[second] - points[first]
    off, squares = (
        dot(steps, dot((limits.planes + rims.straight)[first], steps[:, None])),
        dot(steps, steps),
    )
    is_free = ~limits.is_frozen[first] & (off <= 1e-14 * squares + limits.slack**2)
    first, second, steps, squares = (
        first[is_free],
        second[is_free],
        steps[is_free],
        squares[is_free],
    )
    is_free = rims.allow(first, second, steps) & ~np.isin(first * count + second, failed)
    shares = (squares / limits.sizes[first] ** 2).astype(np.float32)
    order = np.flatnonzero(is_free)[np.argsort(shares[is_free], stable=True)]
    order = order[np.sort(np.unique(first[order], return_index=True)[1])]
    return _apart(first[order], second[order], count)


class _Rims:
    """The ridges that only one face of a member has: its edges, or in 2D its ends."""

    def __init__(self, points: Floats, faces: Labelled, limits: Limits) -> None:
        count, dim = points.shape
        ridges = np.sort(
            faces.simplices[:, local_edges(2) if dim == 3 else [[0, 0], [1, 1]]].reshape(-1, 2)
        )
        labels = faces.labels.repeat(dim)
        numbers = row_labels(np.column_stack([ridges, limits.members[labels]]))[0]
        is_single = np.bincount(numbers)[numbers] == 1
        ridges, labels, self._count = ridges[is_single], labels[is_single], count
        self._keys = np.sort(np.concatenate([ridges, ridges[:, ::-1]]) @ [count, 1])
        self._uses = np.bincount(ridges.ravel(), minlength=count)
        self.straight = self._round = np.zeros((count, dim, dim))
        if dim == 3:
            across = unit(np.cross(np.subtract(*points[ridges.T]), limits.normals[labels]))
            squares, is_round = (
                (across[:, :, None] * across[:, None]).repeat(2, axis=0),
                limits.is_round[labels].repeat(2),
            )
            self.straight, self._round = (
                sum_by(ridges.ravel()[f], squares[f], count) for f in (~is_round, is_round)
            )

    def allow(self, first: Ints, second: Ints, steps: Floats) -> Flags:
        """Whether these edges run along all rims that their first vertices lie on."""
        rows, is_allowed = np.flatnonzero(self._uses[first]), self._uses[first] == 0
        keys, steps = first[rows] * self._count + second[rows], steps[rows]
        along = np.searchsorted(self._keys, keys, "right") - np.searchsorted(self._keys, keys)
        turns = dot(steps, dot(self._round[first[rows]], steps[:, None]))
        is_allowed[rows] = (2 * along == self._uses[first[rows]]) & (
            turns <= TURN**2 * dot(steps, steps)
        )
        return is_allowed


def _edges(cells: Ints, count: int) -> tuple[Ints, Ints]:
    """The two ends of each edge, in both directions."""
    first, second = np.moveaxis(cells[:, local_edges(cells.shape[1] - 1)], 2, 0)
    keys = np.sort((np.minimum(first, second) * count + np.maximum(first, second)).ravel())
    first, second = np.divmod(keys[np.diff(keys, prepend=-1) != 0], count)
    return np.append(first, second), np.append(second, first)


def _apart(first: Ints, second: Ints, count: int) -> tuple[Ints, Ints]:
    """Of moves in the order of their merit, some such that no vertex both moves and is moved to."""
    earliest, turns = np.full(count, len(first)), np.arange(len(first))
    np.minimum.at(earliest, second, turns)
    first, second = (ends[turns < earliest[first]] for ends in (first, second))
    is_free = np.bincount(first, minlength=count)[second] == 0
    return first[is_free], second[is_free]


def _touch(simplices: Ints, is_marked: Flags) -> Flags:
    return np.asarray(is_marked[simplices.T].any(axis=0))


def _are_changed(simplices: Ints, targets: Ints) -> Flags:
    """Whether they move, and do not vanish."""
    return _are_whole(moved := targets[simplices]) & (moved != simplices).any(axis=1)


def _are_turned(old: Floats, new: Floats) -> Flags:
    """Whether facets with these corners become flat or turn over."""
    before, after = (spanned_normals(corners[:, 1:] - corners[:, :1]) for corners in (old, new))
    return dot(before, after) <= 1e-6 * dot(before, before)


def _are_whole(simplices: Ints) -> Flags:
    first, second = local_edges(simplices.shape[1] - 1).T
    return np.asarray((simplices.T[first] != simplices.T[second]).all(axis=0))


def _qualities(points: Floats, cells: Ints, signs: Floats, sizes: Floats | None = None) -> Floats:
    """The volumes over what edges of their mean square could span. Zero if too long for `sizes`."""
    dim, corners = points.shape[1], points.take(cells.T, axis=0)
    first, second = local_edges(dim).T
    squares = dot(steps := corners[first] - corners[second], steps)
    qualities = signs * determinants(points, cells) / squares.mean(axis=0) ** (dim / 2)
    return (
        qualities if sizes is None else qualities * (squares.max(axis=0) <= (LONGEST * sizes) ** 2)
    )
