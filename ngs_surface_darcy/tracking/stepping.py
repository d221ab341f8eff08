"""Move particles from cell to cell, by the closed form of their paths.

In a cell with the outflows Fᵢ, the source S = ΣF and the pore volume V, the barycentric coordinates
obey dλᵢ/dτ = λᵢ S − Fᵢ, where t = (d − 1) V τ. So a path is straight, and needs no geometry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import exprel

from ..common.arrays import Flags, Floats, Ints
from . import shapes
from .chance import uniform
from .fluxes import Fluxes
from .paces import at_corners
from .routes import FACES, STAGNANT, TIME, UNDER_WAY, Routes


@dataclass
class Swarm:
    """Particles, in the last axis of each array."""

    keys: np.ndarray  #: of their random numbers
    cells: Ints
    weights: Floats  #: barycentric, as (corner, n)
    exits: Ints
    totals: Floats  #: the time, the length and the resistance so far

    def __getitem__(self, rows: Ints) -> "Swarm":
        return Swarm(*(array.take(rows, axis=-1) for array in vars(self).values()))

    def __setitem__(self, rows: Ints, others: "Swarm") -> None:
        for own, theirs in zip(vars(self).values(), vars(others).values(), strict=True):
            own[..., rows] = theirs


class Stepper:
    """For one direction of the flow, and one aperture."""

    def __init__(self, fluxes: Fluxes, routes: Routes, apertures: Floats, until: float) -> None:
        """`apertures` are at the inner points."""
        self.routes, self.tiling = routes, routes.tiling
        self._until, band = until, fluxes.cells.cut.band
        #: The sheet, zone or material of each tile, and the names of these.
        self.sheets: Ints = self.tiling.gathered(band.materials[fluxes.cells.elements])
        self.sheet_names = band.material_names
        nodes, fills = self.tiling.nodes, fluxes.fills[:, None]
        areas = (self.tiling.dim - 1) * self.tiling.areas[:, None] * fills * shapes.densities(nodes)
        rates = [at_corners(areas * factor) * fluxes.slowness for factor in (apertures, 2)]
        #: What the time and the resistance gain with τ, as (those two, corner, cell).
        self._rates = np.swapaxes(rates, 1, 2).copy()
        self._sides = (shapes.squared_sides(nodes) * fills**2).T.copy()
        self._has_sources, self._sinks = (
            routes.supplies.any(),
            (-routes.supplies).clip(0).cumsum(axis=0),
        )

    def positions(self, swarm: Swarm) -> Floats:
        return self.tiling.positions(swarm.cells, swarm.weights)

    def advance(self, swarm: Swarm, step: int, record: Callable[[Swarm], None] | None) -> None:
        """Take them into their next cells. `record` sees them at the end of their last ones."""
        faces = self._to_faces(swarm, step)
        if record:
            record(swarm)
        self._across(swarm, faces, step)

    def run(
        self,
        swarm: Swarm,
        most: int,
        show: Callable[[int], None] | None = None,
        record: Callable[[Ints, Swarm], None] | None = None,
    ) -> None:
        """Take them to their exits. After `most` laps through one cell, a particle is stagnant.

        In each step, `show` gets the number of those that move, and `record` those by row.
        """
        rows = np.flatnonzero(swarm.exits == UNDER_WAY)
        moving, step = swarm[rows], 0
        marks, laps = moving.cells, np.zeros(len(rows), dtype=int)
        while len(rows):
            step += 1
            self.advance(moving, step, partial(record, rows) if record else None)
            if show:
                show(len(rows))
            # Brent's test for a cycle: the marked cell is renewed at every power of two.
            laps += moving.cells == marks
            self._free(moving, laps, step)
            moving.exits[(laps > most) & (moving.exits == UNDER_WAY)] = STAGNANT
            if step & (step - 1) == 0:
                marks, laps = moving.cells.copy(), np.zeros_like(laps)
            if len(done := np.flatnonzero(moving.exits != UNDER_WAY)):
                swarm[rows[done]] = moving[done]
                left = np.flatnonzero(moving.exits == UNDER_WAY)
                rows, moving, marks, laps = rows[left], moving[left], marks[left], laps[left]

    def _free(self, swarm: Swarm, laps: Ints, step: int) -> None:
        """Free those that an eddy of the grid holds. The laps count from the last power of two."""

    def _to_faces(self, swarm: Swarm, step: int) -> Ints:
        """Move them to the faces through which they leave their cells, unless they end before."""
        cells, weights, dim = swarm.cells, swarm.weights, self.tiling.dim
        falls = flows = self.routes.flows.take(cells, axis=1)
        if self._has_sources:
            falls = flows - weights * self.routes.sources[cells]
        is_ahead: Flags = (flows > 0) & (falls > 0)
        reaches = np.divide(weights, falls, out=np.full(flows.shape, np.inf), where=is_ahead)
        facets, reach = reaches.argmin(axis=0), reaches.min(axis=0)
        spent = self._amid_sources(swarm, reach, step) if self._has_sources else reach
        is_stuck = np.isinf(spent)
        swarm.exits[is_stuck], spent[is_stuck], reach[is_stuck] = STAGNANT, 0, 0

        if np.isfinite(self._until):
            self._stop_in_time(swarm, falls, reach, spent)
        moves = falls * reach
        rates = np.einsum("kcn,cn->kn", self._rates.take(cells, axis=2), weights - moves / 2)
        swarm.totals[::2] += rates * spent
        swarm.totals[0, swarm.exits == TIME] = self._until
        swarm.totals[1] += (
            abs(shapes.products(self._sides.take(cells, axis=1), moves, moves)) ** 0.5
        )
        weights = np.maximum(weights - moves, 0)
        swarm.weights = weights / weights.sum(axis=0)
        return dim * cells + facets

    def _stop_in_time(self, swarm: Swarm, falls: Floats, reach: Floats, spent: Floats) -> None:
        """Shorten the steps that would end after `until`."""
        rates, left = self._rates[0].take(swarm.cells, axis=1), self._until - swarm.totals[0]
        paces, slopes = (rates * swarm.weights).sum(axis=0), (rates * falls).sum(axis=0) / 2
        rows = np.flatnonzero((paces - slopes * reach) * spent > left)
        swarm.exits[rows] = TIME
        for _ in range(12):  # the pace changes by less than half within a cell
            spent[rows] = left[rows] / (paces[rows] - slopes[rows] * reach[rows])
            reach[rows] = spent[rows] * exprel(self.routes.sources[swarm.cells[rows]] * spent[rows])

    def _amid_sources(self, swarm: Swarm, reach: Floats, step: int) -> Floats:
        """τ from (exp(Sτ) − 1) / S. A sink's flow over V is the rate that it takes them at."""
        spent, sources = reach.copy(), self.routes.sources[swarm.cells]
        rows = np.flatnonzero(sources)
        with np.errstate(divide="ignore"):
            spent[rows] = np.log1p(np.maximum(sources[rows] * reach[rows], -1)) / sources[rows]
        rows = np.flatnonzero(sinks := self._sinks[-1, swarm.cells])
        lives = -np.log(uniform(swarm.keys[rows], step, 0)) / ((self.tiling.dim - 1) * sinks[rows])
        rows, lives = rows[lives < spent[rows]], lives[lives < spent[rows]]
        chosen = uniform(swarm.keys[rows], step, -1) * sinks[rows]
        swarm.exits[rows] = FACES - (self._sinks[:, swarm.cells[rows]] < chosen).sum(axis=0)
        spent[rows], reach[rows] = lives, lives * exprel(sources[rows] * lives)
        return spent

    def _across(self, swarm: Swarm, faces: Ints, step: int) -> None:
        """Into the next cells, or out of the surface."""
        tiling, entered = self.tiling, self.routes.beyond[faces]
        places = tiling.places_on(faces, swarm.weights)
        if len(rows := np.flatnonzero((entered < 0) & (swarm.exits == UNDER_WAY))):
            draw = partial(drawn, swarm.keys[rows], step)
            outcome = self.routes.through(tiling.edges[faces[rows]], places[rows], draw)
            swarm.exits[rows], entered[rows], places[rows] = outcome
        is_moving = swarm.exits == UNDER_WAY
        swarm.cells = np.where(is_moving, entered // tiling.dim, swarm.cells)
        swarm.weights = np.where(is_moving, tiling.weights_on(entered, places), swarm.weights)


def drawn(keys: np.ndarray, step: int, rows: Ints, hop: int) -> Floats:
    """The random numbers for the choices at junctions."""
    return uniform(keys[rows], step, 1 + hop)
