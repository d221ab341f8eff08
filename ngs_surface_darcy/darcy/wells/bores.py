"""The water in the bores: from a well's rate or pressure to the rate of each of its openings.

A well's openings share one pressure P, but for the weight of the water between them. Their
rates obey

    R q = P + weight − ⟨δ, p⟩,

and P is either given, or such that they add up to the well's rate.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Flags, Floats, Ints, dot, sum_by
from ..gravity import without_noise
from ..rock.given import read_force
from ..setting import Setting
from .near import NearField
from .openings import Openings
from .sharing import Sharing
from .well import Borehole, BoreholeResult, Contact, WellResult, history


class Readings(NamedTuple):
    """What the wells do at one time."""

    openings: Floats  #: the rate of each
    rates: Floats  #: by well
    pressures: Floats  #: by well
    near: list[NearField]  #: of the contacts, and of any stretches
    fed: Floats  #: by opening, what the grid gets. In time, the near fields hold the rest.


@dataclass(frozen=True)
class Bores:
    """The wells of one solve. `means` are the ⟨δ, p⟩ of a pressure less its pieces' `levels`."""

    openings: Openings
    sharing: Sharing
    # One row for each well.
    is_held: Flags
    rates: Floats
    pressures: Floats
    # One row for each opening.
    source_rises: Floats  #: what a source adds to the pressure in the bore
    columns: Floats  #: what the water column makes of P: that less the excess pressure there
    sizes: Floats  #: of the terms in `columns`

    @classmethod
    def of(cls, setting: Setting) -> "Bores":
        """A history counts by its first value. Collective."""
        openings, wells = setting.openings, setting.wells.wells
        is_held = np.array([well.rate is None for well in wells], dtype=bool)
        firsts = np.array([history(well)[0][1] for well in wells])
        in_rock = openings.tubes.source_rises if openings.tubes else np.zeros(0)
        return cls(
            openings,
            openings.sharing,
            is_held,
            firsts * ~is_held,
            firsts * is_held,
            np.append(setting.spread.source_rises(setting.source), in_rock),
            *_water_columns(setting),
        )

    def at_rates(self, rates: Floats) -> "Bores":
        """With all wells at these rates, also those that were held at a pressure."""
        owners = self.openings.owners
        sharing = Sharing(self.openings.resistances, owners, np.zeros(len(owners), dtype=bool))
        return replace(self, sharing=sharing, is_held=np.zeros_like(self.is_held), rates=rates)

    def held_levels(self, count: int) -> Floats:
        """For each of so many pieces, the mean of the excess pressures in its held openings."""
        owners, pieces = self.openings.owners, self.openings.pieces
        is_held, excesses = self.is_held[owners], self.pressures[owners] - self.columns
        return sum_by(pieces, is_held * excesses, count) / sum_by(pieces, is_held, count).clip(1)

    def drives(self, levels: Floats, means: Floats, pressures: Floats) -> Floats:
        """The right side for these P."""
        own, bases = pressures[self.openings.owners], self.columns + levels[self.openings.pieces]
        return without_noise(own - bases, abs(own) + self.sizes) - means - self.source_rises

    def flows(self, levels: Floats, means: Floats) -> tuple[Floats, Floats]:
        """The rate of each opening, and the pressure in each well."""
        firsts = self.openings.firsts
        bases = (self.columns + levels[self.openings.pieces])[firsts]
        references = np.where(self.is_held, self.pressures, bases)
        rates, rises = self.sharing(self.drives(levels, means, references), self.rates)
        return rates, references + rises[firsts]

    def readings(self, levels: Floats, means: Floats) -> Readings:
        """Those of a steady flow. Collective."""
        (rates, pressures), openings = self.flows(levels, means), self.openings
        totals = np.where(self.is_held, np.bincount(openings.owners, rates), self.rates)
        near = [*map(NearField.steady, openings.parts, openings.split(rates))]
        return Readings(rates, totals, pressures, near, rates)

    def results(self, rates: Floats, totals: Floats, pressures: Floats) -> list[WellResult]:
        """From the first three of the `Readings`."""
        placed, results = self.openings.spread.placed, []
        keys, places = placed.cut.origin.keys, [*map(tuple, placed.places.tolist())]
        for number, (well, first) in enumerate(
            zip(placed.wells, self.openings.firsts, strict=True)
        ):
            rate = float(totals[number])
            pressure = float(pressures[number]) if well.radius else None
            if not isinstance(well, Borehole):
                results.append(WellResult(places[first], rate, pressure, well.radius))
                continue
            contacts = tuple(
                Contact(keys[placed.sheets[row]] if keys else None, places[row], float(rates[row]))
                for row in np.flatnonzero(placed.owners == number)
            )
            top = tuple(np.asarray(well.path)[0].tolist())
            results.append(BoreholeResult(top, rate, pressure, well.radius, contacts))
        return results


def _water_columns(setting: Setting) -> Floats:
    """`columns` and `sizes`. The water in a bore weighs what the force at its openings says."""
    openings, placed, hydrostatic = setting.openings, setting.wells, setting.hydrostatic
    if setting.force is None or not any(well.radius for well in placed.wells):
        return np.zeros((2, len(openings.owners)))
    with placed.cut.team.together():
        own = setting.force(placed.located.points)[:, 0]
    places, forces = placed.true_places, placed.located.everywhere(own)
    order: Ints = np.arange(len(places))
    if tubes := openings.tubes:
        places = np.concatenate([places, tubes.frames.places])
        forces = np.concatenate(
            [forces, tubes.axes.means_of(read_force(tubes.mesh, setting.statement["force"]))]
        )
        order = tubes.axes.in_turn(openings.owners, places)
    # A rock shares the gradient of the sheets.
    pieces = np.where(openings.pieces < placed.cut.piece_count, openings.pieces, 0)[order]
    owners, places, forces = openings.owners[order], places[order], forces[order]
    tops = places[firsts := np.searchsorted(owners, owners)]
    for number, well in enumerate(placed.wells):
        if isinstance(well, Borehole):
            tops[owners == number] = np.asarray(well.path)[0]
    # Uniform parts are taken out first, so that a uniform force leaves exact zeros.
    gradients, is_first = hydrostatic.gradients[pieces], firsts == np.arange(len(firsts))
    rests, before = forces - gradients[firsts], np.arange(len(firsts)) - ~is_first
    steps = places - np.where(is_first[:, None], tops, places[before])
    gains = dot(rests + rests[before], steps) / 2
    rises = np.cumsum(gains) - (np.cumsum(gains) - gains)[firsts]
    rises += dot(gradients[firsts] - gradients, places - tops)
    found = np.empty((2, len(owners)))
    found[:, order] = hydrostatic.at(pieces, tops) - rises, hydrostatic.sizes(pieces, tops)
    return found
