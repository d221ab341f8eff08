"""Find the nearest point of the curved surface, which NGSolve's point search cannot."""

from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from .. import checks
from ..arrays import Flags, Floats, Ints, chunks, dot, length
from ..errors import SurfaceDarcyError, place
from .cutmesh import CutMesh
from .quadrature import Points

#: A point farther from the surface than this many local mesh sizes is refused.
REACH = 1.5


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
    """Nearest points, by Gauss–Newton steps over the flat surface that the map curves."""

    def __init__(self, cut: CutMesh) -> None:
        from scipy.spatial import KDTree

        band, patches = cut.band, cut.patches
        corners = patches.corners()
        # Patches that a nudged vertex shrank to nothing would only crowd the search.
        sides = corners[:, 1:] - corners[:, :1]
        is_solid = np.linalg.det(sides @ sides.transpose(0, 2, 1)) > 1e-15
        self._cut = cut
        self._elements, self._corners = patches.elements[is_solid], corners[is_solid]
        self._flat = self._corners @ band.points[band.elements[self._elements]]
        self._sizes = band.sizes[self._elements]
        self._tree = KDTree(self._flat.mean(axis=1), balanced_tree=False, compact_nodes=False)

    def locate(self, name: str, points: Floats) -> tuple[Flags, Points]:
        """Which of the (n, d) points fall to this rank, and where on the surface. Collective."""
        cut, team = self._cut, self._cut.team
        patch, local = np.zeros(len(points), dtype=int), np.zeros((len(points), cut.dim))
        distances, excess = np.full((2, len(points)), np.inf)
        if len(self._elements):
            patch, local, distances = self._project(points)
            excess = distances / self._sizes[patch]
        distances, excess = np.stack(team.collect((distances, excess)), axis=1)
        owner = distances.argmin(axis=0)
        for far in np.flatnonzero(~(excess[owner, np.arange(len(points))] <= REACH))[:1]:
            raise SurfaceDarcyError(
                f"{name}: the point {place(points[far])} is off the surface, by about "
                f"{distances[owner[far], far]:.3g}. Give points on the surface, to within "
                f"{REACH:g} times the mesh size."
            )
        mine = owner == team.rank
        return mine, self._points(patch[mine], local[mine])

    def values(self, function: CoefficientFunction, points: Any) -> Any:
        """A function at the nearest points of the surface, in the shape of `points`."""
        array = point_array("points", points, self._cut.dim)
        mine, located = self.locate("points", array.reshape(-1, self._cut.dim))
        values = np.zeros((len(mine), function.dim))
        values[mine] = located.values(function)[:, 0]
        return self._cut.team.sum(values).reshape((*array.shape[:-1], *function.shape))[()]

    def _points(self, patch: Ints, local: Floats) -> Points:
        return Points(self._cut, self._elements[patch], local[:, None] @ self._corners[patch])

    def _project(self, targets: Floats) -> tuple[Ints, Floats, Floats]:
        """The nearest point's patch, its barycentric coordinates there, and its distance."""
        cut, dim = self._cut, self._cut.dim
        patch, local = self._nearest_flat(targets)
        moving = np.arange(len(targets))
        for _ in range(2 * cut.order + 2 if cut.order > 1 else 0):
            here = patch[moving]
            points = self._points(here, local[moving])
            gaps = targets[moving] - points.values(cut.position)[:, 0]
            jacobians = points.values(cut.jacobian).reshape(-1, dim, dim)
            sides = (self._corners[here, 1:] - self._corners[here, :1])[..., :dim]
            step = _least_squares(sides @ jacobians.transpose(0, 2, 1), gaps)
            local[moving] += np.column_stack([-step.sum(axis=1), step])
            left = moving[local[moving].min(axis=1, initial=0) < 0]
            flat = (local[left, None] @ self._flat[patch[left]])[:, 0]
            patch[left], local[left] = self._nearest_flat(flat)
            moving = moving[length(step) > 1e-10]
        reached = self._points(patch, local).values(cut.position)[:, 0]
        return patch, local, length(targets - reached)

    def _nearest_flat(self, targets: Floats) -> tuple[Ints, Floats]:
        """The nearest point of the flat surface. The search widens while it is on a patch's rim."""
        patch, local = np.zeros(len(targets), dtype=int), np.zeros(targets.shape)
        unsure = np.arange(len(targets))
        for wanted in (3, 12, 40):
            count = min(wanted, len(self._elements))
            for part in chunks(len(unsure), count):
                rows = unsure[part]
                near = self._tree.query(targets[rows], count)[1].reshape(-1, count)
                weights, squares = _nearest_in_simplex(self._flat[near] - targets[rows, None, None])
                best = np.arange(len(rows)), squares.argmin(axis=1)
                patch[rows], local[rows] = near[best], weights[best]
            unsure = unsure[local[unsure].min(axis=1, initial=1) <= 0]
        return patch, local


def _least_squares(tangents: Floats, gaps: Floats) -> Floats:
    """The combination of one or two tangents, in the last axis but one, closest to each gap."""
    first, last = tangents[..., 0, :], tangents[..., -1, :]
    if tangents.shape[-2] == 1:
        return (dot(first, gaps) / dot(first, first))[..., None]
    normal = np.cross(first, last)
    parts = [dot(np.cross(gaps, last), normal), dot(np.cross(first, gaps), normal)]
    return np.stack(parts, axis=-1) / dot(normal, normal)[..., None]


def _nearest_in_simplex(corners: Floats) -> tuple[Floats, Floats]:
    """The barycentric point of segments or triangles nearest the origin; its squared distance."""
    with np.errstate(invalid="ignore", divide="ignore"):
        step = _least_squares(corners[..., 1:, :] - corners[..., :1, :], -corners[..., 0, :])
    if corners.shape[-2] == 2:
        step = np.clip(np.nan_to_num(step), 0, 1)
    weights = np.concatenate([1 - step.sum(axis=-1, keepdims=True), step], axis=-1)
    nearest = np.einsum("...c,...ci->...i", weights, corners)
    squares = np.where((weights >= 0).all(axis=-1), dot(nearest, nearest), np.inf)
    for rim in ([0, 1], [1, 2], [2, 0]) if corners.shape[-2] == 3 else ():
        on_rim, rim_squares = _nearest_in_simplex(corners[..., rim, :])
        better = rim_squares < squares
        weights[better] = on_rim[better] @ np.eye(3)[rim]
        squares = np.minimum(squares, rim_squares)
    return weights, squares
