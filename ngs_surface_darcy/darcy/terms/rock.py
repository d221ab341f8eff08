"""Flow in the rock between the sheets: (K∇p, ∇q) = (f, q) + (K g, ∇q), with its exchange.

`rock/exchange.py` has the exchange, `rock/outer.py` the conditions, and `rock/ties.py` the values
by which this term's arrays go.
"""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...assembly.space import Space
from ...common.arrays import Floats, sum_by
from ...cut.quadrature import element_areas, sample_points
from ...fields.datum import Snapshot
from ...fields.reading import is_nothing, read
from ...fields.resolution import warn_at_worst
from ..accuracy.layers import decay_lengths, warn_of_wide_discs
from ..gravity import Hydrostatic, rest_of, without_noise
from ..rock.body import Body
from ..rock.flow import RockFlow
from ..rock.given import in_rock
from ..setting import Setting
from . import forms
from .term import Blocks, Flows, Load, State, Term

#: The rock's sources may miss their balance by this share, as its regions have straight facets.
IMBALANCE = 0.01
#: Within an element, the permeability may vary by this factor.
CONTRAST = 30
#: The rock's faces may leave out this share of a sheet.
UNCOVERED = 0.25


class PorousRock(Term):
    rules_out = dict.fromkeys(("evolve", "track"), "the problem has a rock. Leave that out.")

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._body = body = Body.of(setting)
        self.bulk, self._own, self._mesh = body.bulk, body.spaces, body.spaces.mesh
        self._outer, self._first = body.spaces.outer, self.cut.piece_count
        conductances = self._outer.weights * body.through_sides
        holds = sum_by(self._outer.pieces, conductances.sum(axis=1), self._mesh.piece_count)
        holds[self._outer.pieces[self._outer.is_fixed]] = np.inf
        self.holds = np.pad(holds, (self._first, 0))

    @classmethod
    def of(cls, setting: Setting) -> list[Self]:
        return [cls(setting)] if setting.rock else []

    def has_matrix_of(self, other: Self) -> bool:
        return self._body is other._body

    def matrix(self, velocity: Space) -> Blocks:
        return Blocks([], [self._own.faces.misfits(self._body.conductances.further)])

    def levels(self) -> Floats:
        outer = self._outer
        weights = outer.weights * (outer.is_fixed[:, None] | (self._body.through_sides > 0))
        pieces = outer.pieces.repeat(weights.shape[1])
        means = self._mesh.mean_by_piece(pieces, weights.ravel(), self._given[..., 0].ravel())
        return np.pad(means, (self._first, 0))

    def load(self, levels: Floats) -> Load:
        offsets, first = self._offsets(levels), self.spaces.pressure.space.ndof
        supplied = self._by_value(self._supplied(levels))
        if offsets.any():
            supplied -= self._body.bulk.weights @ offsets
        return Load(
            0.0, np.pad(supplied, (first, 0)), np.pad(self._by_value(self._driven), (first, 0))
        )

    def uncertainty(self) -> Floats:
        own, supplied = self._own, self._supplied(np.zeros(len(self.holds)))
        sizes = sum_by(own.pieces, abs(supplied) * own.is_vertex, self._mesh.piece_count)
        return np.pad(IMBALANCE * sizes, (self._first, 0))

    def warn(self, load: Load, noise: float) -> None:
        cut, mesh, faces, contrasts = self.cut, self._mesh, self._own.faces, self._body.k.contrasts
        if (is_rough := contrasts > CONTRAST).any():
            warn_at_worst(
                cut,
                contrasts[is_rough],
                sample_points(mesh, np.flatnonzero(is_rough)).positions[:, 0],
                "The permeability of Rock varies by a factor of {score} within a cell near {place}, "
                "so the flow is of first order at best. If it jumps, give the Rock zones that "
                "follow the jump, and the permeability as a dict. Otherwise give it a smaller h.",
            )
        areas, parts = element_areas(cut, 0), cut.band.parts
        lost = 1 - np.bincount(parts, faces.covered) / np.bincount(parts, areas)
        is_missed = (lost[parts] > UNCOVERED) & (faces.covered < areas / 2)
        is_missed &= self.spaces.pressure_slivers == 0
        if is_missed.any():
            places = sample_points(cut, np.flatnonzero(is_missed)).positions[:, 0]
            warn_at_worst(
                cut,
                100 * lost[parts[is_missed]],
                places,
                "The rock's grid misses {score}% of the sheet near {place}, which then neither "
                "feeds nor seals it there. Use solve(accuracy=...), or give the Rock a smaller h.",
                places,
            )

    def report(self, state: State, flows: Flows) -> None:
        body, own, ties = self._body, self._own, self._body.ties
        values = state.bulk + self._offsets(state.levels)
        residuals = (
            self._by_value(self._supplied(state.levels) + self._driven) - body.bulk.weights @ values
        )
        spreading, taking = ties.smoothing
        into_sheets = ties.sheets.T @ residuals + taking.T @ (spreading.T @ residuals)
        pressures = values[self._outer.dofs] @ self._outer.shapes.T
        outflows = self._fluxes + body.through_sides * (pressures - self._above(state.levels))
        flows.rock = RockFlow(
            own,
            body.k,
            body.conductances,
            self._hydrostatic,
            self._force,
            values,
            state.levels[self._first :],
        )
        flows.rock.add_flows(
            into_sheets, self._outer.tested(outflows), ties.fixed.T @ residuals, ties.sources
        )
        self._warn_of_wells()

    def _warn_of_wells(self) -> None:
        """Across a well's disc, the rock takes water as leakage would through half a cell."""
        faces, band, conductances = self._own.faces, self._mesh.band, self._body.conductances
        if len(self.setting.wells.owners) and len(faces.dofs):
            nearest = KDTree(band.points[band.elements[band.faces[:, 0, 0]]].mean(axis=1))
            rows = nearest.query(sample_points(self.cut).positions[:, 0])[1]
            k = self._body.k.means[band.faces[rows, :, 0]].sum(axis=1)
            along = conductances.along.max(axis=1)[rows] + 1e-300
            sinks = 1 / (1 / along + 2 * self.cut.band.sizes / k)
            warn_of_wide_discs(self.setting, "the rock", decay_lengths(self.setting, sinks))

    def _by_value(self, by_dof: Floats) -> Floats:
        return np.pad(by_dof, (0, 3 * self._own.faces.count))

    def _offsets(self, levels: Floats) -> Floats:
        """The values while all unknowns are zero."""
        ties = self._body.ties
        return (
            ties.fixed @ self._outer.projected(self._above(levels), self._own.count)
            + ties.levels @ levels
        )

    def _supplied(self, levels: Floats) -> Floats:
        inflows = self._body.through_sides * self._above(levels) - self._fluxes
        return self._source + self._outer.summed(self._outer.tested(inflows), self._own.count)

    def _above(self, levels: Floats) -> Floats:
        """How far the given pressure is above the level of its piece."""
        (excess, sizes), outer = np.moveaxis(self._given, -1, 0), self._outer
        above = excess - levels[self._first + outer.pieces, None]
        return without_noise(above, sizes[outer.is_held].max(initial=0)) * outer.is_held[:, None]

    @property
    def _fluxes(self) -> Floats:
        return self._given[..., 0] * ~self._outer.is_held[:, None]

    @cached_property
    def _given(self) -> Floats:
        return self._outer.given(self._hydrostatic)

    @cached_property
    def _hydrostatic(self) -> Hydrostatic:
        return Hydrostatic(
            self._mesh, self.setting.hydrostatic.gradients[[0] * self._mesh.piece_count]
        )

    @cached_property
    def _source(self) -> Floats:
        if is_nothing(given := self.setting.statement["rock"].source):
            return np.zeros(self._own.count)
        source = read(self._mesh, "The source of Rock", given, "scalar")
        return self._own.domain().load(forms.supply, self._own.scalar, source)

    @cached_property
    def _force(self) -> Snapshot | None:
        """Less its uniform part."""
        if is_nothing(given := self.setting.statement["force"]):
            return None
        given = in_rock(given, self._mesh.band.material_names)
        force = read(self._mesh, "force, which acts in the rock too,", given, "vector")
        return rest_of(force, self._hydrostatic, self._own.domain().order)

    @cached_property
    def _driven(self) -> Floats:
        if self._force is None:
            return np.zeros(self._own.count)
        return self._own.domain().load(
            forms.push, self._own.scalar, self._force, self._body.k.value
        )
