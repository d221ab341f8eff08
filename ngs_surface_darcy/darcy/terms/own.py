"""The user's own terms, which are added to (div u, q). With ∇ along the surface, each is

    (c p + b·∇p + s, q) + (a p + D∇p + w, ∇q).

It joins A if it is symmetric and not negative. Otherwise only the positive part of c p q does, and
enough of the negative one to keep A definite. A serves as the norm, and the rest is kept apart.
"""

from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from ngsolve import CF, InnerProduct, grad

from ...assembly.domain import Domain
from ...assembly.space import Space
from ...common.arrays import Floats, dot, length
from ...cut.edge import conormals
from ...cut.quadrature import Points
from ...fields.datum import Datum, Derived, Formula, Table
from ...fields.integrand import Integrand
from ...fields.reading import read_coefficients
from ...fields.resolution import warn_if_unresolved
from ...fields.tangential import tangential
from ..accuracy.layers import decay_lengths, warn_of_drift, warn_of_layers, warn_of_wide_discs
from ..setting import Setting
from . import forms
from .source import integration_error
from .term import Blocks, Load, Term

#: What is below this share of the size of a coefficient is rounding.
ROUNDING = 1e-9
BY_PARTS = (
    "Those know of no flow but the velocity. Add a conduction to permeability, and write a drift "
    "as InnerProduct(b, grad(p)) * q."
)


def part(name: str, p: CF, q: CF, coefficient: CF, normal: CF) -> CF:
    """That of c, b, a or D."""
    trial = tangential(grad(p), normal) if name in "bD" else p
    return tested(name, q, coefficient * trial, normal)


def tested(name: str, q: CF, factor: CF, normal: CF) -> CF:
    """The factor times q or ∇q, whichever the coefficient of this name goes with."""
    return InnerProduct(factor, q if name in "cbs" else tangential(grad(q), normal))


class OwnTerm(Term):
    def __init__(self, setting: Setting, integrand: Integrand) -> None:
        super().__init__(setting)
        cut, self._name, self._normal = self.cut, integrand.name, setting.permeability.normal
        self._domain = domain = Domain(cut, self.spaces.source_order)
        #: The coefficients that do not vanish, and their values by (patch, point, component).
        self._data, self._tables = dict[str, Datum](), dict[str, Floats]()
        for name, datum in read_coefficients(cut, integrand).items():
            if cut.team.any(table := domain.table(datum)):
                self._data[name], self._tables[name] = datum, table
        self._refuse_further_flows()
        self.holds = cut.sum_by_piece(domain.pieces, dot(domain.weights, self._sizes("c")))
        self.needs_hold = cut.sum_by_piece(domain.pieces, self._sizes("ab").sum(axis=1)) > 0
        self._is_definite = cut.team.all(self._is_symmetric_and_not_negative())
        self.rules_out = {
            "track": f"{self._name} moves water in a way that particles cannot follow. Give a loss "
            "as leakage, and a gain as source."
        }
        if not self._is_definite:
            self.rules_out["evolve"] = (
                f"{self._name} is not symmetric, or is negative somewhere, so that its modes need "
                "not decay. Leave it out, or step in time yourself with a term S / dt * p * q."
            )

    @classmethod
    def of(cls, setting: Setting) -> list[Self]:
        return [cls(setting, integrand) for integrand in setting.statement["terms"]]

    def has_matrix_of(self, other: Self) -> bool:
        pairs = ((self._tables.get(name, 0), other._tables.get(name, 0)) for name in "cbaD")
        return self.cut.team.all(all(np.array_equal(own, its) for own, its in pairs))

    def matrix(self, velocity: Space) -> Blocks:
        over, p, data = self._domain.matrix, self.spaces.scalar, self._data
        parts = [over(partial(part, n), p, p, data[n], self._normal) for n in "cbaD" if n in data]
        if self._is_definite:
            return Blocks([], parts)
        c = self._tables.get("c", self._sizes(""))
        held = over(forms.uptake, p, p, Table(self._name, np.maximum(c, -c / 64)))
        return Blocks([], [held], [], [*parts, -held])

    def levels(self) -> Floats:
        """Those at which the factor of q vanishes in the mean, if c has one sign."""
        domain, at_zero = self._domain, self._factor("cbs", np.zeros(self.cut.piece_count))
        excesses = -(at_zero * np.sign(self._tables["c"]))[..., 0]
        sums = self.cut.sum_by_piece(domain.pieces, dot(domain.weights, excesses))
        return sums / np.where(self.holds > 0, self.holds, np.inf)

    def load(self, levels: Floats) -> Load:
        def of(names: str) -> Any:
            if self._data.keys().isdisjoint(names):
                return 0.0
            factor, form = (
                Table(self._name, -self._factor(names, levels)),
                partial(tested, names[0]),
            )
            return self._domain.load(form, self.spaces.scalar, factor, self._normal)

        return Load(supplied=of("cbs"), driven=of("aDw"))

    def uncertainty(self) -> Any:
        return integration_error(self.cut, self._data["s"]) if "s" in self._data else 0.0

    def warn(self, load: Load, noise: float) -> None:
        cut, setting, means = self.cut, self.setting, self._domain.element_means
        for datum in self._data.values():
            warn_if_unresolved(cut, datum, cut.patches)
        drifts = setting.permeability.least / (means(self._sizes("ab")) + 1e-200)
        lengths = decay_lengths(setting, losses := means(self._sizes("c")))
        warn_of_drift(setting, self._name, drifts)
        warn_of_layers(setting, self._name, lengths, losses, tolerated=0)
        warn_of_wide_discs(
            setting, self._name, setting.wells.at_centres(np.minimum(lengths, drifts))
        )

    def _sizes(self, names: str) -> Floats:
        """The sum of the norms of these coefficients, by (patch, point)."""
        tables = (length(self._tables[name]) for name in names if name in self._tables)
        return sum(tables, np.zeros_like(self._domain.weights))

    def _factor(self, names: str, levels: Floats) -> Floats:
        """That of q or of ∇q, where the pressure is hydrostatic at these levels."""
        cut, domain, hydrostatic = self.cut, self._domain, self.setting.hydrostatic
        known = [levels[domain.pieces, None, None], np.zeros(cut.dim), np.ones(1)]
        if hydrostatic:
            places, slope = (
                domain.table(Formula("", cut.position)),
                Formula("", hydrostatic.slope()),
            )
            known[0] = known[0] + hydrostatic.at(domain.pieces[:, None], places)[..., None]
            known[1] = domain.table(Derived(tangential, slope, self._normal))
        total = np.zeros((*domain.weights.shape, 1 if "c" in names else cut.dim))
        for name, values in zip(names, known, strict=True):
            if name in self._tables:
                table = self._tables[name].reshape(*total.shape, values.shape[-1])
                total += dot(table, values[..., None, :])
        return total

    def _is_symmetric_and_not_negative(self) -> bool:
        dim = self.cut.dim
        tensors = self._tables.get("D", np.zeros(dim * dim)).reshape(-1, dim, dim)
        slack = ROUNDING * abs(tensors).max(axis=(1, 2))
        is_fit = abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2)) <= slack
        is_fit &= np.linalg.eigvalsh(tensors)[:, 0] >= -slack
        is_loss = np.all(self._tables.get("c", 0) >= 0)
        return bool(is_fit.all() and is_loss and self._data.keys().isdisjoint("ab"))

    def _refuse_further_flows(self) -> None:
        """The factor of ∇q is a flow, which a `Pressure`, a trace or a bore would miss."""
        cut, sides, wells = self.cut, self.setting.sides, self.setting.wells
        names = [name for name in "aDw" if name in self._data]
        borders = [(sides.edge.points(sides.is_held), sides.edge.conormals[sides.is_held])]
        if names and (traces := cut.band.traces):
            points = Points(cut, traces.elements, traces.coordinates[:, None])
            borders.append((points, conormals(points, traces.opposite)))
        cause = f"{self._name} holds grad(q), and so carries water past a Pressure or a trace,"
        with cut.team.together():
            for name, (points, directions) in product(names, borders):
                shape = len(directions), cut.dim, cut.dim if name == "D" else 1
                across = length(directions[:, None] @ self._data[name](points).reshape(shape))
                size = abs(self._tables[name]).max(initial=0)
                points.refuse(across > 1e-6 * size, cause, BY_PARTS)
            if "D" in names:
                points = wells.located.points[wells.radii[wells.is_mine] > 0]
                cause = f"{self._name} conducts water to a bore"
                points.refuse(length(self._data["D"](points)) > 0, cause, BY_PARTS)
