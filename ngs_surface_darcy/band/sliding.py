"""Move points onto several level sets at once, without leaving the flat facets that they lie on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Flags, Floats, Ints, dot, length, sum_by, unit
from .walls import STEP, Field, gradients_on, values_on

#: A point has reached a level set within this share of a cell.
REACHED = 1e-6
#: A search ends when its steps are below this share.
SETTLED = 1e-7
#: A function, the rows of the points that it binds, and its values there.
Condition = tuple[Field, Ints, Floats]


@dataclass(frozen=True)
class Aim:
    """A condition that some of n points are to meet."""

    rows: Ints  #: which points, each once
    gradients: Floats  #: (rows, d): of the function that is to vanish


def free_directions(rows: Ints, normals: Floats, count: int, shallow: float) -> Floats:
    """For each of `count` points, the (d, d) projector along the facets with these unit normals.

    `rows` holds the point of each normal. Facets that meet at less than about 2 √`shallow` stand
    for one smooth wall, not for a corner.
    """
    dim = normals.shape[1]
    along = np.tile(np.eye(dim), (count, 1, 1))
    held, rows = np.unique(rows, return_inverse=True)
    strengths, axes = np.linalg.eigh(
        sum_by(rows, normals[:, :, None] * normals[:, None], len(held))
    )
    along[held] = np.einsum("nik,nk,njk->nij", axes, strengths < shallow * strengths[:, -1:], axes)
    # With exact zeros, a point on a face of the box cannot leave it by rounding.
    return np.where(abs(along) < 1e-14, 0, along)


class Steps:
    """The shortest steps that undo given defects to first order, within the free directions."""

    def __init__(self, aims: Sequence[Aim], along: Floats, floor: float) -> None:
        """Aims that are nearly alike, or nearly blocked, stretch a step by at most 1/√floor."""
        products = np.zeros_like(along)
        directions = [dot(along[aim.rows], unit(aim.gradients)[:, None]) for aim in aims]
        for aim, direction in zip(aims, directions, strict=True):
            products[aim.rows] += direction[:, :, None] * direction[:, None]
        strengths, axes = np.linalg.eigh(products)
        inverses = np.einsum("nik,nk,njk->nij", axes, 1 / np.maximum(strengths, floor), axes)
        inverses = along @ inverses
        self._shape, self._aims = along.shape[:2], aims
        self._slopes = [
            np.where(aim.gradients.any(1), length(aim.gradients), np.inf) for aim in aims
        ]
        self._responses = [
            dot(inverses[aim.rows], direction[:, None])
            for aim, direction in zip(aims, directions, strict=True)
        ]

    def __call__(self, defects: Sequence[Floats]) -> Floats:
        """The (n, d) steps, from each function's values on its rows."""
        steps = np.zeros(self._shape)
        for aim, response, slope, defect in zip(
            self._aims, self._responses, self._slopes, defects, strict=True
        ):
            steps[aim.rows] -= response * np.where(np.isnan(defect), 0, defect / slope)[:, None]
        return steps

    def are_met(self, defects: Sequence[Floats], tolerances: Floats) -> Flags:
        """Which of the n points are within their distance of all their level sets."""
        is_met = np.ones(self._shape[0], dtype=bool)
        for aim, slope, defect in zip(self._aims, self._slopes, defects, strict=True):
            is_met[aim.rows] &= np.isfinite(slope) & (abs(defect / slope) <= tolerances[aim.rows])
        return is_met


def newton(
    starts: Floats,
    conditions: Sequence[Condition],
    along: Floats,
    sizes: Floats,
    step: float,
) -> tuple[Floats, Flags]:
    """Where (n, d) points meet their conditions, and which do so within about a cell.

    `along` holds their free directions, and `step` is that of finite differences.
    """
    points, is_reached = starts.copy(), np.zeros(len(starts), dtype=bool)
    is_moving, before = ~is_reached, np.full(len(starts), np.inf)
    rounding = 4 * np.spacing(length(starts))
    for iteration in range(12):
        if iteration % 4 == 0:
            conditions = [(f, r[is_moving[r]], v[is_moving[r]]) for f, r, v in conditions]
            slopes = gradients_on([(f, rows) for f, rows, _ in conditions], points, step)
            aims = [Aim(r, slope) for (_, r, _), slope in zip(conditions, slopes, strict=True)]
            steps = Steps(aims, along, floor=1e-3)
        defects = _defects(conditions, points, is_moving)
        is_reached |= is_moving & steps.are_met(defects, REACHED * sizes + rounding)
        moves = steps(defects)
        moves[length(points + moves - starts) > sizes] = 0
        strides = length(moves)
        # At a crease a point can hop for ever. Once it has had new gradients, it is given up.
        is_moving &= (strides < 0.7 * before) | (iteration <= 4)
        points += moves * is_moving[:, None]
        is_moving &= strides > SETTLED * sizes + rounding
        if not is_moving.any():
            break
        before = strides
    return points, is_reached


def _defects(conditions: Sequence[Condition], points: Floats, is_moving: Flags) -> list[Floats]:
    """Each condition's on its rows. Points at rest are not asked, and get zeros."""
    found = values_on([(f, rows[is_moving[rows]]) for f, rows, _ in conditions], points)
    defects = [np.zeros(len(rows)) for _, rows, _ in conditions]
    for defect, values, (_, rows, wanted) in zip(defects, found, conditions, strict=True):
        defect[is_moving[rows]] = values - wanted[is_moving[rows]]
    return defects


def onto(functions: Sequence[Field], points: Floats, sizes: Floats) -> Floats:
    """The nearest points at which all the functions vanish, or as far as Newton's method gets."""
    if not len(points):
        return points
    rows, dim = np.arange(len(points)), points.shape[1]
    conditions = [(function, rows, np.zeros(len(rows))) for function in functions]
    along = np.tile(np.eye(dim), (len(points), 1, 1))
    return newton(points, conditions, along, sizes, STEP * sizes.min())[0]


def roots_along(
    function: Field, starts: Floats, sides: Floats, first: Floats, last: Floats
) -> Floats:
    """The share of each (n, d) side at which it is zero, by regula falsi from its ends' values."""
    low, high = np.zeros(len(starts)), np.ones(len(starts))
    first, last, shares = first.copy(), last.copy(), first / (first - last)
    rows, tolerances = np.arange(len(starts)), SETTLED * abs(first - last)
    for _ in range(30):
        if not len(rows):
            break
        values = np.nan_to_num(function(starts[rows] + shares[rows, None] * sides[rows]))
        is_open = abs(values) > tolerances[rows]
        rows, values = rows[is_open], values[is_open]
        # Scaling the end that stays (Anderson and Björck) keeps the convergence fast.
        for is_side, end, own, other in [
            (values * first[rows] > 0, low, first, last),
            (values * first[rows] < 0, high, last, first),
        ]:
            some = rows[is_side]
            factors = 1 - values[is_side] / own[some]
            other[some] *= np.where(factors > 0, factors, 0.5)
            end[some], own[some] = shares[some], values[is_side]
        shares[rows] = low[rows] + (high - low)[rows] * first[rows] / (first[rows] - last[rows])
    return shares
