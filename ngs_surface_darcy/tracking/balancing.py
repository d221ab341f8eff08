"""Change flows by the least amount that makes every cell balance."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..common.arrays import Floats, Ints, best_by, runs, sum_by
from .terminals import Crossings, Terminals
from .tiling import Tiling

#: Each pass removes what rounding has left of the one before.
PASSES = 3
#: Sources take up an excess this many times as readily as sides and wells, whose flows users see.
YIELDING = 1e6


def balanced_parts(
    tiling: Tiling, sources: Floats, terminals: Terminals, crossings: Crossings
) -> tuple[Floats, Terminals, Crossings]:
    """So that each part balances. The solve leaves an excess of the size of its tolerance.

    `sources` are the inflows through the faces, as (kind, cell).
    """
    parts, count = tiling.parts, int(tiling.parts.max()) + 1
    of_edges = parts[tiling.faces // tiling.dim]
    outward = sparse.hstack(
        [
            -_incidence(np.tile(parts, len(sources)), count),
            _incidence(of_edges[terminals.edges], count),
            _differences(of_edges[crossings.edges], count),
        ],
        "csr",
    )
    flows = np.concatenate([*sources, terminals.flows, crossings.flows])
    weights = abs(np.concatenate([*YIELDING * sources, terminals.flows, crossings.flows]))
    degrees = abs(outward) @ weights
    flows = _corrected(outward, weights, np.where(degrees > 0, 1e-13 * degrees, 1), flows, 0)
    supplied, given, passed = np.split(flows, np.cumsum([sources.size, len(terminals.flows)]))
    sources = supplied.reshape(sources.shape)
    return sources, replace(terminals, flows=given), replace(crossings, flows=passed)


def balanced_cells(
    tiling: Tiling, flows: Floats, conductances: Floats, sources: Floats, demands: Floats
) -> Floats:
    """The (cell, facet) outflows that add up to `sources` by cell, and to `demands` by edge."""
    edges, weights = tiling.edges, conductances.ravel()
    shares = weights / np.bincount(edges, weights)[edges]
    flows = flows.ravel() + shares * (demands - np.bincount(edges, flows.ravel()))[edges]
    flows = np.where(tiling.twins < 0, demands[edges], flows)

    first = np.flatnonzero(tiling.twins > np.arange(len(edges)))
    second, count = tiling.twins[first], len(sources)
    outward = _differences(np.column_stack([first, second]) // tiling.dim, count)
    weights = weights[first] * shares[second]
    fixed = np.where(tiling.twins < np.arange(len(edges)), demands[edges], 0)
    # One cell of each part is grounded, where most flows.
    grounded = best_by(tiling.parts, passing := abs(flows).reshape(count, -1).sum(axis=1))
    grounds = sum_by(grounded, conductances[grounded].max(axis=1), count)
    wanted = sources - fixed.reshape(count, -1).sum(axis=1)
    # What rounding leaves over in a part is shared by the flows, or that cell would take it all.
    for _, cells in runs(tiling.parts):
        wanted[cells] -= math.fsum(wanted[cells]) * passing[cells] / (passing[cells].sum() or 1)
    flows[first] = _corrected(outward, weights, grounds, flows[first], wanted)
    flows[second] = demands[edges[first]] - flows[first]
    return flows.reshape(count, -1)


def _corrected(
    outward: sparse.sparray, weights: Floats, grounds: Floats, flows: Floats, wanted: Floats | float
) -> Floats:
    """The flows with ``outward @ flows = wanted`` that are nearest, in the norm Σ f²/weight."""
    laplacian = outward @ sparse.diags_array(weights) @ outward.T + sparse.diags_array(grounds)
    factors = splu(laplacian.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    for _ in range(PASSES):
        flows = flows + weights * (outward.T @ factors.solve(wanted - outward @ flows))
    return flows


def _incidence(rows: Ints, count: int) -> sparse.csr_array:
    """With a one in each column."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows)))


def _differences(pairs: Ints, count: int) -> sparse.csr_array:
    """Takes flows from the first of each pair to the second, to the net outflows."""
    return _incidence(pairs[:, 0], count) - _incidence(pairs[:, 1], count)
