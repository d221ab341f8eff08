"""Find the nearest point of the curved surface, which NGSolve's point search cannot."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...common import checks
from ...common.arrays import Flags, Floats, Ints, chunks, dot, length, unit
from ...common.errors import SurfaceDarcyError, place
from ..bezier import in_bernstein
from ..cutmesh import CutMesh
from ..quadrature import Points
from .boxes import BoxTree
from .nearest import (
    combine,
    least,
    least_by_row,
    nearer_by_halving,
    nearest_in_simplex,
    nearest_on_curved,
)

#: A point farther from the surface than this many local mesh sizes is refused.
REACH = 1.5
#: Distances that differ by less than this share of the mesh size count as equal.
TIE = 1e-12
#: An element is stretched if the cube on an edge is this many times hᵈ; a cube's own reach 5.2.
STRETCHED = 8


def point_array(name: str, points: Any, dim: int) -> Floats:
    """The user's point or points, as an array whose last axis holds the coordinates."""
    array = checks.real_array(name, points)
    if array.shape[-1:] != (dim,):
        raise SurfaceDarcyError(
            f"{name} must have {dim} coordinates a point, in the last axis, but the shape is "
            f"{array.shape}."
        )
    return array


class Locator:
    """Nearest points by branch and bound: a patch is skipped only if it cannot be nearer.

    Each curved patch lies in a box, and in its flat patch plus the convex hull of the Bernstein
    coefficients of its element's shift. Both give lower bounds of the distance to it.
    """

    def __init__(self, cut: CutMesh, is_searched: Flags | None = None) -> None:
        """For all elements, or for those with these flags."""
        patches = (
            cut.patches if is_searched is None else cut.patches[is_searched[cut.patches.elements]]
        )
        band, corners = cut.band, patches.corners()
        # Patches that a nudged vertex shrank to nothing would only crowd the search.
        is_solid = _is_solid(corners)
        self._cut = cut
        self._elements, self._corners = patches.elements[is_solid], corners[is_solid]
        vertices = self._vertices(self._elements)
        self._flat = self._corners @ vertices
        self._sizes = band.sizes[self._elements]
        self._axes = _principal_axes(self._flat)
        self._tree = BoxTree(*self._boxes())
        #: No element of this rank accepts a point from farther away.
        self._horizon = 2 * REACH * abs(vertices[:, 1:] - vertices[:, :1]).max(initial=0)

    def locate(self, name: str, points: Floats, what: str = "the surface") -> tuple[Flags, Points]:
        """Which of the (n, d) points fall to this rank, and where on the surface. Collective."""
        horizon = max(self._cut.team.collect(self._horizon))
        mine, patch = np.zeros(len(points), dtype=bool), np.zeros(len(points), dtype=int)
        local, order = np.zeros(points.shape), _neighbours_together(points)
        for rows in (order[part] for part in chunks(len(points), 16)):
            mine[rows], patch[rows], local[rows] = self._locate(name, points[rows], horizon, what)
        patch, local = patch[mine], local[mine]
        return mine, Points(self._cut, self._elements[patch], local[:, None] @ self._corners[patch])

    def nearest_elements(self, points: Floats) -> tuple[Ints, Flags]:
        """The element nearest to each of (n, d) points on this rank, and whether it is in reach."""
        elements, is_near = np.zeros(len(points), dtype=int), np.zeros(len(points), dtype=bool)
        for rows in chunks(len(points), 16) if len(self._elements) else ():
            best = self._search(points[rows], self._horizon)
            elements[rows] = self._elements[best.patches]
            is_near[rows] = self._is_within_reach(points[rows], best.patches, best.gaps)
        return elements, is_near

    def _locate(
        self, name: str, targets: Floats, horizon: float, what: str
    ) -> tuple[Flags, Ints, Floats]:
        """Which targets fall to this rank; all patches here, and the coordinates in them."""
        team, best = self._cut.team, self._search(targets, horizon)
        patch, gaps = best.patches, best.gaps
        reports = team.collect((length(gaps), self._is_within_reach(targets, patch, gaps)))
        distances, is_near = np.stack(reports, axis=1)
        for far in np.flatnonzero(~is_near.any(axis=0))[:1]:
            raise SurfaceDarcyError(
                f"{name}: the point {place(targets[far])} is off {what}, by about "
                f"{distances[:, far].min():.3g}. Give points on {what}, to within "
                f"{REACH:g} times the mesh size."
            )
        return distances.argmin(axis=0) == team.rank, patch, best.local

    def _search(self, targets: Floats, horizon: float) -> "_Best":
        """The nearest points. Beyond the horizon, a near point stands in for the nearest."""
        best, doubtful = _Best(targets, horizon, self._sizes), []
        for rows, patches in self._tree.near(self._turned(targets), best.limits):
            starts, flat_gaps = self._nearest_flat(patches, targets[rows])
            if self._cut.order == 1:
                best.offer(rows, patches, starts, flat_gaps)
                continue
            # The likeliest patch goes first, as its distance rules out most of the others.
            first = least_by_row(rows, length(flat_gaps))
            for due in (first, np.delete(np.arange(len(rows)), first)):
                if np.isfinite(best.gaps[rows[due], 0]).all():
                    bounds = self._lower_bounds(patches[due], targets[rows[due]], flat_gaps[due])
                    due = due[bounds < best.limits[rows[due]]]
                self._descend(best, rows[due], patches[due], starts[due])
                due = due[self._is_stretched(self._elements[patches[due]])]
                doubtful.append((rows[due], patches[due]))
        if doubtful:
            self._halve(best, *map(np.concatenate, zip(*doubtful, strict=True)))
        return best

    def _nearest_flat(self, patches: Ints, targets: Floats) -> tuple[Floats, Floats]:
        """The nearest point of each flat patch, and the gap from the target to it."""
        spokes = self._flat.take(patches, axis=0) - targets[:, None]
        local = nearest_in_simplex(spokes)
        return local, combine(local, spokes)

    def _descend(self, best: "_Best", rows: Ints, patches: Ints, starts: Floats) -> None:
        """Offer the points of curved patches at which the descent from `starts` ends."""
        if len(rows):
            where = self._cut, self._elements[patches], self._corners[patches]
            best.offer(rows, patches, *nearest_on_curved(*where, starts, best.targets[rows]))

    def _halve(self, best: "_Best", rows: Ints, patches: Ints) -> None:
        """Search patches in stretched elements throughout.

        Such a patch can bend like a hairpin, and a descent then stop on the wrong leg.
        """
        pairs = np.flatnonzero((best.limits > 0)[rows] & (best.limits < best.horizon)[rows])
        pairs = pairs[np.argsort(rows[pairs], kind="stable")]
        for some in (pairs[part] for part in chunks(len(pairs), 128) if len(pairs)):
            where = self._cut, self._elements[patches[some]], self._corners[patches[some]]
            won, starts = nearer_by_halving(*where, rows[some], best.targets, best.limits)
            self._descend(best, rows[some[won]], patches[some[won]], starts)

    def _lower_bounds(self, patches: Ints, targets: Floats, flat_gaps: Floats) -> Floats:
        """How far each curved patch is at least, measured along the gap to the flat one."""
        direction = unit(flat_gaps)[:, None]
        bounds = least(dot(self._flat.take(patches, axis=0) - targets[:, None], direction))
        if self._cut.order > 1:
            shifts = dot(self._shifts(self._elements[patches]), direction)
            bounds += least(
                (shifts[:, None] @ in_bernstein(self._cut.dim, self._cut.order).T)[:, 0]
            )
        return bounds

    def _is_within_reach(self, targets: Floats, patch: Ints, gaps: Floats) -> Flags:
        """Whether some element of this rank has the target within `REACH` times its size."""
        if not len(self._elements):
            return np.zeros(len(targets), dtype=bool)
        distances, sizes = length(gaps), self._sizes[patch]
        # Along a stretched element the surface is known only to a share of that length.
        rows = np.flatnonzero(np.isfinite(distances) & (distances > REACH * sizes))
        heights = dot(self._vertices(self._elements[patch[rows]]), unit(gaps[rows])[:, None])
        sizes[rows] = np.ptp(heights, axis=1) / math.sqrt(self._cut.dim)
        is_near = distances <= REACH * sizes

        # On a graded mesh, a larger element than the nearest one may reach the target.
        rest = np.flatnonzero(~is_near)
        if len(rest):
            limits = np.zeros(len(rest))
            for some, patches in self._reach_tree.near(self._turned(targets[rest]), limits):
                aims = targets[rest[some]]
                bounds = self._lower_bounds(patches, aims, self._nearest_flat(patches, aims)[1])
                reached = some[bounds <= REACH * self._sizes[patches]]
                is_near[rest[reached]], limits[reached] = True, -np.inf
        return is_near

    @cached_property
    def _reach_tree(self) -> BoxTree:
        (lower, upper), margins = self._boxes(), REACH * self._sizes[:, None]
        return BoxTree(lower - margins, upper + margins)

    def _boxes(self) -> tuple[Floats, Floats]:
        """The lower and upper corners of boxes around the curved patches, along `_axes`."""
        cut, corners = self._cut, self._turned(self._flat)
        lower, upper = least(corners), -least(-corners)
        if cut.order > 1:
            elements, rows = np.unique(self._elements, return_inverse=True)
            dofs = cut.basis(cut.order).dofs[elements]
            below, above = np.empty((2, len(dofs), cut.dim))
            for part in chunks(*dofs.shape):
                hull = in_bernstein(cut.dim, cut.order) @ self._turned(
                    cut.shift.take(dofs[part], axis=0)
                )
                below[part], above[part] = least(hull), -least(-hull)
            lower, upper = lower + below[rows], upper + above[rows]
        return lower, upper

    def _is_stretched(self, elements: Ints) -> Flags:
        vertices = self._vertices(elements)
        longest = -least(-length(vertices[:, 1:] - vertices[:, :1]))
        return longest**self._cut.dim > STRETCHED * abs(self._cut.band.determinants[elements])

    def _shifts(self, elements: Ints) -> Floats:
        """The coefficients of the map's shift, as (element, dof, axis)."""
        dofs = self._cut.basis(self._cut.order).dofs
        return self._cut.shift.take(dofs.take(elements, axis=0), axis=0)

    def _vertices(self, elements: Ints) -> Floats:
        band = self._cut.band
        return band.points.take(band.elements.take(elements, axis=0), axis=0)

    def _turned(self, vectors: Floats) -> Floats:
        # Not `@`: BLAS threads would fight with those of NGSolve's TaskManager.
        return vectors if self._axes is None else np.einsum("...i,ij->...j", vectors, self._axes)


class _Best:
    """For each of (n, d) targets, the nearest point so far."""

    def __init__(self, targets: Floats, horizon: float, sizes: Floats) -> None:
        self.targets, self.horizon, self._sizes = targets, horizon, sizes
        self._rounding = 4 * np.spacing(length(targets))
        self.patches = np.zeros(len(targets), dtype=int)
        self.local = np.zeros(targets.shape)  #: barycentric, in the patch
        self.gaps = np.full(targets.shape, np.inf)  #: from the target to the point
        self.limits = np.full(len(targets), horizon)  #: only what is nearer is worth a look

    def offer(self, rows: Ints, patches: Ints, local: Floats, gaps: Floats) -> None:
        """Keep those of these points that are nearer. `rows` holds their targets, sorted."""
        distances = length(gaps)
        wins = least_by_row(rows, distances)
        wins = wins[distances[wins] < length(self.gaps[rows[wins]])]
        rows, patches = rows[wins], patches[wins]
        self.patches[rows], self.local[rows], self.gaps[rows] = patches, local[wins], gaps[wins]
        limits = distances[wins] - TIE * self._sizes[patches] - self._rounding[rows]
        # Nothing is nearer than zero, though boxes that hold the target have negative gaps.
        self.limits[rows] = np.where(limits > 0, np.minimum(limits, self.horizon), -np.inf)


def _neighbours_together(points: Floats) -> Ints:
    """An order of the points in which the search finds most of its data in the cache."""
    if len(points) < 1000:
        return np.arange(len(points))
    cells = 31 * (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    return np.lexsort(cells.astype(np.int8).T)


def _is_solid(corners: Floats) -> Flags:
    """Whether patches with these barycentric corners are wider than rounding."""
    sides = (corners[:, 1:] - corners[:, :1])[..., :-1]
    if sides.shape[1] == 1:
        return length(sides[:, 0]) > 1e-11
    areas = length(np.cross(sides[:, 0], sides[:, 1]))
    return areas > 1e-11 * (length(sides[:, 0]) + length(sides[:, 1]))


def _principal_axes(corners: Floats) -> Floats | None:
    """As columns, axes along which boxes fit the patches well, if these share a direction."""
    sample = corners[:: len(corners) // 1000 + 1]
    sides = unit(sample - np.roll(sample, 1, axis=1)).reshape(-1, corners.shape[-1])
    moments, axes = np.linalg.eigh(np.einsum("ni,nj->ij", sides, sides))
    return axes if moments[0] < 0.1 * moments[-1] else None
