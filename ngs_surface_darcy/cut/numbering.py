"""Unknowns that are continuous where NGSolve's spaces are not, or fewer than their dofs.

Each corner of an element has a *node*. Elements share the unknowns between nodes that they share.
A flat sheet's corner and its apex have the same node, and the function is constant between them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from ..band.band import APEX
from ..common.arrays import Floats, Ints, narrowed, row_labels, runs
from .basis import Basis
from .reference import reference_basis


@dataclass(frozen=True)
class Numbering:
    """The unknowns of a scalar function on this rank."""

    #: For each, the number of nodes that span it, and those nodes, each as often as its weight.
    #: They name it on every rank, and the values at the nodes sort first.
    keys: Ints
    embedding: csr_array  #: (dof, unknown)
    by_element: Ints  #: (element, shape function), or −1
    weights: Ints  #: (shape function, corner): of its Lagrange node

    @classmethod
    def of(cls, basis: Basis, nodes: Ints) -> "Numbering":
        """From the (element, corner) nodes."""
        weights = np.rint(basis.reference.nodes * basis.order).astype(int)
        is_flat = nodes[:, APEX] == nodes[:, 0]
        element, local = np.nonzero((weights[:, APEX] == 0) | ~is_flat[:, None])
        corners = np.array([np.repeat(np.arange(len(row)), row) for row in weights])
        spans = np.count_nonzero(weights, axis=1)
        keys = np.column_stack([spans[local], nodes[element[:, None], corners[local]]])
        by_element = np.full((len(nodes), len(weights)), -1, dtype=np.int32)
        by_element[element, local], examples = row_labels(keys)

        # Each dof is expressed in one of the elements that have it.
        owners = np.zeros(basis.space.ndof, dtype=np.int64)
        owners[basis.dofs.ravel()] = np.arange(basis.dofs.size)
        element, local = np.divmod(owners, len(weights))
        tables, kinds = _extensions(nodes.shape[1] - 1, basis.order), 1 * is_flat[element]
        dofs, columns = np.nonzero((tables != 0)[kinds, local])
        entries = tables[kinds[dofs], local[dofs], columns]
        where = dofs, by_element[element[dofs], columns]
        embedding = narrowed(csr_array((entries, where), shape=(len(owners), len(examples))))
        return cls(keys[examples], embedding, by_element, weights)

    def stars(self) -> list[Ints]:
        """For each node, the unknowns of all that it spans."""
        corner, local = np.nonzero(self.weights.T)
        pairs = np.column_stack([self.by_element[:, part].ravel() for part in (corner, local)])
        pairs = pairs[pairs.min(axis=1) >= 0]
        pairs = pairs[row_labels(pairs)[1]]
        return [pairs[rows, 1] for _, rows in runs(pairs[:, 0])]


@cache
def _extensions(dim: int, order: int) -> Floats:
    """The identity; and the coefficients of a base's shape functions, continued to the apex."""
    reference = reference_basis(dim, order)
    table = reference.from_nodal.T @ reference.shapes(reference.feet)
    table = np.where(abs(table - np.rint(table)) < 1e-11, np.rint(table), table)
    return np.array([np.eye(len(table)), table])
