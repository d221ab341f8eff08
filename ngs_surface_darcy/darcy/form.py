"""A problem as a sum of terms: which pieces they hold and join, and their right-hand side."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..assembly.bulk import Pressures
from ..common.arrays import Flags, Floats, joined_by, max_by, sum_by
from ..common.checks import listing
from ..common.errors import SurfaceDarcyError, place, warn
from .accuracy.rounding import LEAK, TOLERATED
from .lifts import Lifts
from .setting import Setting
from .terms import TERMS
from .terms.term import Load, Term

#: A load that is less than this share of the right-hand side is rounding noise, rough or not.
NOISE = 1e-6
#: A net source below this share of the gross one needs no explanation.
NEGLIGIBLE = 1e-7
LEAVE_OUT = (
    " To leave isolated pieces out, use surface.connected_to(...) with the sides that hold a "
    "Pressure, or surface.largest_piece()."
)


@dataclass(frozen=True)
class RightHandSide:
    """This rank's part, by dof. It is that for the excess pressure less `levels`."""

    velocity: Floats
    pressure: Floats  #: with each floating cluster in balance
    supplied: Floats  #: the water that is put in, before that balancing
    # One row for each piece.
    levels: Floats
    net: Floats  #: the net source of its cluster, which was taken off if that floats
    gross: Floats
    is_at_rest: Flags  #: whether no source, well or difference in pressure drives it


class Form:
    """All methods are collective.

    The pieces that terms join are a *cluster*. It *floats* if no term holds it: its sources must
    then add up to zero, and its mean pressure is zero.
    """

    def __init__(self, setting: Setting, terms: list[Term]) -> None:
        self.setting, self.terms = setting, terms
        self.cut, self.spaces = setting.cut, setting.spaces
        self.bulk = next((term.bulk for term in terms if term.bulk), None)
        self.pressures = Pressures(self.spaces, self.bulk)
        count, joins = self.pressures.piece_count, [term.joins for term in terms]
        further = [*self.bulk.joins] if self.bulk else []
        further[-1:] = [np.concatenate([j, *(t.loose_joins for t in terms)]) for j in further[-1:]]
        #: For each piece: its cluster by the sheets' terms, and by ever weaker joins of the bulk.
        self.tiers = [
            joined_by(np.concatenate([*joins, *further[:n]]), count)
            for n in range(len(further) + 1)
        ]
        self.clusters = self.tiers[-1]
        self._own_holds = self._by_piece(term.holds for term in terms)
        self.holds = self.cluster_sums(self._own_holds)
        self.is_floating: Flags = self.holds == 0

    @classmethod
    def of(cls, setting: Setting) -> "Form":
        form = cls(setting, [term for kind in TERMS for term in kind.of(setting)])
        form.refuse_unheld()
        return form

    def refuse_unheld(self) -> None:
        """A constant is free on a floating piece only if no term sees it, or makes water."""
        is_open = self.is_floating & (self._by_piece(t.needs_hold for t in self.terms) > 0)
        for piece in np.flatnonzero(is_open)[:1]:
            raise SurfaceDarcyError(
                f"One of the terms makes the pressure drift on {self.described(piece)}, where no "
                "pressure is given, so neither its level nor its balance is known. Give that piece "
                "a Pressure edge or leakage, or add a term such as c * p * q."
            )

    def obstacle(self, use: str) -> str:
        """The message for a term that rules out "evolve" or "track", if one does."""
        reasons = [term.rules_out[use] for term in self.terms if use in term.rules_out]
        return f"{use} cannot be used, as {reasons[0]}" if reasons else ""

    @cached_property
    def stiffnesses(self) -> Floats:
        """By element, about the size of its entries in A."""
        return sum((term.stiffnesses() for term in self.terms), np.zeros(self.cut.mesh.ne))

    @cached_property
    def lifts(self) -> Lifts:
        k = max_by(
            self.cut.band.element_pieces, self.setting.permeability.arithmetic, len(self.holds)
        )
        return Lifts.of(self.tiers, self._own_holds > 0, k, self.cut.piece_count)

    @property
    def weakest_holds(self) -> Floats:
        """For each piece, the least of `holds` that the leaks of rounding do not rival."""
        by_piece = self.cut.sum_by_piece(self.cut.band.element_pieces, self.stiffnesses)
        return LEAK / TOLERATED * self.cluster_sums(self.pressures.by_piece(by_piece))

    def has_matrix_of(self, other: "Form") -> bool:
        return (
            self.setting.permeability is other.setting.permeability
            and len(self.terms) == len(other.terms)
            and all(a.has_matrix_of(b) for a, b in zip(self.terms, other.terms, strict=True))
        )

    @cached_property
    def is_weak(self) -> Flags:
        """Whether a net source would raise each piece so high that differences lose digits."""
        return (self.holds > 0) & (self.holds < 1e6 * self.weakest_holds)

    def right_hand_side(self, may_rise: bool = True) -> RightHandSide:
        """With the warnings that the data call for. The levels of weak pieces `may_rise`."""
        team, levels = self.cut.team, self._levels()
        loads, total = self._loads(levels)
        if (is_weak := self.is_weak & may_rise).any():
            levels = levels + self.totals(total.supplied) / np.where(is_weak, self.holds, np.inf)
            loads, total = self._loads(levels)
        u, supplied, driven = total
        sizes = team.sum([[np.abs(part).sum() for part in load[1:]] for load in [total, *loads]])
        for term, load in zip(self.terms, loads, strict=True):
            term.warn(load, NOISE * sizes.max())

        net = self.totals(supplied) * self.is_floating
        gross = self.cluster_sums(
            self.pressures.piece_sums(abs(supplied) * self.pressures.is_vertex)
        )
        pressure = supplied + driven - self.spread_evenly(net)
        is_at_rest = (gross == 0) & (self.is_floating | (self.setting.excess_force is None))
        for piece in np.flatnonzero(is_weak & (self.holds < self.weakest_holds) & ~is_at_rest)[:1]:
            warn(
                f"The pressure on {self.described(piece)}, is held so weakly that rounding may "
                "change its level by over 1%. Lower the resistance until this warning ends, or "
                "make it infinite."
            )
        return RightHandSide(u, pressure, supplied, levels, net, gross, is_at_rest)

    def allowances(self, rhs: RightHandSide) -> Floats:
        """The net sources that the discretisation explains, where that matters."""
        allowed = NEGLIGIBLE * rhs.gross
        if np.any(abs(rhs.net) > allowed):
            allowed += self.cluster_sums(self._by_piece(t.uncertainty() for t in self.terms))
        return allowed

    def refuse_imbalance(self, rhs: RightHandSide) -> None:
        """Raise an error if there is more than that."""
        allowed = self.allowances(rhs)
        for piece in np.flatnonzero(abs(rhs.net) > allowed)[:1]:
            raise SurfaceDarcyError(
                f"The sources do not balance on {self.described(piece)}: source, wells and Flux "
                f"edges add up to {rhs.net[piece]:.6g}, where the discretisation explains at most "
                f"{allowed[piece]:.2g}. Make them add up to zero there, for instance by "
                "subtracting the mean of source, or give that piece a Pressure edge or a well "
                "held at a pressure." + (LEAVE_OUT if self.cut.piece_count > 1 else "")
            )

    def offsets(self, levels: Floats) -> Floats:
        """What the levels and the fixed dofs add to the pressures that are solved for."""
        return np.concatenate(
            [np.zeros(self.pressures.sheet_count), *(t.offsets(levels) for t in self.terms)]
        )

    def lifted(self, pressure: Floats, rises: Floats) -> Floats:
        """The pressures, with rises of the levels taken into them."""
        pressure = pressure + self.pressures.constant(rises)
        if self.bulk:
            pressure[self.pressures.sheet_count :] += self.bulk.levels @ rises
        return pressure

    def hydrostatic_coefficients(self) -> Floats:
        """Those of g₀·x on all domains."""
        hydrostatic, rock = self.setting.hydrostatic, self.setting.rock
        in_rock = rock.positions() @ hydrostatic.gradients[0] if rock else []
        return self.pressures.padded(
            np.append(hydrostatic.coefficients(self.spaces.pressure), in_rock)
        )

    def settled(self, levels: Floats, pressure: Floats) -> Floats:
        """The levels, but on floating clusters what gives this pressure with them the mean zero."""
        pressures = self.pressures
        if not self.is_floating.any():
            return levels
        pressure = self.lifted(pressure, levels)
        if not self.cut.team.any(pressure[self.is_floating[pressures.pieces]]):
            return levels
        integrals = self.cluster_sums(pressures.piece_sums(self._measures * pressure))
        return levels - self.is_floating * integrals / np.where(
            self.is_floating, self.totals(self._measures), 1
        )

    def cluster_sums(self, by_piece: Any) -> Floats:
        """For each piece, the sum over its cluster."""
        return sum_by(self.clusters, by_piece, len(by_piece))[self.clusters]

    def totals(self, load: Floats) -> Floats:
        """For each piece, the water that a load puts into its cluster."""
        return self.cluster_sums(self.pressures.totals(load))

    def spread_evenly(self, totals: Floats) -> Any:
        """The load of a uniform source that adds up to these totals on each cluster."""
        if not totals.any():
            return 0.0
        sizes = np.where(totals != 0, self.totals(self._measures), 1)
        return (totals / sizes)[self.pressures.pieces] * self._measures

    def described(self, piece: int) -> str:
        """A piece as it reads in a message."""
        cut, band = self.cut, self.cut.band
        if self.bulk and piece >= cut.piece_count:
            return (
                f"the part of the rock round {place(self.bulk.landmarks[piece - cut.piece_count])}"
            )
        which = f"piece {piece + 1} of {cut.piece_count}" if cut.piece_count > 1 else "the surface"
        if cut.origin.keys:
            own = band.materials[band.element_pieces == piece]
            sheets = np.unique(np.concatenate(cut.team.collect(own)))
            which += f" (the sheets {listing([band.material_names[i] for i in sheets])})"
        return f"{which}, through {place(band.landmarks[piece])}"

    @cached_property
    def _measures(self) -> Floats:
        """(1, q) over the sheets; and over the rock, in floating clusters that have no sheet."""
        measures = self.pressures.padded(self.spaces.area_load)
        is_bare = self.is_floating & (self.totals(measures) == 0)
        return (
            measures + self.pressures.volumes * is_bare[self.pressures.pieces]
            if is_bare.any()
            else measures
        )

    def _by_piece(self, parts: Iterable[Any]) -> Floats:
        """The sum of what the terms tell."""
        return sum(map(self.pressures.by_piece, parts), np.zeros(self.pressures.piece_count))

    def _loads(self, levels: Floats) -> tuple[list[Load], Load]:
        """Those of the terms, and their sum."""
        loads, offsets = [term.load(levels) for term in self.terms], self.offsets(levels)
        answers = (term.answer(offsets) for term in self.terms)
        loads = [
            own._replace(supplied=own.supplied + a) for own, a in zip(loads, answers, strict=True)
        ]
        u, p = np.zeros(self.spaces.vector.symbolic.ndof), np.zeros(len(self.pressures.pieces))
        padded = (Load(some[0], *map(self.pressures.padded, some[1:])) for some in loads)
        return loads, Load(*map(sum, zip(Load(u, p, p), *padded, strict=True)))

    def _levels(self) -> Floats:
        """For each piece, that of the first term that holds it, or else the mean in its cluster."""
        levels, is_held = np.zeros(len(self.holds)), np.zeros(len(self.holds), dtype=bool)
        for term in self.terms:
            if np.any(is_new := (self.pressures.by_piece(term.holds) > 0) & ~is_held):
                levels = np.where(is_new, self.pressures.by_piece(term.levels()), levels)
                is_held |= is_new
        for clusters in self.tiers:
            sums, counts = sum_by(clusters, np.column_stack([levels, is_held]), len(levels))[
                clusters
            ].T
            levels, is_held = np.where(is_held, levels, sums / counts.clip(1)), counts > 0
        return levels
