"""Flow in the rock between the sheets: (K∇p, ∇q) = (f, q) + (K g, ∇q), with its exchange.

`rock/exchange.py` has the exchange, `rock/outer.py` the conditions, and `rock/ties.py` the values
by which this term's arrays go.
"""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...assembly.space import Space
from ...common.arrays import Floats, sum_by
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import element_integrals
from ...fields.datum import Datum, Snapshot
from ...fields.reading import is_nothing, read
from ...fields.resolution import warn_if_unresolved
from ..conditions import Flux
from ..gravity import Hydrostatic, rest_of, without_noise
from ..rock.body import Body
from ..rock.doubts import warn_if_missed, warn_if_rough, warn_of_wells
from ..rock.flow import RockFlow
from ..rock.given import read_force
from ..setting import Setting
from . import forms
from .stabilization import normal_gradient
from .term import Blocks, Flows, Load, State, Term

#: The rock's sources may miss their balance by this share, as its regions have straight facets.
IMBALANCE = 0.01
#: Across the band, a sheet is at least this share as stiff as the rock on it.
SHARE = 1e-6


class PorousRock(Term):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.body = body = Body.of(setting)
        self.bulk, self._own, self._mesh = body.bulk, body.spaces, body.spaces.mesh
        self._outer, self._first = body.spaces.outer, self.cut.piece_count
        conductances = self._outer.weights * body.through_sides
        holds = sum_by(self._outer.pieces, conductances.sum(axis=1), self._mesh.piece_count)
        holds[self._outer.pieces[self._outer.is_fixed]] = np.inf
        self.holds = np.pad(self.cut.team.sum(holds), (self._first, 0))

    @classmethod
    def of(cls, setting: Setting) -> list[Self]:
        return [cls(setting)] if setting.rock else []

    def has_matrix_of(self, other: Self) -> bool:
        return self.body is other.body

    def raised(self, rises: Mapping[str, float]) -> Self:
        other = copy(self)
        other._given = self._given.copy()
        for name, _, where in self._outer.conditions:
            other._given[where, :, 0] += rises.get(name, 0)
        return other

    def matrix(self, velocity: Space) -> Blocks:
        return Blocks([], self._across_band())

    def _across_band(self) -> list[Any]:
        """Stabilizes a sheet so tight that its own stabilization is lost in the rock's rounding."""
        cut, faces, h = self.cut, self._own.faces, self.cut.band.sizes
        grips = faces.integrals(self.body.conductances.detail) / (faces.integrals(1.0) + 1e-300)
        weights = (SHARE * grips * h - self.setting.permeability.arithmetic / h).clip(0)
        if not cut.team.any(where := (weights > 0) & ~cut.band.is_flat):
            return []
        p, q = self.spaces.scalar.symbolic.TnT()
        form = normal_gradient(p, q, cut.normal)
        return [
            cut.by_element(weights)
            * form
            * cut.band_measure(2 * self.spaces.pressure.order - 2, where)
        ]

    def levels(self) -> Floats:
        outer = self._outer
        weights = outer.weights * (outer.is_fixed[:, None] | (self.body.through_sides > 0))
        pieces = outer.pieces.repeat(weights.shape[1])
        means = self._mesh.mean_by_piece(pieces, weights.ravel(), self._given[..., 0].ravel())
        return np.pad(means, (self._first, 0))

    def load(self, levels: Floats) -> Load:
        offsets, first = self.offsets(levels), self.spaces.pressure.space.ndof
        supplied = self._by_value(self._supplied(levels))
        if offsets.any():
            supplied -= self.body.bulk.weights @ offsets
        return Load(
            0.0, np.pad(supplied, (first, 0)), np.pad(self._by_value(self._driven), (first, 0))
        )

    def uncertainty(self) -> Floats:
        own, supplied = self._own, self._supplied(np.zeros(len(self.holds)))
        sizes = self._mesh.sum_by_piece(own.pieces, abs(supplied) * own.is_vertex)
        return np.pad(IMBALANCE * sizes, (self._first, 0))

    def warn(self, load: Load, noise: float) -> None:
        mesh, outer, source = self._mesh, self._outer, self._source
        warn_if_rough(mesh, self.body.k.contrasts)
        warn_if_missed(self.cut, self._own.faces.integrals(1.0))
        if source and source.by_region is None:
            warn_if_unresolved(
                mesh, source, mesh.patches[self._own.grid.elements.is_own], floor=noise
            )
        for name, condition, where in outer.conditions:
            if isinstance(condition, Flux):
                flux = read(mesh, name, condition.value, "scalar", outer.points[where])
                warn_if_unresolved(
                    mesh, flux, outer.facets[where & self._own.grid.exits.is_own], floor=noise
                )

    def report(self, state: State, flows: Flows) -> None:
        body, own, ties = self.body, self._own, self.body.ties
        values, holes = state.bulk, flows.holes
        residuals = (
            self._by_value(self._supplied(state.levels) + self._driven) - body.bulk.weights @ values
        )
        if holes:
            residuals[: own.count] += holes.tubes.means.T @ holes.fed
        first, (spreading, taking) = self.spaces.pressure.space.ndof, ties.smoothing
        taken, stored = np.split(state.stored + np.zeros(first + len(values)), [first])
        residuals -= stored
        given = ties.sheets.T @ residuals + taking.T @ (spreading.T @ residuals)
        into_sheets = self.cut.team.sum(
            _by_sheet(own.faces.cut, given) - _by_sheet(self.cut, taken)
        )
        pressures = values[self._outer.dofs] @ self._outer.shapes.T
        outflows = self._fluxes + body.through_sides * (pressures - self._above(state.levels))
        flows.rock = RockFlow(
            own,
            body.k,
            body.conductances,
            self.hydrostatic,
            self._force,
            values,
            state.levels[self._first :],
        )
        flows.rock.add_flows(
            into_sheets, self._outer.tested(outflows), ties.fixed.T @ residuals, ties.sources
        )
        flows.rock.taken, flows.rock.sources = residuals[: own.count], self._by_element()
        flows.rock.holes = holes
        warn_of_wells(self.setting, flows.rock, flows.openings)

    def _by_element(self) -> Floats:
        """The water that the source puts into each."""
        if self._source is None:
            return np.zeros(self._mesh.mesh.ne)
        return element_integrals(self._mesh, self._source, self._own.domain().order)[:, 0]

    def _by_value(self, by_dof: Floats) -> Floats:
        return np.pad(by_dof, (0, 3 * self._own.faces.count))

    def offsets(self, levels: Floats) -> Floats:
        ties = self.body.ties
        return (
            ties.fixed @ self._outer.projected(self._above(levels), self._own.count)
            + ties.levels @ levels
        )

    def _supplied(self, levels: Floats) -> Floats:
        inflows = self.body.through_sides * self._above(levels) - self._fluxes
        return self._from_source + self._outer.summed(self._outer.tested(inflows), self._own.count)

    def _above(self, levels: Floats) -> Floats:
        """How far the given pressure is above the level of its piece."""
        (excess, sizes), outer = np.moveaxis(self._given, -1, 0), self._outer
        above = excess - levels[self._first + outer.pieces, None]
        return (
            without_noise(above, max(self.cut.team.collect(sizes[outer.is_held].max(initial=0))))
            * outer.is_held[:, None]
        )

    @property
    def _fluxes(self) -> Floats:
        return self._given[..., 0] * ~self._outer.is_held[:, None]

    @cached_property
    def _given(self) -> Floats:
        return self._outer.given(self.hydrostatic)

    @cached_property
    def hydrostatic(self) -> Hydrostatic:
        return Hydrostatic(
            self._mesh, self.setting.hydrostatic.gradients[[0] * self._mesh.piece_count]
        )

    @cached_property
    def _source(self) -> Datum | None:
        given = self.setting.statement["rock"].source
        return (
            None if is_nothing(given) else read(self._mesh, "The source of Rock", given, "scalar")
        )

    @cached_property
    def _from_source(self) -> Floats:
        own, source = self._own, self._source
        return own.load(forms.supply, source) if source else np.zeros(own.count)

    @cached_property
    def _force(self) -> Snapshot | None:
        """Less its uniform part."""
        if is_nothing(given := self.setting.statement["force"]):
            return None
        return rest_of(read_force(self._mesh, given), self.hydrostatic, self._own.domain().order)

    @cached_property
    def _driven(self) -> Floats:
        if self._force is None:
            return np.zeros(self._own.count)
        return self._own.load(forms.push, self._force, self.body.k.value)


def _by_sheet(cut: CutMesh, load: Floats) -> Floats:
    """The water that a load puts into each material."""
    materials = np.zeros(len(cut.band.points), dtype=int)
    materials[cut.band.elements] = cut.band.materials[:, None]
    return sum_by(materials, load[: len(materials)], len(cut.band.material_names))
