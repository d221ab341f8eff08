"""Lay the rock's faces over the surface's own triangles, as the two grids do not match."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Flags, Floats, Ints, chunks, dot, inverted, length, tangential
from ..common.overlaps import boxes_round, in_groups, overlapping
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..cut.reference import ReferenceBasis
from .mesh import RockMesh, Spanned
from .sheets import Triangles

#: A curved face and the triangles that it stands for are within this share of a cell of each other.
APART = 0.2


class Overlaps(NamedTuple):
    """Simplices that each lie in one face and in one triangle."""

    pairs: Ints
    corners: Floats  #: (n, d, d): barycentric in the face


class Beside(NamedTuple):
    """Points of the surface beside some of the faces. A linear step from them does the rest."""

    points: Points
    rows: Ints  #: that need a step, as a grid is curved there or the sheet's has ended
    steps: Floats  #: in reference coordinates

    def shapes(self, basis: ReferenceBasis) -> Floats:
        """As (element, point, shape function)."""
        shapes, slopes = (
            basis.shapes(self.points.coordinates),
            basis.slopes(self.points.coordinates[self.rows]),
        )
        shapes[self.rows] += (self.steps[..., None, :] @ slopes)[..., 0, :]
        return np.where(abs(shapes) < 1e-13, 0, shapes)


class Overlay:
    """A *pair* is a face with a triangle near it. Both are taken along the triangle's normal."""

    def __init__(self, cut: CutMesh, triangles: Triangles, rock: RockMesh) -> None:
        self._cut, self._triangles, self._rock, band = cut, triangles, rock, rock.band
        #: The faces as seen from behind.
        self.facets = Spanned.facets(band.faces[:, 0], rock.dim)
        corners = Points.on(rock, self.facets, np.eye(rock.dim)).positions
        self.faces, self.rows = nearby(cut, triangles, corners, band.sheets)
        origins, frames, heights = self._frames()
        #: (pair, face's corner, triangle's corner): barycentric.
        self._within = np.empty((len(self.rows), rock.dim, rock.dim))
        self._offsets = np.empty((len(self.rows), rock.dim))
        for part in chunks(len(self.rows), 8):
            rows = self.rows[part]
            local = (corners[self.faces[part]] - origins[rows, None]) @ frames[rows]
            self._offsets[part], self._within[part, :, 1:] = local[..., -1], local[..., :-1]
        self._within[..., 0] = 1 - self._within[..., 1:].sum(axis=2)
        self._heights = heights
        self._is_curved = _moves(cut, triangles.elements)[self.rows]
        self._is_curved |= _moves(rock, self.facets.elements)[self.faces]

    def nearest(self, local: Floats, names: Ints) -> tuple[Ints, Floats]:
        """For points with these (face, point) names, from 0 on, and (point, corner) coordinates.

        Gives for each name the best pair, and the point's coordinates in that pair's face.
        """
        merits = np.empty((len(self.rows), len(local)))
        for part in chunks(len(self.rows), len(local)):
            depths = (local @ self._within[part]) * self._heights[self.rows[part], None]
            merits[part] = depths.min(axis=2).clip(max=0) - abs(self._offsets[part] @ local.T)
        own = names[self.faces].ravel()
        highest = np.full(names.max(initial=-1) + 1, -np.inf)
        np.maximum.at(highest, own, merits.ravel())
        winners = np.flatnonzero(merits.ravel() == highest[own])
        best = np.empty(len(highest), dtype=int)
        best[own[winners]] = winners
        return best // len(local), local[best % len(local)]

    def on_sheets(self, pairs: Ints, local: Floats) -> Beside:
        """For the points with these (n, point, corner) coordinates in the faces of some pairs."""
        cut, rows, within = self._cut, self.rows[pairs], local @ self._within[pairs]
        off = np.flatnonzero(self._is_curved[pairs] | (within.min(axis=(1, 2)) < -0.1))
        within[off] = within[off].clip(0) / within[off].clip(0).sum(axis=2, keepdims=True)
        points = Points(
            cut, self._triangles.elements[rows], within @ self._triangles.coordinates[rows]
        )
        facets, some = self.facets[self.faces[pairs[off]]], points[off]
        gaps = (
            Points(self._rock, facets.elements, local[off] @ facets.corners()).positions
            - some.positions
        )
        gaps = tangential(gaps, self._triangles.normals[rows[off], None])
        return Beside(points, off, dot(inverted(some.jacobians), gaps[..., None, :]))

    def overlaps(self) -> Overlaps:
        """Each face, clipped by the sides of each of its triangles."""
        dim, sizes = self._rock.dim, self._rock.band.sizes[self.facets.elements[self.faces]]
        is_near = (self._within.max(axis=1) > 1e-9).all(axis=1)
        # A line's other legs, and a sheet's other layers, are no part of it.
        offsets, is_flat = abs(self._offsets), self._cut.band.is_flat[self._triangles.elements]
        is_flat = is_flat[self.rows] & ~_moves(self._rock, self.facets.elements)[self.faces]
        is_near &= np.where(
            is_flat, offsets.max(axis=1) <= 1e-5 * sizes, offsets.min(axis=1) <= APART * sizes
        )
        pairs: Ints = np.flatnonzero(is_near)
        corners = np.tile(np.eye(dim), (len(pairs), 1, 1))
        for side in range(dim):
            values = dot(corners, self._within[pairs, None, :, side])
            pairs, corners = _clipped(pairs, corners, np.where(abs(values) < 1e-12, 0, values))
        return Overlaps(pairs, corners)

    def _frames(self) -> tuple[Floats, Floats, Floats]:
        """Of each triangle: a corner, the matrix from offsets to coordinates, and its heights."""
        corners, normals = self._triangles.corners, self._triangles.normals
        frames = inverted(np.concatenate([corners[:, 1:] - corners[:, :1], normals[:, None]], 1))
        slopes = np.concatenate([-frames[..., :-1].sum(axis=2, keepdims=True), frames[..., :-1]], 2)
        return corners[:, 0], frames, 1 / length(slopes.swapaxes(1, 2))


def nearby(cut: CutMesh, triangles: Triangles, corners: Floats, sheets: Ints) -> tuple[Ints, Ints]:
    """The ascending pairs, for faces with these corners in these sheets.

    A face that lies past the rim of the discrete sheet gets the nearest triangle.
    """
    margins = np.where(cut.band.is_flat[triangles.elements], 1e-6, APART) * triangles.sizes
    own = in_groups(boxes_round(triangles.corners, margins), triangles.sheets)
    faces, rows = overlapping(in_groups(boxes_round(corners), sheets), own)
    lone = np.flatnonzero(np.bincount(faces, minlength=len(corners)) == 0)
    if len(lone):
        apart = 10 * np.ptp(cut.origin.bounds, axis=0).max()
        centres = np.column_stack([triangles.corners.mean(axis=1), apart * triangles.sheets])
        targets = np.column_stack([corners[lone].mean(axis=1), apart * sheets[lone]])
        faces, rows = np.append(faces, lone), np.append(rows, KDTree(centres).query(targets)[1])
    return np.divmod(np.sort(faces * np.int64(len(margins)) + rows), len(margins))


def _moves(cut: CutMesh | RockMesh, elements: Ints) -> Flags:
    """Which of these elements the map curves."""
    if cut.deformation is None:
        return np.zeros(len(elements), dtype=bool)
    return np.asarray(
        np.asarray(cut.shift.any(axis=1))[cut.basis(cut.order).dofs[elements]].any(axis=1)
    )


def _clipped(pairs: Ints, corners: Floats, values: Floats) -> tuple[Ints, Floats]:
    """What is left of simplices where linear functions with these corner values are positive."""
    kept = []
    while True:
        low, high = values.min(axis=1), values.max(axis=1)
        kept.append((pairs[(low >= 0) & (high > 0)], corners[(low >= 0) & (high > 0)]))
        pairs, corners, values = (a[(low < 0) & (high > 0)] for a in (pairs, corners, values))
        if not len(pairs):
            return np.concatenate([p for p, _ in kept]), np.concatenate([c for _, c in kept])
        rows, first, last = np.arange(len(pairs)), values.argmin(axis=1), values.argmax(axis=1)
        shares = (values[rows, first] / (values[rows, first] - values[rows, last]))[:, None]
        roots = (1 - shares) * corners[rows, first] + shares * corners[rows, last]
        pairs, corners, values = (np.concatenate([a, a]) for a in (pairs, corners, values))
        for some, lost in [(rows, first), (len(rows) + rows, last)]:
            corners[some, lost], values[some, lost] = roots, 0
