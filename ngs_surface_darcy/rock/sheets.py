"""The sheets as the rock's grid sees them: their true shapes, and their discrete triangles."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..band.arcs import NODES
from ..band.walls import STEP, Field, extended, gradients
from ..common.arrays import Floats, Ints, length, max_by, runs, spanned_normals
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..cut.recipe import Recipe
from ..network.flats.planes import Planes
from ..network.recipe import NetworkRecipe
from ..network.traces.lines import Lines

#: A curved sheet's normal may turn by this angle within one of the rock's cells.
BEND = 0.3


@dataclass(frozen=True)
class Triangles:
    """The surface's patches with straight sides, but for those of no area. Segments in 2D."""

    elements: Ints
    coordinates: Floats  #: of the corners in those, barycentric
    corners: Floats  #: (n, d, d), on the discrete surface
    normals: Floats  #: of that, at their centres
    sheets: Ints
    sizes: Floats

    @classmethod
    def of(cls, cut: CutMesh) -> "Triangles":
        patches = cut.patches[cut.patches.fills() > 1e-9]
        elements, centre = patches.elements, np.full((1, cut.dim), 1 / cut.dim)
        corners = Points.on(cut, patches, np.eye(cut.dim))
        normals = Points.on(cut, patches, centre).values(cut.normal)[:, 0]
        sheets = cut.band.materials[elements] * bool(cut.origin.keys)
        places = corners.coordinates, corners.positions
        return cls(elements, *places, normals, sheets, cut.band.sizes[elements])

    @property
    def areas(self) -> Floats:
        sides = self.corners[:, 1:] - self.corners[:, :1]
        return length(spanned_normals(sides)) / sides.shape[1]


class Shape(NamedTuple):
    """A curved sheet. Its functions are scaled to be about distances."""

    surface: Field
    trims: list[Field]


@dataclass(frozen=True)
class TrueSheets:
    """Arrays have one row a member, as in a network. A single surface is one curved member."""

    owners: Ints  #: their sheets
    planes: Planes | None  #: of the flat ones, which come first
    curved: dict[int, Shape]
    lines: Lines | None  #: where they meet
    reaches: Floats  #: within which the rim of one member joins another, for each of the lines
    slacks: Floats  #: how far the place of a rim is left open
    gap: float  #: within which a rim reaches the box

    @classmethod
    def of(cls, recipe: Recipe | NetworkRecipe, triangles: Triangles) -> "TrueSheets":
        """The triangles are those of the pieces that were kept."""
        if isinstance(recipe, Recipe):
            slack = 1e-7 * float(np.ptp(recipe.bounds, axis=0).max())
            curved = {0: _shape(recipe, 0, triangles, 0)}
            return cls(
                np.zeros(1, dtype=int), None, curved, None, np.zeros(0), np.full(1, slack), 0
            )
        members, kept = recipe.members, np.unique(triangles.sheets)
        curved = {
            member: _shape(sheet.recipe, recipe.bounds.size, triangles, sheet.number)
            for member, sheet in enumerate(members.curved, members.flat_count)
            if sheet.number in kept
        }
        lines = recipe.lines[
            np.flatnonzero(np.isin(members.owners[recipe.lines.pairs], kept).all(1))
        ]
        slacks = members.exact_reach(np.arange(len(members.owners))[:, None])
        planes = members.planes if members.flat_count else None
        reaches = members.reach(lines.pairs)
        return cls(members.owners, planes, curved, lines, reaches, slacks, members.gap.given)

    @property
    def flat_count(self) -> int:
        return len(self.planes.owners) if self.planes else 0

    def beyond(self, members: Ints, points: Floats) -> Floats:
        """About how far (n, d) points on their members, continued, are past the rims."""
        past, is_flat = np.full(len(points), -1e100), members < self.flat_count
        if self.planes:
            past[is_flat] = self.planes.nearest(members[is_flat], points[is_flat])[1]
        for member, some in runs(members[~is_flat]):
            rows = np.flatnonzero(~is_flat)[some]
            for trim in self.curved[member].trims:
                past[rows] = np.maximum(past[rows], np.nan_to_num(trim(points[rows]), nan=1e100))
        return past


def wanted_sizes(cut: CutMesh, triangles: Triangles, h: float) -> tuple[Floats, Floats]:
    """Points on the surface, and the sizes of the rock's cells there.

    The flow is singular at a free rim, so those cells are smaller than elsewhere.
    """
    band, sheets = cut.band, triangles.sheets
    largest = max_by(sheets, triangles.sizes, sheets.max() + 1)
    sizes = triangles.sizes * np.maximum(1, BEND / (band.bends[triangles.elements] + 1e-30))
    sizes = np.minimum(sizes, 2 * largest[sheets])
    elements, opposite, sides = band.exits.T
    mesh = cut.origin.mesh
    is_free = sides >= (len(mesh.GetBoundaries()) if mesh else 2 * cut.dim)
    if band.traces:
        is_free &= ~np.isin(
            4 * elements + opposite, 4 * band.traces.elements + band.traces.opposite
        )
    shares = np.column_stack([NODES, 1 - NODES]) if cut.dim == 3 else np.ones((1, 1))
    rims = Points.on(cut, cut.edge_patches[is_free], shares).positions
    at_rims = np.minimum(largest[band.materials[elements[is_free]] * bool(cut.origin.keys)], h / 2)
    places = np.concatenate([triangles.corners.mean(axis=1), *rims.swapaxes(0, 1)])
    return places, np.concatenate([sizes, *[at_rims] * len(shares)])


def as_distance(function: Field, points: Floats, size: float) -> Field:
    """The function over its usual slope at some (n, d) points near its zeros."""
    slopes = length(gradients(function, points[:: 1 + len(points) // 200], STEP * size))
    slope = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
    return lambda places: function(places) / slope


def _shape(recipe: Recipe, first: int, triangles: Triangles, sheet: int) -> Shape:
    """Its own rims are among the walls from `first` on."""
    recipe.refuse_change()
    is_own = triangles.sheets == sheet
    points, size = triangles.corners[is_own, 0], float(triangles.sizes[is_own].max())
    trims = [extended(wall.levelset, recipe.bounds) for wall in recipe.walls[first:] if wall.is_rim]
    nearest = (points[np.argsort(abs(trim(points)))[:50]] for trim in trims)
    return Shape(
        as_distance(extended(recipe.levelset, recipe.bounds), points, size),
        [as_distance(trim, some, size) for trim, some in zip(trims, nearest, strict=True)],
    )
