"""What a term of the form can tell. All methods are collective, and by default add nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from ngsolve import GridFunction

from ...assembly.bulk import Bulk
from ...assembly.layout import Links
from ...assembly.space import Space
from ...common.arrays import Floats, Ints
from ..accuracy.rounding import Rounding
from ..holes.flow import HoleFlow
from ..rock.flow import RockFlow
from ..setting import Setting
from ..wells.near import NearField
from ..wells.well import WellResult


class Blocks(NamedTuple):
    """Parts of the system [[M, B], [−Bᵀ, A]], each an integral or a matrix by dof."""

    velocity: Sequence[Any] = ()  #: of M
    pressure: Sequence[Any] = ()  #: of A
    coupling: Sequence[Any] = ()  #: of Bᵀ
    rest: Sequence[Any] = ()  #: of A too, but not symmetric and positive


class Load(NamedTuple):
    """This rank's part of the right-hand side, by dof."""

    velocity: Any = 0.0
    supplied: Any = 0.0  #: on the pressure: the water that is put in
    driven: Any = 0.0  #: on the pressure: what only moves water within a piece


class State(NamedTuple):
    """A solution of the system."""

    u: Floats
    p: Floats  #: the excess pressure less `levels`
    levels: Floats  #: by piece
    rounding: Rounding
    #: In time, the near fields hold water of their own, which the system has not counted.
    near: Sequence[NearField]
    bulk: Floats  #: the values of that
    stored: Any  #: in time, the load of what the bulk takes into storage


@dataclass
class Flows:
    """Where water enters and leaves the sheets. Each term adds what it carries."""

    edge: Floats  #: outwards, at the edge's points
    #: Through the faces, by name. Each gives the inflow of this rank's patches, when it is needed.
    faces: dict[str, Callable[[], Floats]] = field(default_factory=dict)
    #: From the first sheet of each link of the traces: the velocity's part, and the penalty's.
    links: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    contacts: Floats = field(default_factory=lambda: np.zeros(0))  #: inwards
    wells: list[WellResult] = field(default_factory=list)
    near: list[NearField] = field(default_factory=list)  #: these add up
    rock: RockFlow | None = None
    holes: HoleFlow | None = None  #: inwards to that

    @property
    def openings(self) -> Floats:
        """Inwards, at all of the wells' openings: the contacts, then those to the rock."""
        return np.append(self.contacts, self.holes.rates if self.holes else [])


class Term:
    """It is made for one solve, and reads its data then."""

    #: For each piece, the conductance, perhaps infinite, by which it ties that to a pressure.
    holds: Any = 0.0
    #: For each piece, whether it leaves the solution or the balance open unless that is held.
    needs_hold: Any = False
    #: The (n, 2) pairs of pieces between which it carries water.
    joins: Ints = np.zeros((0, 2), dtype=int)
    #: The same, where a piece may be held so much better than the other that they need two levels.
    loose_joins: Ints = joins
    #: A further domain that it brings. Its arrays by dof or by piece then go on over that.
    bulk: Bulk | None = None
    #: Whether its part of M is not the same block for each component of the velocity.
    couples_components = False
    #: For "evolve" or "track", why that cannot go with it.
    rules_out: Mapping[str, str] = {}

    def __init__(self, setting: Setting) -> None:
        self.setting, self.cut, self.spaces = setting, setting.cut, setting.spaces

    @classmethod
    def of(cls, setting: Setting) -> list[Self]:
        """Those that the problem has of this kind."""
        return [cls(setting)]

    def has_matrix_of(self, other: Self) -> bool:
        """Whether an earlier solve's term, with the same permeability, had the same matrix."""
        return True

    def raised(self, rises: Mapping[str, float]) -> Self:
        """The same term, with the `Pressure`s of these names higher by so much."""
        return self

    def matrix(self, velocity: Space) -> Blocks:
        """M is wanted on this space: that of one component, or that of all."""
        return Blocks()

    def links(self) -> list[Links]:
        """The parts of its matrix that couple distant elements, with any unknowns of its own."""
        return []

    def stiffnesses(self) -> Any:
        """By element, about the size of its entries in A, as far as they are large."""
        return 0.0

    def sinks(self) -> Any:
        """By element, the water per area that it takes for a unit rise of the pressure."""
        return 0.0

    def levels(self) -> Any:
        """For each piece that it `holds`, the mean excess pressure that it holds that at."""
        return 0.0

    def offsets(self, levels: Floats) -> Any:
        """The values of its `bulk` while all unknowns are zero."""
        return np.zeros(0)

    def load(self, levels: Floats) -> Load:
        """For the excess pressure less these levels, which would cost differences their digits."""
        return Load()

    def answer(self, offsets: Floats) -> Any:
        """The water that it supplies beside its `load`, for the offsets of another term's bulk."""
        return 0.0

    def uncertainty(self) -> Any:
        """For each piece, how far the water that it supplies may be from the true amount."""
        return 0.0

    def warn(self, load: Load, noise: float) -> None:
        """Of what the grid does not resolve. A load below `noise` does not matter."""

    def report(self, state: State, flows: Flows) -> None:
        """Add the water that it carries."""

    def review(self, velocity: GridFunction, flows: Flows) -> None:
        """Warn of what only a steady solution shows."""
