"""The flow between the sheets of a network. Along each trace, A gets the term

    ⟨ (p_i − p_j) / R, q_i − q_j ⟩,    R = c (h_i / k_i + h_j / k_j).

A pressure that cannot kink inside an element is too stiff by about this resistance, so R cancels
most of the first-order error, and nothing locks.
"""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh

#: c, by the order of the pressure and then by that of the velocity. It makes the mean error of the
#: flow across a trace vanish, over its positions in the grid.
STIFFNESS = {1: (0.1,) * 4, 2: (0.012,) * 4, 3: (0.012,) * 4, 4: (0.012,) * 4}
#: The share of c that is left where a trace lies on a rim or a joint, by the dimension of space.
FITTED = {2: 1e-5, 3: 0.3}


def exchange(cut: CutMesh, bases: tuple[Basis, Basis], k: Floats) -> tuple[csr_array, Floats]:
    """p_i − p_j as a matrix of (link, dof), and each link's R over its length. Collective.

    The ranks' rows add up. `bases` are those of velocity and pressure, and `k` is by element.
    """
    traces, (velocity, pressure) = cut.band.traces, bases
    if traces is None:
        return csr_array((0, pressure.space.ndof)), np.zeros(0)
    count, ends = len(traces.lengths), len(traces.links)
    differences = csr_array((traces.signs, (traces.links, np.arange(ends))), (count, ends))
    c = STIFFNESS[pressure.order][velocity.order - 1] * np.where(
        traces.is_fitted, FITTED[cut.dim], 1
    )
    shares = c * cut.band.sizes[traces.elements] / k[traces.elements]
    resistances = cut.team.sum(np.bincount(traces.links, shares, count)) / traces.lengths
    # The links of pieces that were left out have no ends.
    resistances[resistances == 0] = np.inf
    return differences @ pressure.values_at(traces.elements, traces.coordinates), resistances
