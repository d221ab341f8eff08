"""The distributed source f."""

from functools import partial

import numpy as np

from ...assembly.domain import Domain
from ...common.arrays import Floats, dot
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, element_integrals, sample_points
from ...fields.datum import Datum, Snapshot
from ...fields.resolution import warn_if_unresolved
from . import forms
from .term import Flows, Load, State, Term

#: A share of an element that counts as slightly off the surface.
NEAR = 1e-3


class Source(Term):
    _snapshot: Snapshot | None = None

    def load(self, levels: Floats) -> Load:
        if (source := self.setting.source) is None:
            return Load()
        self._snapshot = Snapshot(self.cut, source, 2)
        domain = Domain(self.cut, self.spaces.source_order)
        return Load(supplied=domain.load(forms.supply, self.spaces.scalar, source))

    def uncertainty(self) -> Floats | float:
        return integration_error(self.cut, self.setting.source) if self.setting.source else 0.0

    def warn(self, load: Load, noise: float) -> None:
        if self.setting.source and self.cut.team.sum(abs(load.supplied).sum()) > noise:
            warn_if_unresolved(self.cut, self.setting.source, self.cut.patches)

    def report(self, state: State, flows: Flows) -> None:
        flows.faces["source"] = partial(_by_patch, self.cut, self._snapshot)


def _by_patch(cut: CutMesh, source: Snapshot | None) -> Floats:
    if source is None:
        return np.zeros(len(cut.patches))
    domain = Domain(cut, source.order)
    return dot(domain.weights, domain.table(source)[..., 0])


def integration_error(cut: CutMesh, source: Datum) -> Floats:
    """For each piece, a generous estimate of how far ∫f is from that on the true surface.

    Where the normal turns by θ an element, geometry of order k lies θᵏh off the surface. That
    changes the area by a share θᵏ⁺¹, and f by θᵏ times its range over the element. The error of
    the quadrature is judged from two rules.
    """

    def integrand(points: Points) -> Floats:
        values = source(points)
        return np.concatenate([values, abs(values), np.ones_like(values)], axis=-1)

    band, (coarse, fine) = cut.band, (element_integrals(cut, integrand, order) for order in (2, 4))
    with cut.team.together():
        spread = _ranges(cut, source) * fine[:, 2]
    geometry = band.bends**cut.order * (band.bends * fine[:, 1] + spread / 4)
    return cut.sum_by_piece(band.element_pieces, geometry + 2 * abs(fine[:, 0] - coarse[:, 0]))


def _ranges(cut: CutMesh, source: Datum) -> Floats:
    """The range of the source over each element."""
    elements, corners = np.arange(len(cut.band.elements)), np.eye(cut.dim + 1)
    if source.formula is not None:
        values = cut.evaluate(source.formula, elements, corners)[..., 0]
        return np.nan_to_num(np.ptp(values, axis=1), posinf=0)
    # Other data need not reach the vertices, so their range is taken close to the surface.
    centres = sample_points(cut).coordinates
    if not len(centres):
        return np.zeros(0)
    values = source.values(Points(cut, elements, centres + NEAR * (corners - centres)))[..., 0]
    return np.nan_to_num(np.ptp(values, axis=1), posinf=0) / NEAR
