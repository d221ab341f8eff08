"""Tiles as quadratic triangles or segments, from their (cell, node, axis) nodes.

The corners come first, and then the middles: of each facet in turn, or of the segment.
"""

import numpy as np

from ..common.arrays import Floats, dot, length

#: The nodes of the small triangle at each corner, and of the middle one.
QUARTERS = [0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]
#: The nodes of the parts of a triangle. Bit i of the row's number says whether facet i is halved.
SPLITS = np.zeros((8, 4, 3), dtype=int)
SPLITS[[1, 2, 4], :2] = ([0, 1, 3], [0, 3, 2]), ([1, 2, 4], [1, 4, 0]), ([2, 0, 5], [2, 5, 1])
SPLITS[[6, 5, 3], 0], SPLITS[7] = QUARTERS[:3], QUARTERS
SPLITS[[6, 5, 3], 1:3] = ([1, 2, 4], [1, 4, 5]), ([2, 0, 5], [2, 5, 3]), ([0, 1, 3], [0, 3, 4])


def node_coordinates(dim: int) -> Floats:
    """Barycentric, as (node, corner)."""
    return np.vstack([np.eye(dim), (1 - np.eye(3)) / 2 if dim == 3 else np.full((1, 2), 0.5)])


def inner_points(dim: int) -> Floats:
    """Barycentric points whose mean is that of any quadratic over the cell."""
    spread = (dim + 1) ** -0.5
    return (1 - spread) / dim + spread * np.eye(dim)


def positions(nodes: Floats, weights: Floats) -> Floats:
    """Of one point in each cell, from its (cell, corner) barycentric coordinates."""
    products = (np.roll(weights, 1, axis=1) * np.roll(weights, 2, axis=1))[:, : len(_ends(nodes))]
    values = np.column_stack([weights * (2 * weights - 1), 4 * products])
    return nodes[:, 0] + np.einsum("nk,nki->ni", values, nodes - nodes[:, :1])


def measures(nodes: Floats) -> Floats:
    """The areas or lengths, by Richardson's rule from the flat cell and its halved one."""
    if nodes.shape[2] == 2:
        whole = length(nodes[:, 1] - nodes[:, 0])
        parts = length(nodes[:, :2] - nodes[:, 2:]).sum(axis=1)
    else:
        whole = _flat_areas(nodes[:, :3])
        parts = sum(_flat_areas(nodes[:, corners]) for corners in QUARTERS)
    return np.maximum(4 * parts - whole, 0) / 3


def squared_sides(nodes: Floats) -> Floats:
    """As (cell, facet). A step Δλ has the squared length −Σ sᵢ Δλᵢ₊₁ Δλᵢ₊₂, in a segment too."""
    dim = nodes.shape[2]
    sides = np.roll(nodes[:, :dim], -1, axis=1) - np.roll(nodes[:, :dim], -2, axis=1)
    return dot(sides, sides) / (4 - dim)


def products(sides: Floats, first: Floats, second: Floats) -> Floats:
    """The inner products of two (corner, cell) steps, from the (facet, cell) squared sides."""
    terms = (first[i - 1] * second[i - 2] + first[i - 2] * second[i - 1] for i in range(len(sides)))
    return np.asarray(sum(side * term for side, term in zip(sides, terms, strict=True))) / -2


def densities(nodes: Floats) -> Floats:
    """The area or length that each of `inner_points` stands for, over their mean."""
    if nodes.shape[2] == 2:
        parts = length(nodes[:, :2] - nodes[:, 2:]) + 1e-200
    else:
        parts = np.column_stack([_flat_areas(nodes[:, own]) for own in QUARTERS[:3]]) + 1e-200
    return parts / parts.mean(axis=1, keepdims=True)


def outflows(nodes: Floats, velocities: Floats, normals: Floats) -> Floats:
    """As (cell, facet, half of it), by Simpson's rule from values at the nodes."""
    if nodes.shape[2] == 2:
        ends = dot(velocities, normals[..., ::-1] * (-1, 1))[:, 1::-1] * (1, -1)
        return np.stack([ends / 2] * 2, axis=2)
    turned, halves = np.cross(normals, velocities), np.empty((len(nodes), 3, 2))
    for facet, (start, end) in enumerate(_ends(nodes)):
        first, second = nodes[:, 3 + facet] - nodes[:, start], nodes[:, end] - nodes[:, 3 + facet]
        a, b = dot(turned[:, start], 3 * first - second), dot(turned[:, end], 3 * second - first)
        middle = 8 * dot(turned[:, 3 + facet], first + second)
        halves[:, facet, 0], halves[:, facet, 1] = 5 * a + middle - b, 5 * b + middle - a
    return halves / 24


def _ends(nodes: Floats) -> list[tuple[int, int]]:
    """The corners that each middle lies between."""
    return [(1, 2), (2, 0), (0, 1)] if nodes.shape[2] == 3 else [(0, 1)]


def _flat_areas(corners: Floats) -> Floats:
    return length(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
