"""The rock's uptake on the sheets, as a short sum of matrices times functions of s.

The layers of a few elements stand for all. If there are few kinds of layer, each has a matrix of
its own. Otherwise those are chosen whose uptakes span the others' over the times of the run.
"""

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array

from ..assembly.domain import Domain
from ..assembly.spaces import Spaces
from ..common.arrays import Floats, chunks
from ..darcy.terms import forms
from ..fields.datum import Formula, Table
from .layers import uptakes
from .schedule import Schedule
from .storage import mass

#: So many kinds get a matrix each; of more, each rank offers the second number to choose from.
FEW, OFFERED = 12, 300
#: The share of an uptake that the chosen ones may miss.
TOL = 1e-4


class Memory:
    """All methods are collective. With no layers it has no matrices."""

    def __init__(
        self, spaces: Spaces, layers: Floats | None, has_grid: bool, schedule: Schedule
    ) -> None:
        """`layers` are by element."""
        self._spaces, self.has_grid, cut = spaces, has_grid, spaces.cut
        self._domain, self._chosen = Domain(cut, 2 * spaces.pressure.order), np.zeros((2, 0), int)
        self._weights = np.zeros((0, cut.mesh.ne))
        if layers is not None:
            self._choose(layers, schedule)
        #: Of the chosen elements.
        self.layers = self.picked(layers)
        #: By dof of the sheets, one for each of those.
        self.matrices: list[csr_array] = [
            mass(self._domain, spaces.scalar, Formula("weight", cut.stepwise(weights)))
            for weights in self._weights
        ]

    def picked(self, layers: Floats | None) -> Floats:
        """The chosen elements' rows of other layers."""
        (ranks, elements), team = self._chosen, self._spaces.cut.team
        table = np.zeros((len(ranks), 2, 4))
        if layers is not None:
            table[ranks == team.rank] = layers[elements[ranks == team.rank]]
        return team.sum(table)

    def at(self, shift: float) -> csr_array:
        """The whole matrix for a real s."""
        factors = uptakes(self.layers, shift, self.has_grid).real
        count = self._spaces.pressure.space.ndof
        parts = (factor * matrix for factor, matrix in zip(factors, self.matrices, strict=True))
        return csr_array(sum(parts, csr_array((count, count))))

    def loads(self, table: Floats) -> list[Floats]:
        """Each matrix times the pressure with these values at the points of its rule."""
        domain, elements = self._domain, self._spaces.cut.patches.elements
        tables = (Table("initial", table * weights[elements, None]) for weights in self._weights)
        return [domain.load(forms.supply, self._spaces.scalar, own) for own in tables]

    def _choose(self, layers: Floats, schedule: Schedule) -> None:
        cut = self._spaces.cut
        # Sheets and zones stay apart while they can, as a fit may change one alone.
        keys = np.column_stack(
            [cut.band.materials, np.log(layers + 1e-300).reshape(-1, 8).round(6)]
        )
        kinds, firsts, labels = np.unique(keys, True, True, axis=0)
        some = np.unique(np.linspace(0, len(kinds) - 1, min(len(kinds), OFFERED)).astype(int))
        offers = cut.team.collect(
            (kinds[some], layers[firsts[some]], 0 * some + cut.team.rank, firsts[some])
        )
        offered, tables, *places = map(np.concatenate, zip(*offers, strict=True))
        rows = np.unique(offered, True, axis=0)[1]
        if len(rows) <= FEW:
            weights = 1.0 * (offered[rows, None] == kinds).all(axis=2)
        else:
            sizes = np.geomspace(0.1 / schedule.times[-1], 30 / schedule.lags.min(), 40)
            nodes = sizes * np.exp(0.75j * np.pi * (np.arange(40) % 3) / 2)
            scales = abs(uptakes(tables, nodes, self.has_grid)).mean(axis=1, keepdims=True) + 1e-300

            def sampled(own: Floats) -> Floats:
                values = uptakes(own, nodes, self.has_grid) / scales
                return np.concatenate([values.real, values.imag])

            columns = sampled(tables)
            columns /= np.linalg.norm(columns, axis=0) + 1e-300
            triangle, order = qr(columns, mode="r", pivoting=True)
            rows = order[: np.count_nonzero(abs(triangle.diagonal()) > TOL)]
            norms = np.linalg.norm(basis := sampled(tables[rows]), axis=0)
            fitting = np.linalg.pinv(basis / norms) / norms[:, None]
            parts = chunks(len(kinds), 10)
            weights = np.hstack([fitting @ sampled(layers[firsts[part]]) for part in parts])
        self._chosen, self._weights = np.array(places)[:, rows], weights[:, labels.ravel()]
