"""Pass particles between the rock and the sheets, where they are and as the flows go."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import (
    Floats,
    Ints,
    best_by,
    chunks,
    length,
    matches,
    max_by,
    solved_with_ridge,
)
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, quadrature
from ..rock.mesh import Spanned
from .blocks import Blocks
from .chance import anywhere
from .choices import Choices


def supplies(cut: CutMesh, blocks: Blocks) -> list[Floats]:
    """By patch of the surface: all that the rock gives it, and less all that it takes."""
    shares, elements = blocks.budget.shares.T, cut.patches.elements
    areas = quadrature(cut, cut.patches, 0)[1][:, 0] + 1e-300
    parts = areas / np.bincount(elements, areas)[elements]
    gross = blocks.exchanges.clip(min=0), blocks.exchanges.clip(max=0)
    return [
        (shares @ flows.sum(axis=1))[blocks.grid.copies.first + elements] * parts for flows in gross
    ]


class Targets(NamedTuple):
    """Simplices, some of which are the ones that each of several places leads to."""

    corners: Floats  #: (n, d, d)
    frames: Floats  #: take an offset from the first corner to all coordinates but the first
    places: Ints  #: ascending, for each such pair
    numbers: Ints  #: its simplex

    @classmethod
    def of(cls, corners: Floats, places: Ints, numbers: Ints) -> "Targets":
        sides, order = corners[:, 1:] - corners[:, :1], np.argsort(places, stable=True)
        frames = solved_with_ridge(sides @ sides.swapaxes(1, 2), sides)
        return cls(corners, frames, places[order], numbers[order])

    def nearest(self, places: Ints, points: Floats) -> tuple[Ints, Floats]:
        """For (n, d) points at these places: a simplex, and the (corner, n) coordinates in it."""
        found, weights = np.empty(len(points), dtype=int), np.empty(points.shape)
        for part in chunks(len(points), 16):
            rows, pairs = matches(places[part], self.places)
            own, aims = self.numbers[pairs], points[part][rows]
            corners = self.corners[own]
            rest = (self.frames[own] @ (aims - corners[:, 0])[..., None])[..., 0]
            local = np.column_stack([1 - rest.sum(axis=1), rest]).clip(1e-9)
            local /= local.sum(axis=1, keepdims=True)
            best = best_by(rows, -length((local[:, None] @ (corners - aims[:, None]))[:, 0]))
            found[part], weights[part] = own[best], local[best]
        return found, weights.T


class Doors:
    """For one direction of the flow.

    A tile's sources and sinks are even, while the faces under it differ in their flows per area.
    A particle keeps its place as far as the two agree, and is otherwise placed anew as they say.
    `draws` are random numbers, as (d + 3, n).
    """

    def __init__(self, blocks: Blocks, sign: int, elements: Ints, corners: Floats) -> None:
        """The last two are the tiles' elements and (n, d, d) corners."""
        rock, shares, self._elements = blocks.mesh, blocks.budget.shares.tocoo(), elements
        order = np.argsort(elements, stable=True)
        rows, tiles = matches(shares.col, elements[order])
        self._tiles = Targets.of(corners, shares.row[rows], order[tiles])
        facets = Spanned.facets(rock.band.faces[:, 0], rock.dim)
        own = Points.on(rock, facets, np.eye(rock.dim)).positions
        self._faces, self._doors = Targets.of(own, shares.col, shares.row), blocks.doors

        flows, count = sign * blocks.exchanges, shares.shape[1]
        areas = np.where(blocks.budget.areas > 0, blocks.budget.areas, np.inf)
        #: By face: the flow per area into the sheet, and as (face, side) that out of it.
        self._inward, self._outward = (
            flows.clip(0).sum(axis=1) / areas,
            (-flows).clip(0) / areas[:, None],
        )
        #: By element, the least of the first under it, and the most of the second.
        self._least = np.full(count, np.inf)
        np.minimum.at(self._least, shares.col, self._inward[shares.row])
        self._most = max_by(shares.col, self._outward.sum(axis=1)[shares.row], count)
        given = (-flows[shares.row] * shares.data[:, None]).ravel()
        self._slots, self._exits = (
            blocks.doors[shares.row].ravel(),
            Choices(shares.col.repeat(2), given, count),
        )

    def into_sheets(self, faces: Ints, points: Floats, draws: Floats) -> tuple[Ints, Floats]:
        """The tiles, and the (corner, n) coordinates in them."""
        tiles, weights = self._tiles.nearest(faces, points)
        is_kept = draws[0] * self._inward[faces] < self._least[self._elements[tiles]]
        return tiles, np.where(is_kept, weights, anywhere(draws[3:]))

    def into_rock(self, tiles: Ints, points: Floats, draws: Floats) -> tuple[Ints, Floats]:
        """The slots, and the (corner, n) coordinates on their facets."""
        elements = self._elements[tiles]
        faces, weights = self._faces.nearest(elements, points)
        behind, before = self._outward[faces].T
        is_kept = draws[0] * self._most[elements] < behind + before
        own = self._doors[faces, 1 * (draws[1] * (behind + before) >= behind)]
        chosen = self._exits(elements, draws[2])[0]
        return np.where(is_kept, own, self._slots[chosen]), np.where(
            is_kept, weights, anywhere(draws[3:])
        )
