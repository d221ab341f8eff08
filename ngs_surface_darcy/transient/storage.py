"""The storage S, and its matrix C = (S p, q)."""

from typing import Any

from scipy.sparse import csr_array

from ..assembly.domain import Domain
from ..assembly.space import Space
from ..assembly.spaces import Spaces
from ..assembly.unknowns import assembled
from ..common.arrays import Floats
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points
from ..darcy.terms import forms
from ..fields.datum import Datum
from ..fields.reading import read
from ..fields.resolution import warn_if_unresolved
from ..geometry.located import Located
from ..solvers.operators import as_scipy


class Storage:
    """The volume that an area takes up when the pressure rises by one. Collective."""

    def __init__(self, cut: CutMesh, given: Any) -> None:
        self._cut, self._datum = cut, read(cut, "storage", given, "scalar")

    def __call__(self, points: Points) -> Floats:
        """As (element, point). Call it inside `Team.together`."""
        values = self._datum(points)[..., 0]
        points.refuse(
            values <= 0, "storage is not positive", "Give a part that stores nothing a small one."
        )
        return values

    def at(self, located: Located) -> Floats:
        """On every rank."""
        with self._cut.team.together():
            values = self(located.points)[:, 0]
        return located.everywhere(values)

    def domain(self, spaces: Spaces) -> Domain:
        return Domain(self._cut, 2 * spaces.pressure.order)

    def matrix(self, spaces: Spaces) -> csr_array:
        """This rank's part of C, by dof."""
        domain = self.domain(spaces)
        domain.table(self)  # for its check
        warn_if_unresolved(self._cut, self._datum, self._cut.patches)
        return mass(domain, spaces.scalar, self._datum)


def mass(domain: Domain, space: Space, coefficient: Datum) -> csr_array:
    """This rank's part of (c p, q), by dof. Collective."""
    part, count = domain.matrix(forms.uptake, space, space, coefficient), space.symbolic.ndof
    with domain.cut.assembling():
        matrix = assembled([part], (count, count))
    return as_scipy(matrix).copy()
