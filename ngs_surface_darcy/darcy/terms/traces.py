"""The flow between the sheets of a network. Along each trace, A gets the term

    ⟨ (p_i − p_j) / R, q_i − q_j ⟩,    R = c (h_i / k_i + h_j / k_j).

A pressure that cannot kink inside an element is too stiff by about this resistance, so R cancels
most of the first-order error, and nothing locks.
"""

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Floats
from ...cut.basis import Basis
from ...cut.cutmesh import CutMesh

#: c for flat sheets and for curved ones, by the orders of pressure and velocity. It makes the mean
#: error of the flow across a trace vanish, over its positions in the grid; but it is kept above
#: what the iteration takes well, which also makes up for the stiffness round the ends of traces.
STIFFNESS = {
    (1, 1): (0.085, 0.14),
    (1, 2): (0.1, 0.17),
    (2, 1): (0.012, 0.02),
    (2, 2): (0.03, 0.055),
    (3, 2): (0.008, 0.02),
    (3, 3): (0.017, 0.03),
    (4, 3): (0.008, 0.015),
    (4, 4): (0.01, 0.02),
}
#: A velocity that is two orders below the pressure yields too much already.
LEAST_STIFFNESS = 0.008, 0.008
#: c where a trace lies on a rim or a joint, by the dimension of space. It would be zero, but for
#: the iteration, which curves do not need.
FITTED = {2: 1e-7, 3: 0.008}


def exchange(cut: CutMesh, bases: tuple[Basis, Basis], k: Floats) -> tuple[csr_array, Floats]:
    """p_i − p_j as a matrix of (link, dof), and each link's R over its length. Collective.

    The ranks' rows add up. `bases` are those of velocity and pressure, and `k` is by element.
    """
    traces, (velocity, pressure) = cut.band.traces, bases
    if traces is None:
        return csr_array((0, pressure.space.ndof)), np.zeros(0)
    count, ends = len(traces.lengths), len(traces.links)
    differences = csr_array((traces.signs, (traces.links, np.arange(ends))), (count, ends))
    orders = pressure.order, min(velocity.order, max(pressure.order, 2))
    c = np.where(traces.is_flat, *STIFFNESS.get(orders, LEAST_STIFFNESS))
    c[traces.is_fitted] = FITTED[cut.dim]
    shares = c * cut.band.sizes[traces.elements] / k[traces.elements]
    resistances = cut.team.sum(np.bincount(traces.links, shares, count)) / traces.lengths
    # The links of pieces that were left out have no ends.
    resistances[resistances == 0] = np.inf
    return differences @ pressure.values_at(traces.elements, traces.coordinates), resistances
