"""What a rock with a grid stores: in its elements, and in the layers that stand for its faces."""

import operator

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..common.arrays import Flags, Floats, dot, sum_by, unit
from ..cut.quadrature import Points, element_areas, element_integrals
from ..darcy.conditions import SEALED
from ..darcy.rock.body import Body
from ..darcy.rock.flow import times
from ..darcy.setting import Setting
from ..fields.datum import Derived, Formula, positive_values
from ..fields.reading import read
from ..fields.resolution import warn_at_worst
from .storage import mass

#: Behind a resistance of more than this many cells of the rock, its grid alone is good enough.
RESISTING = 10
#: A node stands still once s C is this many times what the rock and the sheets conduct.
FROZEN = 1e3
#: By the order, the energy of the Lagrange function at an end of the unit interval.
CONDUCTANCES = {1: 1, 2: 7 / 3, 3: 37 / 10, 4: 985 / 189}


class RockStorage:
    """Matrices are this rank's part. Collective."""

    def __init__(self, setting: Setting, body: Body) -> None:
        self._spaces, self._k, rock = (spaces := body.spaces), body.k, body.spaces.mesh
        faces, sides, domain = spaces.faces, rock.band.faces, spaces.domain()
        self.datum = datum = read(
            rock, "The storage of Rock", setting.statement["rock"].storage, "scalar"
        )

        def checked(points: Points) -> Floats:
            values = positive_values(datum, points)
            return np.concatenate([values, np.ones_like(values)], axis=2)

        capacities, volumes = element_integrals(rock, checked, domain.order).T
        #: By element.
        self.means = capacities / volumes
        resistances, covered = body.resistances.mean(axis=1), faces.areas.sum(axis=1)
        has_layer = (
            np.outer((resistances * body.conductances.own < RESISTING) & (covered > 0), [1, 1]) > 0
        )
        has_layer[:, 1] &= sides[:, 0, 0] != sides[:, 1, 0]
        dofs = np.stack([faces.behind[faces.dofs], faces.before[faces.dofs]], axis=1)
        areas = (has_layer * covered[:, None])[..., None] + np.zeros(dofs.shape)
        around = sum_by(dofs.ravel(), areas.ravel(), spaces.count)

        # The elements at those faces have their storage lumped in their nodes.
        is_lumped = (around > 0)[spaces.pressure.dofs].any(axis=1)
        reference, own = spaces.pressure.reference, spaces.pressure.dofs[is_lumped]
        shares = _lumping(reference.nodes, around[own] > 0, spaces.pressure.order)
        is_own = spaces.grid.elements.is_own
        parts = (capacities[is_lumped, None] * shares * f for f in (1, is_own[is_lumped, None]))
        lumps, own_lumps = (sum_by(own.ravel(), part.ravel(), spaces.count) for part in parts)
        nodes, rows = np.unique(own, return_index=True)
        elements, local = np.divmod(rows, own.shape[1])
        nodal = spaces.pressure.values_at(
            np.flatnonzero(is_lumped)[elements], reference.nodes[local]
        )
        others = Derived(
            operator.mul,
            datum,
            Formula("weight", rock.stepwise((~is_lumped & is_own).astype(float))),
        )
        self._rest, self._nodal = mass(domain, spaces.scalar, others), nodal
        self._lumps = (own_lumps * (around == 0))[nodes]
        #: C, by dof.
        self.matrix = csr_array(self._rest + nodal.T @ diags_array(self._lumps) @ nodal)
        cells = np.flatnonzero(is_lumped)[elements]
        sizes, sheets = (
            rock.band.sizes[cells],
            setting.cut.value_range(setting.permeability.arithmetic)[1],
        )
        self._enough = FROZEN * (sheets + body.k.means[cells] * sizes) * sizes ** (rock.dim - 3)
        self._enough *= own_lumps[nodes] / lumps[nodes]

        # What the nodes on the faces would store sets the depth of the layers.
        removed = (areas * (lumps / (around + 1e-300))[dofs]).sum(axis=2)
        normals = unit(
            rock.band.barycentric_gradients(sides[:, 0, 0])[np.arange(len(sides)), sides[:, 0, 1]]
        )[:, None]
        across = dot(times(body.k.tensors[sides[..., 0]], normals), normals)
        stores = self.means[sides[..., 0]]
        sizes = faces.integrals(1.0 * has_layer) + 1e-300
        k, storage, resistance = (
            faces.integrals(has_layer * v) / sizes for v in (across, stores, resistances[:, None])
        )
        held = faces.integrals(removed / (covered[:, None] + 1e-300))
        depths = 2 * held / (storage * element_areas(setting.cut, 2)[:, None] + 1e-300)
        layers = np.stack([k, storage, depths, resistance], axis=2)
        #: By element of the surface.
        self.layers: Floats = np.where((depths > 0)[..., None], layers, (1, 1, 1, SEALED))

    def at(self, shift: float) -> csr_array:
        """s C for the solves that find the shapes. Past `FROZEN` it would only cost digits."""
        lumps = diags_array(np.minimum(shift * self._lumps, self._enough))
        return csr_array(shift * self._rest + self._nodal.T @ lumps @ self._nodal)

    def warn_of_jumps(self, what: str, facets: Flags, lag: float) -> None:
        """A jump on these facets of a side spreads as a layer, which the cells must resolve."""
        rock, spaces = self._spaces.mesh, self._spaces
        elements = spaces.outer.facets.elements[facets & spaces.grid.exits.is_own]
        spacings = rock.band.sizes[elements] / spaces.pressure.order
        delays = spacings**2 * self.means[elements] / self._k.means[elements]
        if rock.team.any(delays > lag):
            warn_at_worst(
                rock,
                delays,
                rock.band.points[rock.band.elements[elements]].mean(axis=1),
                f"{what} the rock's Pressure near {{place}}, and at the first time that jump has "
                "spread less than a cell. The rock's flow there is resolved from the time {score} "
                "after it on; for earlier ones give the Rock a smaller h.",
            )


def _lumping(nodes: Floats, is_on_face: Flags, order: int) -> Floats:
    """As (element, node), the shares of the small simplices between the Lagrange nodes.

    Those on faces get a little less, so that their depth lies between the one that they fill
    and the one across which they conduct.
    """
    spans, corners = np.count_nonzero(nodes, axis=1), nodes.shape[1]
    # So many of those simplices touch a node inside a vertex, an edge, a face or a cell.
    counts = np.array({3: [0, 1, 3, 6], 4: [0, 1, 14 / 3, 12, 24]}[corners])[spans]
    own, others = (counts / counts.sum() * flags for flags in (is_on_face, ~is_on_face))
    rests = others.sum(axis=1, keepdims=True)
    own *= np.where(rests > 0, (order / CONDUCTANCES[order]) ** 0.5, 1)
    return np.asarray(own + others * (1 - own.sum(axis=1, keepdims=True)) / (rests + 1e-300))
