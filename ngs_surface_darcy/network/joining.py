"""Put the sheets' bands into one, and tie them together along their traces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..band.band import Band
from ..band.cells import UNMARKED, UNNAMED, barycentric
from ..band.traces import Traces
from ..common.arrays import Floats, Ints, chunks, components, end_to_end, length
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

    def stacked(name: str) -> Any:
        return np.concatenate([getattr(band, name) for band in bands])

    vertices, parts = [len(band.points) for band in bands], [band.part_count for band in bands]
    groups, exits = [band.group_count for band in bands], stacked("exits")
    exits[:, 0] = end_to_end([b.exits[:, 0] for b in bands], [len(b.elements) for b in bands])
    plain = "points values gains on_surface marks materials sizes origins bends landmarks"
    whole = replace(
        bands[0],
        **{name: stacked(name) for name in plain.split()},
        ids=end_to_end([band.ids for band in bands], vertices),
        elements=end_to_end([band.elements for band in bands], vertices),
        pieces=end_to_end([band.pieces for band in bands], parts),
        parts=end_to_end([band.parts for band in bands], parts),
        groups=end_to_end([band.groups for band in bands], groups),
        part_count=sum(parts),
        group_count=sum(groups),
        exits=exits,
    )
    order = np.argsort(whole.materials, stable=True)
    whole = whole.part(whole.ids, order)
    exits = whole.exits[np.argsort(whole.exits[:, 0], stable=True)]
    return replace(whole, exits=exits), np.argsort(order)


def tied(cut: CutMesh, stretches: Stretches, flats: list[int]) -> Band:
    """The band with its traces. Its pieces become the clusters of parts that they join."""
    band = cut.band
    elements, coordinates, lengths = _links(cut, stretches)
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


def _links(cut: CutMesh, stretches: Stretches) -> tuple[Ints, Floats, Floats]:
    """Points of the traces in both sheets: (n, 2) elements, (n, 2, d + 1) coordinates, lengths."""
    finder, done = _Finder(cut), []
    while True:
        sides = [finder(stretches.pairs[:, side], stretches.middles) for side in (0, 1)]
        elements, coordinates = (np.stack(found, axis=1) for found in zip(*sides, strict=True))
        # The grid may be finer here than the sheet's own, so long stretches are cut and found anew.
        wanted = SAMPLES * length(stretches.steps) / cut.band.sizes[elements].min(axis=1)
        is_short = wanted < 1.5
        done.append((elements[is_short], coordinates[is_short], stretches.lengths[is_short]))
        if is_short.all():
            elements, coordinates, lengths = map(np.concatenate, zip(*done, strict=True))
            return elements, coordinates, lengths
        counts = np.minimum(np.ceil(wanted[~is_short]), 64).astype(int)
        stretches = stretches[~is_short].divided(counts)


class _Finder:
    """Finds points in the elements of given sheets."""

    def __init__(self, cut: CutMesh) -> None:
        self._cut, band = cut, cut.band
        self._apart = 4 * np.ptp(band.points, axis=0).max()
        centres = band.points[band.elements].mean(axis=1)
        self._tree = KDTree(self._lifted(band.materials, centres), balanced_tree=False)

    def __call__(self, sheets: Ints, points: Floats) -> tuple[Ints, Floats]:
        """The element of each of the (n, d) points, and the barycentric coordinates there."""
        cut, elements = self._cut, self._elements(sheets, points)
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

    def _elements(self, sheets: Ints, points: Floats) -> Ints:
        """The straight element that each point is deepest in, among ever more of the nearest."""
        band = self._cut.band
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
        return elements

    def _straight(self, elements: Ints, points: Floats) -> Floats:
        return barycentric(self._cut.band.points, self._cut.band.elements[elements], points)

    def _lifted(self, sheets: Ints, points: Floats) -> Floats:
        """A further coordinate keeps the sheets apart."""
        return np.column_stack([points, self._apart * sheets])
