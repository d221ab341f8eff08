"""The terms of `forms` on the flat sheets of a network, where K is one number a sheet.

Nothing varies across the layer of such a sheet. So each prism counts as the one triangle that it
stands on, and its entries go straight to the unknowns, with no stabilization. They are those of the
symbolic forms, but cost far less. Arrays start with the axes (triangle, point).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...band.cells import slopes
from ...common.arrays import Flags, Floats, Ints, chunks, inverted, length, spanned_normals, unit
from ...cut.basis import Basis
from ...cut.reference import quadrature_rule
from ..spaces import Spaces
from ..unknowns import Unknowns

#: In a prism's first element, this vertex stands above the one before. The others span the prism.
TWIN = 1


class FlatBlocks(NamedTuple):
    """This rank's parts by unknown, each as a list of terms."""

    resistance: list[csr_array]  #: M, for one component
    conduction: list[csr_array]  #: A
    coupling: list[csr_array]  #: Bᵀ


def flat_blocks(spaces: Spaces, pressures: Unknowns, k: Floats, order: int) -> FlatBlocks:
    """From k by element, with the rule of this order."""
    cut, velocities = spaces.cut, spaces.component_unknowns
    nodes = cut.band.vertex_nodes[cut.band.elements]
    firsts = np.flatnonzero(nodes[:, TWIN] == nodes[:, TWIN - 1])
    local, rule = quadrature_rule(cut.dim - 1, order)
    points = np.insert(local, TWIN, 0, axis=1)
    shapes = spaces.velocity.reference.shapes(points)[:, _on_facet(spaces.velocity)]
    derivatives = _derivatives(spaces.pressure, points)
    shape = [
        (velocities.count,) * 2,
        (pressures.count,) * 2,
        (pressures.count, cut.dim * velocities.count),
    ]
    entries: list[list[coo_array]] = [[coo_array(size)] for size in shape]
    for part in chunks(len(firsts), derivatives.size // 4):
        elements = firsts[part]
        duals, areas = _geometry(spaces, elements, points)
        weights, own = rule * areas / 2, k[elements, None]
        gradients = duals @ derivatives  # (triangle, point, axis, shape function)
        stacked = gradients.reshape(len(elements), len(rule) * cut.dim, gradients.shape[-1])
        flows = stacked * (weights * own).repeat(cut.dim, axis=1)[..., None]
        tests = shapes * weights[..., None]
        blocks = (
            shapes.T @ tests / own[..., None],
            stacked.swapaxes(1, 2) @ flows,
            gradients.transpose(0, 3, 2, 1) @ tests[:, None],
        )
        u = velocities.of_elements[elements][:, _on_facet(spaces.velocity)]
        p = pressures.of_elements[elements][:, _on_facet(spaces.pressure)]
        vector = np.hstack([u + axis * velocities.count for axis in range(cut.dim)])
        for found, block, (rows, columns) in zip(
            entries, blocks, [(u, u), (p, p), (p, vector)], strict=True
        ):
            where = (
                rows.repeat(columns.shape[1], axis=1).ravel(),
                np.tile(columns, rows.shape[1]).ravel(),
            )
            found.append(coo_array((block.ravel(), where), found[0].shape))
    return FlatBlocks(*([_added(parts)] for parts in entries))


def _geometry(spaces: Spaces, elements: Ints, points: Floats) -> tuple[Floats, Floats]:
    """What takes derivatives along a triangle's sides to gradients; and the areas' factors."""
    cut, band = spaces.cut, spaces.cut.band
    corners = band.points[np.delete(band.elements[elements], TWIN, axis=1)]
    sides = (corners[:, :-1] - corners[:, -1:])[:, None]  # (triangle, point, side, axis)
    if cut.deformation is not None:
        basis = cut.basis(cut.order)
        shifts = cut.shift[basis.dofs[elements][:, _on_facet(basis)]]
        sides = sides + _derivatives(basis, points) @ shifts[:, None]
    normals = unit(slopes(band.points, band.values, band.elements[elements]))[:, None, None]
    frames = np.concatenate([sides, np.broadcast_to(normals, sides[:, :, :1].shape)], axis=2)
    # The facet leans where the layer's height varies, so only what lies in the sheet counts.
    frames[:, :, :-1] -= (sides * normals).sum(axis=3, keepdims=True) * normals
    duals = inverted(frames)[..., :-1]
    sizes = length(spanned_normals(frames[:, :, :-1]))
    return np.broadcast_to(duals, (len(elements), len(points), *duals.shape[2:])), sizes


def _on_facet(basis: Basis) -> Flags:
    """Which shape functions belong to the facet opposite the twin."""
    return np.asarray(basis.reference.nodes[:, TWIN] == 0)


def _derivatives(basis: Basis, points: Floats) -> Floats:
    """Of those, along the sides that end in the last vertex: (point, side, shape function)."""
    return np.delete(basis.reference.slopes(points), TWIN, axis=1)[..., _on_facet(basis)]


def _added(parts: list[coo_array]) -> csr_array:
    data, rows, columns = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("data", "row", "col")
    )
    return csr_array((data, (rows, columns)), parts[0].shape)
