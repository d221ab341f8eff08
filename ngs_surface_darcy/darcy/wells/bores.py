"""The water in the bores: from a well's rate or pressure to the rate of each of its contacts.

A well's contacts share one pressure P, but for the weight of the water between them. Each takes

    qᵢ = (P + weight − ⟨δᵢ, p⟩) / Rᵢ,

and P is either given, or such that the qᵢ add up to the well's rate.
"""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Flags, Floats, dot, sum_by
from ...fields.datum import Datum
from ..gravity import Hydrostatic, without_noise
from ..setting import Setting
from .placement import PlacedWells
from .well import Borehole, BoreholeResult, Contact, WellResult, history


@dataclass(frozen=True)
class Bores:
    """The wells of one solve. `means` are the ⟨δ, p⟩ of a pressure less its pieces' `levels`."""

    placed: PlacedWells
    # One row for each well.
    is_held: Flags
    rates: Floats
    pressures: Floats
    # One row for each contact.
    resistances: Floats
    source_rises: Floats  #: what a source adds to the pressure in the bore
    columns: Floats  #: what the water column makes of P: that less the excess pressure there
    sizes: Floats  #: of the terms in `columns`

    @classmethod
    def of(cls, setting: Setting) -> "Bores":
        """A history of rates counts by its first. Collective."""
        placed, permeability, wells = setting.wells, setting.permeability, setting.wells.wells
        return cls(
            placed,
            np.array([well.rate is None for well in wells], dtype=bool),
            np.array([history(well)[0][1] for well in wells]),
            np.array([well.pressure or 0.0 for well in wells]),
            placed.resistances(permeability),
            placed.source_rises(setting.source, permeability),
            *_water_columns(placed, setting.force, setting.hydrostatic),
        )

    @property
    def shares(self) -> Floats:
        """What each contact takes of a change in its well's rate, before the pressure responds."""
        owners = self.placed.owners
        return self._conductances / np.bincount(owners, self._conductances)[owners]

    @property
    def _conductances(self) -> Floats:
        """A point source is its well's only contact, so any value serves for it."""
        return 1 / np.where(self.resistances > 0, self.resistances, 1)

    def held_levels(self) -> Floats:
        """For each piece, the mean of the excess pressures in its held contacts."""
        owners, pieces, count = self.placed.owners, self.placed.pieces, self.placed.cut.piece_count
        is_held, excesses = self.is_held[owners], self.pressures[owners] - self.columns
        return sum_by(pieces, is_held * excesses, count) / sum_by(pieces, is_held, count).clip(1)

    def flows(self, levels: Floats, means: Floats) -> tuple[Floats, Floats]:
        """The rate of each contact, and the pressure in each well."""
        owners, bases = self.placed.owners, self.columns + levels[self.placed.pieces]
        references = np.where(self.is_held, self.pressures, bases[self.placed.contacts.firsts])
        heads = without_noise(references[owners] - bases, abs(references[owners]) + self.sizes)
        drives = heads - means - self.source_rises
        conductances, shares = self._conductances, self.shares
        balances = np.bincount(owners, shares * drives) * ~self.is_held
        rates = conductances * (drives - balances[owners]) + shares * self.rates[owners]
        return rates, references - balances + self.rates / np.bincount(owners, conductances)

    def totals(self, rates: Floats) -> Floats:
        """The rate of each well, from those of the contacts."""
        return np.where(self.is_held, np.bincount(self.placed.owners, rates), self.rates)

    def results(self, rates: Floats, pressures: Floats) -> list[WellResult]:
        """From what `flows` gives."""
        placed, totals, results = self.placed, self.totals(rates), []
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
