"""Put the sheets' bands into one, and tie them together along their traces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, chunks, components, dot
from ..band.band import Band
from ..band.cells import UNMARKED, UNNAMED
from ..band.traces import Traces
from ..cut.cutmesh import CutMesh
from ..cut.evaluation import follow
from .meetings import Stretches

#: A trace is sampled this many times in a cell of the finer sheet.
SAMPLES = 4


def renamed(band: Band, sheet: int, names: tuple[str, ...], sides: tuple[str, ...]) -> Band:
    """The band of one curved sheet, with the materials and the sides of the network."""
    numbers = np.array([*map(sides.index, band.side_names), UNNAMED])
    exits = np.column_stack([band.exits[:, :2], numbers[band.exits[:, 2]]])
    marks = np.where(band.marks >= 0, numbers[np.maximum(band.marks, 0)], band.marks)
    materials = np.full_like(band.materials, sheet)
    return replace(
        band, exits=exits, marks=marks, materials=materials, material_names=names, side_names=sides
    )


def joined(bands: Sequence[Band]) -> tuple[Band, Ints]:
    """One band in which they share nothing, sorted by sheet; and where each element went."""

    def stacked(name: str, counts: Sequence[int] = ()) -> Any:
        """A field of all bands, with each one's numbers following on from the `counts` before."""
        starts = np.cumsum([0, *counts]).tolist() if counts else [None] * len(bands)
        fields = (getattr(band, name) for band in bands)
        return np.concatenate([f + at if at else f for f, at in zip(fields, starts, strict=False)])

    plain = "points values gains on_surface marks materials sizes origins bends landmarks"
    vertex_counts, part_counts = [len(b.points) for b in bands], [b.part_count for b in bands]
    exits = stacked("exits")
    exits[:, 0] = stacked("exits", [len(band.elements) for band in bands])[:, 0]
    whole = replace(
        bands[0],
        **{name: stacked(name) for name in plain.split()},
        ids=stacked("ids", vertex_counts),
        elements=stacked("elements", vertex_counts),
        pieces=stacked("pieces", part_counts),
        parts=stacked("parts", part_counts),
        groups=stacked("groups", [band.group_count for band in bands]),
        part_count=sum(part_counts),
        group_count=sum(band.group_count for band in bands),
        exits=exits,
    )
    order = np.argsort(whole.materials, stable=True)
    whole = whole.part(whole.ids, order)
    exits = whole.exits[np.argsort(whole.exits[:, 0], stable=True)]
    return replace(whole, exits=exits), np.argsort(order)


def tied(cut: CutMesh, stretches: Stretches, flats: list[int]) -> Band:
    """The band with its traces. Its pieces become the clusters of parts that they join."""
    band, finder = cut.band, _Finder(cut)
    done = []
    while True:
        sides = [finder(stretches.pairs[:, side], stretches.middles) for side in (0, 1)]
        elements, coordinates = (np.stack(found, axis=1) for found in zip(*sides, strict=True))
        # The grid may be finer here than the sheet's own, so long stretches are cut and found anew.
        wanted = (
            SAMPLES * np.linalg.norm(stretches.steps, axis=1) / band.sizes[elements].min(axis=1)
        )
        is_short = wanted < 1.5
        done.append((elements[is_short], coordinates[is_short], stretches.lengths[is_short]))
        if is_short.all():
            break
        stretches = stretches[~is_short].divided(
            np.minimum(np.ceil(wanted[~is_short]), 64).astype(int)
        )
    elements, coordinates, lengths = map(np.concatenate, zip(*done, strict=True))

    is_on_facet = (band.marks[elements] != UNMARKED) & (coordinates < 1e-3)
    traces = Traces(
        links=np.repeat(np.arange(len(lengths)), 2),
        signs=np.tile([1.0, -1.0], len(lengths)),
        elements=elements.ravel(),
        coordinates=coordinates.reshape(-1, cut.dim + 1),
        is_flat=np.isin(band.materials[elements.ravel()], flats),
        is_fitted=is_on_facet.any(axis=-1).ravel(),
        lengths=lengths,
    )
    first, second = band.parts[elements].T
    clusters = components(first, second, band.part_count)
    landmarks = band.landmarks[np.unique(clusters, return_index=True)[1]]
    return replace(band, pieces=clusters[band.pieces], landmarks=landmarks, traces=traces)


class _Finder:
    """Finds points in the elements of given sheets."""

    def __init__(self, cut: CutMesh) -> None:
        self._cut, band = cut, cut.band
        self._apart = 4 * np.ptp(band.points, axis=0).max()
        centres = band.points[band.elements].mean(axis=1)
        self._tree = KDTree(self._lifted(band.materials, centres), balanced_tree=False)

    def __call__(self, sheets: Ints, points: Floats) -> tuple[Ints, Floats]:
        """The element of each of the (n, d) points, and the barycentric coordinates there."""
        cut, band = self._cut, self._cut.band
        elements, depths = np.zeros(len(points), dtype=int), np.full(len(points), -np.inf)
        for wanted in (6, 24, 96):
            count, unsure = min(wanted, len(band.elements)), np.flatnonzero(depths < -1e-4)
            for rows in (unsure[part] for part in chunks(len(unsure), count)):
                near = self._tree.query(self._lifted(sheets[rows], points[rows]), count)[1]
                near = near.reshape(len(rows), count)
                inside = self._straight(near.ravel(), np.repeat(points[rows], count, axis=0))
                inside = inside.min(axis=1).reshape(near.shape)
                inside[band.materials[near] != sheets[rows, None]] = -np.inf
                best = np.arange(len(rows)), inside.argmax(axis=1)
                elements[rows], depths[rows] = near[best], inside[best]

        coordinates = self._straight(elements, points)
        if cut.order > 1:
            rows = np.flatnonzero(cut.shift[cut.basis(cut.order).dofs[elements]].any(axis=(1, 2)))
            with cut.deformed():
                where, is_reached = follow(cut.evaluator, elements[rows], points[rows])
            where = np.column_stack([where[:, : cut.dim], 1 - where.sum(axis=1)])
            coordinates[rows[is_reached]] = where[is_reached]
        # A point just past a rim is taken back to it.
        coordinates = np.maximum(coordinates, -0.05)
        return elements, coordinates / coordinates.sum(axis=1, keepdims=True)

    def _straight(self, elements: Ints, points: Floats) -> Floats:
        band = self._cut.band
        offsets = points - band.points[band.elements[elements, -1]]
        coordinates = dot(band.barycentric_gradients(elements), offsets[:, None])
        coordinates[:, -1] += 1
        return coordinates

    def _lifted(self, sheets: Ints, points: Floats) -> Floats:
        """A further coordinate keeps the sheets apart."""
        return np.column_stack([points, self._apart * sheets])
