"""Where particles start: spread over an inflow, or at the user's points."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..common.arrays import Flags, Floats, Ints
from ..common.errors import SurfaceDarcyError
from .chance import anywhere, streams, uniform
from .names import Names
from .routes import FACES, STAGNANT, UNDER_WAY
from .seepage import RockStepper, padded
from .stepping import Stepper, Swarm, drawn

#: An inflow below this share of all that passes the same place is an error of the discretization,
SPURIOUS = 0.01
#: and one below this share of the whole flow is rounding.
ROUNDING = 1e-10


class Inflow:
    """Each particle stands for an equal part of it, and starts at a random place in that part."""

    #: A particle that came with the inflow must leave, however often it is mixed back.
    laps = 100_000

    def __init__(
        self, stepper: Stepper, names: Names, labels: Ints | None, count: int, seed: int
    ) -> None:
        """`labels` are those of the places to start from; by default all."""
        self._routes, self._seed, self.count = (routes := stepper.routes), seed, count
        self._rock = rock = stepper if isinstance(stepper, RockStepper) else None
        flows = np.append(-routes.terminal_flows, routes.supplies)
        faces = (FACES - np.arange(len(routes.supplies))).repeat(len(routes.sources))
        self._labels, self._first = np.append(routes.terminal_labels, faces), len(flows)
        is_wanted = ~np.isin(self._labels, rock.passing if rock else ())
        if rock:
            blocks = rock.blocks
            flows = np.concatenate([flows, -routes.sign * blocks.outflows, rock.inflows])
            self._labels = np.concatenate([self._labels, rock.labels, rock.origins])
            is_wanted = np.append(is_wanted, np.ones(len(flows) - self._first, dtype=bool))
        if labels is not None:
            is_wanted = np.isin(self._labels, labels)
            if rock:  # a side takes in its patches, and a patch what others overlap of it
                named = rock.blocks.on(names.of(labels).tolist())
                is_wanted[self._first :][: len(named)] |= named
        own = flows * is_wanted
        if (total := own.clip(0).sum()) <= max(
            SPURIOUS * abs(own).sum(), ROUNDING * abs(flows).sum()
        ):
            raise _no_inflow(names, labels, np.unique(self._labels[flows > SPURIOUS * flows.max()]))
        self._rows = np.flatnonzero(own > 0)
        self._bounds = np.append(0, np.cumsum(own[self._rows])) / total
        # In random order, so that the first few are a fair sample.
        self._parts = np.random.default_rng(seed).permutation(count)

    def swarm(self, numbers: Ints) -> tuple[Swarm, Ints]:
        """These particles, and the labels of the places that they come from."""
        keys = streams(self._seed, numbers)
        aims = (self._parts[numbers] + uniform(keys, 0, 0)) / self.count
        found = np.minimum(np.searchsorted(self._bounds, aims, "right"), len(self._rows)) - 1
        shares = (aims - self._bounds[found]) / (self._bounds[found + 1] - self._bounds[found])
        rows = self._rows[found]
        if not self._rock:
            return self._on_sheets(rows, keys, shares), self._labels[rows]
        swarm = self._in_rock(self._rock, (rows - self._first).clip(0), keys)
        own = np.flatnonzero(rows < self._first)
        swarm[own] = padded(self._on_sheets(rows[own], keys[own], shares[own]))
        return swarm, self._labels[rows]

    def _in_rock(self, rock: RockStepper, rows: Ints, keys: np.ndarray) -> Swarm:
        """On these facets of its outer boundary, and after those at its inflows."""
        draws = np.array([uniform(keys, 0, -1 - n) for n in range(rock.width)])
        weights, slots = anywhere(draws), rock.blocks.exit_slots
        cells, entering = (
            rock.first + rock.blocks.fed[(rows - len(slots)).clip(0)],
            np.flatnonzero(rows < len(slots)),
        )
        cells[entering], weights[:, entering] = rock.on_slots(
            slots[rows[entering]], anywhere(draws[1:, entering])
        )
        return _at_rest(keys, cells, weights)

    def _on_sheets(self, rows: Ints, keys: np.ndarray, shares: Floats) -> Swarm:
        routes, tiling = self._routes, self._routes.tiling
        weights = anywhere(np.array([uniform(keys, 0, -1 - n) for n in range(tiling.dim)]))
        cells = np.fmod(rows - len(routes.terminal_spans), len(routes.sources))
        cells[rows < len(routes.terminal_spans)] = -1
        swarm = _at_rest(keys, cells, weights)

        entering = np.flatnonzero(swarm.cells < 0)
        spans = routes.terminal_spans[rows[entering]]
        draw = partial(drawn, keys[entering], 0)
        exits, faces, places = routes.from_spans(spans, shares[entering], draw)
        is_out = exits != UNDER_WAY
        faces[is_out] = tiling.faces[routes.spans.edges[spans[is_out]]]
        places[is_out] = routes.spans.lows[spans[is_out]]
        swarm.exits[entering], swarm.cells[entering] = exits, faces // tiling.dim
        swarm.weights[:, entering] = tiling.weights_on(faces, places)
        return swarm


@dataclass(frozen=True)
class Given:
    """One particle at each of the user's points."""

    cells: Ints
    weights: Floats  #: (n, corner)
    is_still: Flags
    seed: int
    laps = 100

    @property
    def count(self) -> int:
        return len(self.cells)

    def swarm(self, numbers: Ints) -> tuple[Swarm, Ints]:
        """These particles, and labels that are no well's."""
        # Exactly on a sealed edge or in a corner, a particle would find no way on.
        weights = self.weights[numbers].T + 1e-12
        swarm = _at_rest(streams(self.seed, numbers), self.cells[numbers], weights)
        swarm.exits[self.is_still[numbers]] = STAGNANT
        return swarm, np.full(len(numbers), FACES)


def _at_rest(keys: np.ndarray, cells: Ints, weights: Floats) -> Swarm:
    return Swarm(keys, cells, weights, np.full(len(keys), UNDER_WAY), np.zeros((3, len(keys))))


def _no_inflow(names: Names, labels: Ints | None, feeding: Ints) -> SurfaceDarcyError:
    verb, other = ("leaves", "False") if names.is_backward else ("enters", "True")
    if labels is None or not len(feeding):
        return SurfaceDarcyError(
            f"start: no water {verb} the surface. Drive a flow by sides, wells or a source, or "
            "give points to start from."
        )
    return SurfaceDarcyError(
        f"start: next to no water {verb} through {names.listed(labels)}, so "
        f"there is no inflow to seed. It {verb} through "
        f"{names.listed(feeding)}: start there, or use backward={other}."
    )
