"""The nearest point of one patch, flat or curved, for many pairs of patch and target at once."""

from functools import reduce

import numpy as np

from ...common.arrays import Floats, Ints, cross_rows, dot, length, unit
from ..bezier import bernstein, halves
from ..cutmesh import CutMesh
from ..quadrature import Points

#: The descent ends at a step of this size in the element's coordinates, or after so many steps.
LAST_STEP, MOST_STEPS = 1e-7, 40
#: Subdivision looks for points that are nearer than the best by this factor, down to this depth.
GAIN, DEEPEST = 0.999, 24
#: A sliver's parts lie on top of each other and double at each halving, so only these go on.
MOST_PARTS = 512


def nearest_in_simplex(corners: Floats) -> Floats:
    """For (n, d, d) corners of segments or triangles, the barycentric point nearest the origin."""
    # With the pairs in the last axis, each operation below runs over contiguous rows.
    ends = np.ascontiguousarray(corners.transpose(1, 2, 0))
    if len(ends) == 2:
        along = _on_segment(*ends)[0]
        return np.column_stack([1 - along, along])
    weights, rows = np.zeros((len(corners), 3)), np.arange(len(corners))
    along, squares = np.stack([_on_segment(ends[i], ends[i - 2]) for i in range(3)], axis=1)
    side = squares.argmin(axis=0)
    weights[rows, side], weights[rows, side - 2] = 1 - along[side, rows], along[side, rows]
    inner = _in_plane(*ends)
    return np.where(inner.min(axis=0) >= 0, inner, weights.T).T


def nearest_on_curved(
    cut: CutMesh, elements: Ints, corners: Floats, start: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Descend to the nearest point of each curved patch; return it and its (n, d) gap.

    `corners` are barycentric in the elements, as (n, corner, vertex). `start` and the result are
    barycentric in the patches. Each step goes towards the nearest point of the patch's tangent
    simplex.
    """

    def points(rows: Ints, local: Floats) -> Points:
        return Points(cut, elements[rows], local[:, None] @ corners[rows])

    def gaps_at(rows: Ints, local: Floats) -> Floats:
        return points(rows, local).values(cut.position)[:, 0] - targets[rows]

    dim, rows, local = cut.dim, np.arange(len(elements)), start.copy()
    gaps, damping = gaps_at(rows, local), np.ones(len(rows))
    for _ in range(MOST_STEPS):
        here = points(rows, local[rows])
        jacobians = here.values(cut.jacobian).reshape(-1, dim, dim)
        spokes = (corners[rows] - here.coordinates)[..., :dim]
        tangents = spokes @ jacobians.transpose(0, 2, 1)
        goal = nearest_in_simplex(gaps[rows, None] + tangents)
        share = damping[rows, None]
        trial = local[rows] + share * (goal - local[rows])
        move = share * combine(goal, tangents)

        # So short a step is linear to rounding, and needs no look at where it lands.
        is_last = ~(length(share * combine(goal, spokes)) > LAST_STEP)
        local[rows[is_last]] = trial[is_last]
        gaps[rows[is_last]] += move[is_last]
        rows, trial, move = rows[~is_last], trial[~is_last], move[~is_last]
        if not len(rows):
            break

        before, after = gaps[rows], gaps_at(rows, trial)
        rise = dot(after - before, after + before)
        damping[rows] = np.minimum(damping[rows] * _best_share(2 * dot(before, move), rise), 1)
        local[rows[rise <= 0]], gaps[rows[rise <= 0]] = trial[rise <= 0], after[rise <= 0]
    return local, gaps


def nearer_by_halving(
    cut: CutMesh, elements: Ints, corners: Floats, rows: Ints, targets: Floats, limits: Floats
) -> tuple[Ints, Floats]:
    """For each target, find a point nearer than its limit on any of its patches, if there is one.

    Patch i belongs to ``targets[rows[i]]``, and `rows` is sorted. Patches are halved until the
    hull of a part's net is too far away. Returns the patches that won and the points in them.
    """
    basis, parts = bernstein(cut.dim - 1, cut.order), halves(cut.dim - 1)
    split = basis.restriction(parts)
    nodal = Points(cut, elements, basis.nodes @ corners).values(cut.position)
    nets = basis.from_nodal @ (nodal - targets[rows, None])
    patches, spans = np.arange(len(rows)), np.tile(np.eye(cut.dim), (len(rows), 1, 1))
    limits, winners, local = limits.copy(), np.full(len(targets), -1), np.zeros(targets.shape)
    for _ in range(DEEPEST):
        owners, ends = rows[patches], nets[:, basis.vertices]
        weights = nearest_in_simplex(ends)
        distances = length(combine(basis.shapes(weights), nets))
        best = least_by_row(owners, distances)
        best = best[distances[best] < limits[owners[best]]]
        limits[owners[best]], winners[owners[best]] = distances[best], patches[best]
        local[owners[best]] = combine(weights[best], spans[best])

        bounds = least(dot(nets, unit(combine(weights, ends))[:, None]))
        is_open = np.maximum(bounds, 0) < GAIN * limits[owners]
        if not is_open.any():
            break
        if np.bincount(patches[is_open]).max() > MOST_PARTS:
            is_open &= _ranks(patches, bounds) < MOST_PARTS
        patches = np.repeat(patches[is_open], len(parts))
        nets = (split @ nets[is_open, None]).reshape(-1, *nets.shape[1:])
        spans = (parts @ spans[is_open, None]).reshape(-1, *spans.shape[1:])
    return winners[winners >= 0], local[winners >= 0]


def least(values: Floats) -> Floats:
    """The minimum over a short second axis, several times faster than `min` finds it."""
    return reduce(np.minimum, values.swapaxes(0, 1))


def least_by_row(rows: Ints, values: Floats) -> Ints:
    """For each run of equal numbers in `rows`, the position of its least value."""
    lowest = np.full(rows.max(initial=0) + 1, np.inf)
    np.fmin.at(lowest, rows, values)
    hits = np.flatnonzero(values == lowest[rows])
    return hits[np.diff(rows[hits], prepend=-1) > 0]


def combine(weights: Floats, corners: Floats) -> Floats:
    """The points with (n, corner) weights of (n, corner, d) corners."""
    return np.einsum("nc,nci->ni", weights, corners)


def _ranks(groups: Ints, values: Floats) -> Ints:
    """Each value's place among those of its group, from zero. `groups` is sorted."""
    ranks = np.empty(len(groups), dtype=int)
    ranks[np.lexsort([values, groups])] = np.arange(len(groups)) - np.searchsorted(groups, groups)
    return ranks


def _best_share(slope: Floats, rise: Floats) -> Floats:
    """The share of a step at which a parabola with this slope and rise is least, within bounds.

    Off a sharply bent surface, whole steps overshoot. Those that do so only a little stay whole.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(rise > slope, slope / (slope - rise) / 2, 2)
    return np.where(rise > 0, np.clip(share, 0.1, 0.5), np.clip(1.1 * share, 0.5, 2))


def _on_segment(start: Floats, end: Floats) -> Floats:
    """For (d, n) ends, how far along the point nearest the origin is, and its squared distance."""
    side = end - start
    along = np.clip(-_dot(start, side) / np.maximum(_dot(side, side), np.finfo(float).tiny), 0, 1)
    nearest = start + along * side
    return np.stack([along, _dot(nearest, nearest)])


def _in_plane(a: Floats, b: Floats, c: Floats) -> Floats:
    """For (3, n) corners, the (3, n) weights of the origin's foot; NaN if they are in line."""
    first, second = b - a, c - a
    normal = cross_rows(first, second)
    lever = cross_rows(normal, a)
    with np.errstate(invalid="ignore", divide="ignore"):
        steps = np.stack([-_dot(lever, second), _dot(lever, first)]) / _dot(normal, normal)
        return np.vstack([1 - steps.sum(axis=0), steps])


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("in,in->n", a, b)
