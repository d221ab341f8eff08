"""Put the sheets' bands into one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..band.band import APEX, Band
from ..band.cells import TRACE, UNNAMED
from ..band.simplex import facet_vertices
from ..common.arrays import Ints, components, end_to_end, row_labels


def renamed(band: Band, sheet: int, names: tuple[str, ...], sides: tuple[str, ...]) -> Band:
    """The band of one curved sheet, with the materials and the sides of the network."""
    numbers = np.array([*map(sides.index, band.side_names), UNNAMED])
    exits = np.column_stack([band.exits[:, :2], numbers[band.exits[:, 2]]])
    marks = np.where(band.marks >= 0, numbers[band.marks.clip(0, len(numbers) - 1)], band.marks)
    marks[band.marks >= len(band.side_names)] = TRACE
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
        nodes=end_to_end([band.vertex_nodes for band in bands], vertices),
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
    return replace(whole, exits=exits, velocity_nodes=_velocity_nodes(whole)), np.argsort(order)


def _velocity_nodes(band: Band) -> Ints:
    """Those of the pressure, but on a trace one for each side."""
    nodes, width = band.vertex_nodes[band.elements], band.dim + 1
    on_traces = band.vertex_nodes[band.crossed_facets(*np.nonzero(band.marks == TRACE))]
    is_split = np.isin(nodes, on_traces)
    near = np.flatnonzero(is_split.any(axis=1))
    corners = np.arange(len(near) * width).reshape(-1, width)

    # Corners are one across each facet that the surface crosses off a trace, and with their apex.
    above = (band.values[band.elements[near][:, facet_vertices(band.dim)]] > 0).sum(axis=2)
    rows, opposite = np.nonzero((above > 0) & (above < band.dim) & (band.marks[near] != TRACE))
    facets = band.crossed_facets(near[rows], opposite)
    labels, examples = row_labels(facets)
    local = (facets[..., None] == band.elements[near[rows], None]).argmax(axis=2)
    own, flat = corners[rows[:, None], local], corners[band.is_flat[near]]
    first, second = np.append(own, flat[:, 0]), np.append(own[examples[labels]], flat[:, APEX])
    sides = len(band.points) + components(first, second, corners.size)[corners]
    nodes = nodes.astype(np.int64)
    nodes[near] = np.where(is_split[near], sides, nodes[near])
    return nodes
