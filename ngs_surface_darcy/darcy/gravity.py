"""Take the uniform part g₀ out of the force, and solve for the excess pressure p − g₀·x.

A hydrostatic pressure is far larger than what drives the flow. On a curved surface it is no
discrete solution, since the force is projected and the stabilization resists n·∇p. So everything
between the user's data and the results sees only the excess, and the rest of the force.
"""

import operator
from dataclasses import dataclass
from typing import cast

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, InnerProduct

from ..common.arrays import Floats, Ints, dot, length
from ..cut.basis import Basis
from ..cut.cutmesh import CutMesh
from ..cut.mapped import MappedMesh
from ..cut.quadrature import Points, domain_points, sample_points
from ..fields.datum import Datum, Derived, Formula, Snapshot

#: A piece's mean force is taken out if the force varies by less than this share of it.
DOMINANT = 0.5
#: Values that differ by less than this share are equal but for rounding.
ROUNDING = 32 * np.finfo(float).eps


@dataclass(frozen=True)
class Hydrostatic:
    """The pressure g₀·x. Each piece has a g₀ of its own, which may be zero."""

    cut: MappedMesh
    gradients: Floats  #: (piece, axis), on every rank

    def __bool__(self) -> bool:
        return bool(self.gradients.any())

    def at(self, pieces: Ints, places: Floats) -> Floats:
        """At (n, d) places on these pieces."""
        return dot(self.gradients[pieces], places)

    def sizes(self, pieces: Ints, places: Floats) -> Floats:
        """The size of its terms there, by which its rounding goes."""
        return dot(abs(self.gradients[pieces]), abs(places))

    def slope(self) -> CoefficientFunction:
        """g₀."""
        if (self.gradients == self.gradients[0]).all():
            return CoefficientFunction(tuple(self.gradients[0]))
        by_element = self.gradients[self.cut.band.element_pieces]
        return CoefficientFunction(tuple(map(self.cut.stepwise, by_element.T)))

    def added_to(self, excess: GridFunction) -> CoefficientFunction:
        """The full pressure on the curved band."""
        return excess + InnerProduct(self.slope(), self.cut.position) if self else excess

    def taken_from(self, pressure: Datum) -> Datum:
        """A given pressure's excess."""
        return _Excess(pressure, self) if self else pressure

    def excess_and_size(self, pressure: Datum, points: Points) -> Floats:
        """In the last axis: a given pressure's excess, and the size by which its rounding goes."""
        excess, pieces = (
            self.taken_from(pressure)(points),
            self.cut.band.element_pieces[points.elements],
        )
        sizes = self.sizes(pieces[:, None], points.positions)[..., None] if self else 0
        return np.concatenate([excess, abs(excess) + sizes], axis=-1)

    def coefficients(self, basis: Basis) -> Floats:
        """Of its interpolant, which is exact unless the geometry has a higher order."""
        cut, by_dof = cast(CutMesh, self.cut), np.zeros(basis.space.ndof)
        if self and cut.mesh.ne:
            function = InnerProduct(self.slope(), cut.position)
            # Nothing varies across a flat sheet, so its apex takes the value of its corner.
            where = np.array([basis.reference.nodes, basis.reference.feet])[1 * cut.band.is_flat]
            nodal = cut.evaluate(function, np.arange(cut.mesh.ne), where)
            by_dof[basis.dofs] = basis.coefficients(nodal[..., 0])
        return by_dof


class _Excess(Datum):
    """p − g₀·x, with x where p is really read."""

    def __init__(self, pressure: Datum, hydrostatic: Hydrostatic) -> None:
        self.name, self.shape, self.is_fixed = pressure.name, (), pressure.is_fixed
        self._pressure, self._hydrostatic = pressure, hydrostatic

    def values(self, points: Points) -> Floats:
        pieces = points.cut.band.element_pieces[points.elements, None]
        hydrostatic = self._hydrostatic.at(pieces, self._pressure.sites(points))
        return self._pressure.values(points) - hydrostatic[..., None]


def hydrostatic_part(cut: CutMesh, force: Datum | None, is_shared: bool) -> Hydrostatic:
    """g₀: for each piece, or if it `is_shared` for all. Collective."""
    if force is None:
        return Hydrostatic(cut, np.zeros((cut.piece_count, cut.dim)))
    means = _dominant_means(cut, force, cut.band.element_pieces * (not is_shared))
    return Hydrostatic(cut, means[np.arange(len(means)) * (not is_shared)])


def rest_of(force: Datum | None, hydrostatic: Hydrostatic, order: int) -> Snapshot | None:
    """The force less g₀, unless that vanishes at all points of this order's rule. Collective."""
    cut = hydrostatic.cut
    if force is None or not hydrostatic:
        return Snapshot(cut, force, order) if force else None
    rest = Derived(operator.sub, force, Formula(force.name, hydrostatic.slope()))
    noise = ROUNDING * length(hydrostatic.gradients)
    with cut.team.together():
        is_nothing = all(
            (length(rest(points)) <= noise[cut.band.element_pieces[points.elements], None]).all()
            for points in domain_points(cut, order)
        )
    return None if cut.team.all(is_nothing) else Snapshot(cut, rest, order)


def without_noise(differences: Floats, sizes: Floats) -> Floats:
    """Zero for differences of pressures of these sizes that are only rounding."""
    return np.where(abs(differences) <= ROUNDING * sizes, 0, differences)


def _dominant_means(cut: CutMesh, force: Datum, pieces: Ints) -> Floats:
    """For each piece the mean force, if it dominates, and else zero. Any value near it serves."""
    weights = cut.band.sizes[:, None] ** (cut.dim - 1)
    with cut.team.together():
        values = force(sample_points(cut))[:, 0]
    means = cut.mean_by_piece(pieces, weights, values)
    variances = cut.mean_by_piece(pieces, weights, (values - means[pieces]) ** 2)
    return means * (variances.sum(axis=1) < DOMINANT**2 * dot(means, means))[:, None]
