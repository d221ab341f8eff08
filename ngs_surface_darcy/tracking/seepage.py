"""Move particles through the rock as well, by the same closed form as on the tiles.

A swarm's cells then count the tiles, and after them the rock's elements. On a tile, the last of
its coordinates is zero.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import exprel

from ..band.simplex import facet_vertices
from ..common.arrays import Floats, Ints, length
from ..cut.quadrature import Points
from .chance import anywhere, uniform
from .choices import Choices
from .doors import Doors
from .fluxes import Fluxes
from .routes import FACES, STAGNANT, TIME, UNDER_WAY, Routes
from .stepping import Stepper, Swarm, drawn

#: That of a particle which is about to pass into a sheet.
AT_DOOR = -999
#: That of one which passes through the first well's bore. Those for the others count down.
IN_BORE = -(2**30)
#: A lap through at most this many cells is an eddy of the grid.
EDDY = 16


class RockStepper(Stepper):
    def __init__(
        self, fluxes: Fluxes, routes: Routes, apertures: Floats, pores: Floats, until: float
    ) -> None:
        """`pores` are the pore volumes of the rock's elements."""
        super().__init__(fluxes, routes, apertures, until)
        assert fluxes.blocks
        self.blocks, sign, tiling = (blocks := fluxes.blocks), routes.sign, self.tiling
        self.first, self.width, band = len(tiling.areas), tiling.dim + 1, blocks.mesh.band
        self._flows, self._sources = (
            np.ascontiguousarray(sign * blocks.flows.T),
            sign * blocks.sources,
        )
        self._paces, self._corners = tiling.dim * pores, band.points[band.elements]
        elements = tiling.gathered(blocks.grid.copies.first + fluxes.cells.elements)
        self._doors = Doors(blocks, sign, elements, tiling.nodes[:, : tiling.dim])
        #: The exits through the faces that lead into the rock.
        kinds = FACES - np.arange(len(fluxes.kinds))
        self.passing = kinds[[name == "rock" for name in fluxes.kinds]]
        source, inflows = kinds[fluxes.kinds.index("source")], sign * blocks.inflows
        #: Of each of the rock's inflows: its label, and what does not merely pass through a bore.
        self.origins = np.where(blocks.wells < 0, source, routes.first_hole + blocks.wells)
        self.inflows = inflows - routes.passed_on
        self._sinks_within = Choices(
            np.tile(blocks.fed, 2), -np.append(self.inflows, routes.passed_on), len(pores)
        )
        self._outlets = Choices(blocks.wells.clip(0), routes.passed_on, fluxes.well_count)
        #: By facet of the outer boundary: its first patch, or else its side.
        self.labels = band.exits[:, 2].copy()
        for patch in reversed(range(len(band.patch_names))):
            self.labels[band.is_in_patch[:, patch]] = FACES - len(kinds) - patch
        # By slot: the exit there, and the face.
        self._exits, self._faces = np.full((2, len(blocks.twins)), UNDER_WAY)
        self._exits[blocks.exit_slots], self._exits[blocks.doors] = self.labels, AT_DOOR
        self._faces[blocks.doors] = np.arange(len(blocks.doors))[:, None]

    def positions(self, swarm: Swarm) -> Floats:
        points, is_in_rock = (
            np.empty((len(swarm.cells), self.tiling.dim)),
            swarm.cells >= self.first,
        )
        points[~is_in_rock] = self.tiling.positions(
            swarm.cells[~is_in_rock], swarm.weights[:-1, ~is_in_rock]
        )
        points[is_in_rock] = self._in_rock(
            swarm.cells[is_in_rock] - self.first, swarm.weights[:, is_in_rock]
        )
        return points

    def on_slots(self, slots: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """The cells and coordinates of points with these (corner, n) ones on some facets."""
        elements, opposite = np.divmod(slots, self.width)
        whole = np.zeros((self.width, len(slots)))
        whole[facet_vertices(self.width - 1)[opposite].T, np.arange(len(slots))] = weights
        return self.first + elements, whole

    def advance(self, swarm: Swarm, step: int, record: Callable[[Swarm], None] | None) -> None:
        on_tiles, in_rock = (
            np.flatnonzero(f) for f in (swarm.cells < self.first, swarm.cells >= self.first)
        )
        tiled, seeping = swarm[on_tiles], swarm[in_rock]
        tiled.weights = tiled.weights[:-1]
        faces, slots = self._to_faces(tiled, step), self._to_slots(seeping, step)
        if record:
            swarm[on_tiles], swarm[in_rock] = padded(tiled), seeping
            record(swarm)
        self._across(tiled, faces, step)
        self._through(seeping, slots, step)
        tiled = padded(tiled)
        self._out_of_bores(tiled, np.flatnonzero(tiled.exits >= self.routes.first_hole), step)
        self._through_bores(seeping, np.flatnonzero(seeping.exits <= IN_BORE), step)
        if len(rows := np.flatnonzero(np.isin(tiled.exits, self.passing))):
            cells, draws = tiled.cells[rows], self._draws(tiled.keys[rows], step)
            points = self.tiling.positions(cells, tiled.weights[:-1, rows])
            tiled.cells[rows], tiled.weights[:, rows] = self.on_slots(
                *self._doors.into_rock(cells, points, draws)
            )
            tiled.exits[rows] = UNDER_WAY
        swarm[on_tiles], swarm[in_rock] = tiled, seeping

    def _through_bores(self, swarm: Swarm, rows: Ints, step: int) -> None:
        """Those that have come into a bore from the rock go on to a sheet, or to the rock again."""
        if not len(rows):
            return
        exits, faces, places = self.routes.from_bores(
            IN_BORE - swarm.exits[rows], partial(drawn, swarm.keys[rows], step)
        )
        swarm.exits[rows], own = exits, rows[is_on := exits == UNDER_WAY]
        swarm.cells[own], swarm.weights[-1, own] = faces[is_on] // self.tiling.dim, 0
        swarm.weights[:-1, own] = self.tiling.weights_on(faces[is_on], places[is_on])
        self._out_of_bores(swarm, rows[exits >= self.routes.first_hole], step)

    def _out_of_bores(self, swarm: Swarm, rows: Ints, step: int) -> None:
        """Into the rock."""
        if len(rows):
            draws = self._draws(swarm.keys[rows], step)
            ways = self._outlets(swarm.exits[rows] - self.routes.first_hole, draws[0])[0]
            swarm.cells[rows], swarm.exits[rows] = self.first + self.blocks.fed[ways], UNDER_WAY
            swarm.weights[:, rows] = anywhere(draws[2:])

    def _free(self, swarm: Swarm, laps: Ints, step: int) -> None:
        """The fluxes may run round an edge or a vertex, where a particle would hardly advance.

        It gets a new place in its cell.
        """
        if step % EDDY:
            return
        since = step - 2 ** ((step - 1).bit_length() - 1)
        rows = np.flatnonzero((laps >= max(3, since / EDDY)) & (swarm.exits == UNDER_WAY))
        draws = self._draws(swarm.keys[rows], step)[: self.width]
        draws[-1, swarm.cells[rows] < self.first] = 1
        swarm.weights[:, rows] = anywhere(draws)

    def _draws(self, keys: np.ndarray, step: int) -> Floats:
        return np.array([uniform(keys, step, -2 - n) for n in range(self.width + 2)])

    def _in_rock(self, elements: Ints, weights: Floats) -> Floats:
        if self.blocks.mesh.order > 1:
            return Points(self.blocks.mesh, elements, weights.T[:, None]).positions[:, 0]
        return np.einsum("vn,nvi->ni", weights, self._corners[elements])

    def _to_slots(self, swarm: Swarm, step: int) -> Ints:
        """Move them to the facets through which they leave their elements, or end before."""
        elements, weights = swarm.cells - self.first, swarm.weights
        flows, sources = self._flows.take(elements, axis=1), self._sources[elements]
        falls = flows - weights * sources
        reaches = np.divide(
            weights, falls, out=np.full(flows.shape, np.inf), where=(flows > 0) & (falls > 0)
        )
        facets, reach = reaches.argmin(axis=0), reaches.min(axis=0)
        spent, rows = reach.copy(), np.flatnonzero(sources)
        with np.errstate(divide="ignore"):
            spent[rows] = np.log1p(np.maximum(sources[rows] * reach[rows], -1)) / sources[rows]
        rows = np.flatnonzero(sinks := self._sinks_within.totals[elements])
        lives = -np.log(uniform(swarm.keys[rows], step, 0)) / (self.tiling.dim * sinks[rows])
        taken = rows[lives < spent[rows]]
        is_passed, ways = np.divmod(
            self._sinks_within(elements[taken], uniform(swarm.keys[taken], step, -1))[0],
            len(self.origins),
        )
        swarm.exits[taken] = np.where(
            is_passed, IN_BORE - self.blocks.wells[ways], self.origins[ways]
        )
        spent[rows] = np.minimum(spent[rows], lives)
        is_stuck = np.isinf(spent)
        swarm.exits[is_stuck], spent[is_stuck] = STAGNANT, 0
        left = (self._until - swarm.totals[0]) / self._paces[elements]
        swarm.exits[spent > left], spent = TIME, np.minimum(spent, left)
        rows = np.flatnonzero(swarm.exits != UNDER_WAY)
        reach[rows] = spent[rows] * exprel(sources[rows] * spent[rows])

        moves, corners = falls * reach, self._corners.take(elements, axis=0)
        swarm.totals[0] += self._paces[elements] * spent
        swarm.totals[0, swarm.exits == TIME] = self._until
        swarm.totals[1] += length(
            np.einsum("vn,nvi->ni", moves[1:], corners[:, 1:] - corners[:, :1])
        )
        weights = np.maximum(weights - moves, 0)
        swarm.weights = weights / weights.sum(axis=0)
        return self.width * elements + facets

    def _through(self, swarm: Swarm, slots: Ints, step: int) -> None:
        """Into the next elements, into the sheets, or out of the rock."""
        swarm.exits = np.where(swarm.exits == UNDER_WAY, self._exits[slots], swarm.exits)
        rows = np.flatnonzero(swarm.exits == UNDER_WAY)
        # Vertices ascend in both elements, so the facet has its corners in one order.
        own = swarm.weights[facet_vertices(self.width - 1)[slots[rows] % self.width].T, rows]
        swarm.cells[rows], swarm.weights[:, rows] = self.on_slots(
            self.blocks.twins[slots[rows]], own
        )
        if len(rows := np.flatnonzero(swarm.exits == AT_DOOR)):
            points = self._in_rock(swarm.cells[rows] - self.first, swarm.weights[:, rows])
            swarm.cells[rows], swarm.weights[:-1, rows] = self._doors.into_sheets(
                self._faces[slots[rows]], points, self._draws(swarm.keys[rows], step)
            )
            swarm.weights[-1, rows], swarm.exits[rows] = 0, UNDER_WAY


def padded(swarm: Swarm) -> Swarm:
    """Particles on tiles, with their last coordinate."""
    return replace(swarm, weights=np.vstack([swarm.weights, np.zeros(len(swarm.cells))]))
