"""The water in the bores: from a well's rate or pressure to the rate of each of its contacts.

A well's contacts share one pressure P, but for the weight of the water between them. Their
rates obey

    R q = P + weight − ⟨δ, p⟩,

and P is either given, or such that they add up to the well's rate.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Flags, Floats, dot, sum_by
from ...fields.datum import Datum
from ..gravity import Hydrostatic, without_noise
from ..setting import Setting
from .near import NearField
from .placement import PlacedWells
from .sharing import Sharing
from .spread import Spread
from .well import Borehole, BoreholeResult, Contact, WellResult, history


class Readings(NamedTuple):
    """What the wells do at one time."""

    contacts: Floats  #: the rate of each
    rates: Floats  #: by well
    pressures: Floats  #: by well
    near: NearField


@dataclass(frozen=True)
class Bores:
    """The wells of one solve. `means` are the ⟨δ, p⟩ of a pressure less its pieces' `levels`."""

    spread: Spread
    sharing: Sharing
    # One row for each well.
    is_held: Flags
    rates: Floats
    pressures: Floats
    # One row for each contact.
    source_rises: Floats  #: what a source adds to the pressure in the bore
    columns: Floats  #: what the water column makes of P: that less the excess pressure there
    sizes: Floats  #: of the terms in `columns`

    @classmethod
    def of(cls, setting: Setting) -> "Bores":
        """A history counts by its first value. Collective."""
        spread, wells = setting.spread, setting.wells.wells
        is_held = np.array([well.rate is None for well in wells], dtype=bool)
        firsts = np.array([history(well)[0][1] for well in wells])
        return cls(
            spread,
            spread.sharing,
            is_held,
            firsts * ~is_held,
            firsts * is_held,
            spread.source_rises(setting.source),
            *_water_columns(setting.wells, setting.force, setting.hydrostatic),
        )

    @property
    def placed(self) -> PlacedWells:
        return self.spread.placed

    def at_rates(self, rates: Floats) -> "Bores":
        """With all wells at these rates, also those that were held at a pressure."""
        owners = self.placed.owners
        sharing = Sharing(self.spread.resistances, owners, np.zeros(len(owners), dtype=bool))
        return replace(self, sharing=sharing, is_held=np.zeros_like(self.is_held), rates=rates)

    def held_levels(self) -> Floats:
        """For each piece, the mean of the excess pressures in its held contacts."""
        owners, pieces, count = self.placed.owners, self.placed.pieces, self.placed.cut.piece_count
        is_held, excesses = self.is_held[owners], self.pressures[owners] - self.columns
        return sum_by(pieces, is_held * excesses, count) / sum_by(pieces, is_held, count).clip(1)

    def drives(self, levels: Floats, means: Floats, pressures: Floats) -> Floats:
        """The right side for these P."""
        own, bases = pressures[self.placed.owners], self.columns + levels[self.placed.pieces]
        return without_noise(own - bases, abs(own) + self.sizes) - means - self.source_rises

    def flows(self, levels: Floats, means: Floats) -> tuple[Floats, Floats]:
        """The rate of each contact, and the pressure in each well."""
        firsts = self.placed.contacts.firsts
        bases = (self.columns + levels[self.placed.pieces])[firsts]
        references = np.where(self.is_held, self.pressures, bases)
        rates, rises = self.sharing(self.drives(levels, means, references), self.rates)
        return rates, references + rises[firsts]

    def readings(self, levels: Floats, means: Floats) -> Readings:
        """Those of a steady flow. Collective."""
        rates, pressures = self.flows(levels, means)
        totals = np.where(self.is_held, np.bincount(self.placed.owners, rates), self.rates)
        return Readings(rates, totals, pressures, NearField.steady(self.spread, rates))

    def results(self, rates: Floats, totals: Floats, pressures: Floats) -> list[WellResult]:
        """From the first three of the `Readings`."""
        placed, results = self.placed, []
        keys, places = placed.cut.origin.keys, [*map(tuple, placed.places.tolist())]
        for number, (well, first) in enumerate(
            zip(placed.wells, placed.contacts.firsts, strict=True)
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


def _water_columns(placed: PlacedWells, force: Datum | None, hydrostatic: Hydrostatic) -> Floats:
    """`columns` and `sizes`. The water in a bore weighs what the force at its contacts says."""
    if force is None or not placed.contacts.radii.any():
        return np.zeros((2, len(placed.owners)))
    firsts, places = placed.contacts.firsts[placed.owners], placed.true_places
    tops = places[firsts]
    for number, well in enumerate(placed.wells):
        if isinstance(well, Borehole):
            tops[placed.owners == number] = np.asarray(well.path)[0]
    with placed.cut.team.together():
        own = force(placed.located.points)[:, 0]
    # Uniform parts are taken out first, so that a uniform force leaves exact zeros.
    gradients, is_first = hydrostatic.gradients[placed.pieces], firsts == np.arange(len(firsts))
    rests = placed.located.everywhere(own) - gradients[firsts]
    before = np.arange(len(firsts)) - ~is_first
    steps = places - np.where(is_first[:, None], tops, places[before])
    gains = dot(rests + rests[before], steps) / 2
    rises = np.cumsum(gains) - (np.cumsum(gains) - gains)[firsts]
    rises += dot(gradients[firsts] - gradients, places - tops)
    columns = hydrostatic.at(placed.pieces, tops) - rises
    return np.array([columns, hydrostatic.sizes(placed.pieces, tops)])
