"""The reduced sheets, the ports and the bores, solved together at the nodes of a contour.

All is counted from the state at the time zero. Each *pattern* of the schedule is a step, and has
one solution. Nothing here knows the grid, so that a fit can try other parameters at little cost.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Complexes, Flags, Floats, Ints, chunks
from ..common.threads import one_blas_thread
from ..darcy.wells.profiles import bore_radii
from .contour import STEP, Contour
from .layers import uptakes
from .ports import Ports
from .schedule import Schedule

#: A direction with less than this share of the largest energy is rounding.
VOID = 1e-13


@dataclass(frozen=True)
class Model:
    """All that depends on the data. The shapes' weights obey C ẏ + Σ y = means · q̃ + load."""

    # As (shape, shape).
    mass: Floats  #: C
    stiffness: Floats  #: with `coupling`, Σ without any well
    coupling: Floats
    means: Floats  #: ⟨δ, shape⟩, as (shape, opening)
    # One row for each pattern.
    loads: Floats  #: by shape: those that last
    impulses: Floats  #: by shape: those of an instant
    offsets: Floats  #: by opening: the steps of ⟨δ, p⟩ that the shapes do not hold
    # One row for each of the layers that stand for a rock. Times its uptake G(s), it adds the first
    # to s C, and the second over s to the loads.
    layers: Floats
    memories: Floats  #: by shape and shape
    starts: Floats  #: by pattern and shape
    # One row for each opening.
    near_layers: Floats  #: as slabs
    coverages: Floats  #: the share of the disc that the sheet fills
    k: Floats  #: times that share
    storativities: Floats  #: the same
    sinks: Floats  #: the same, of leakage
    radii: Floats  #: without any skin
    circles: Floats  #: the radii of a rule for δ
    shares: Floats  #: its weights
    skins: Floats
    drops: Floats  #: k R in a steady flow, without any skin
    mutual: Floats  #: k R off the diagonal
    gaps: Floats  #: by how much the bore's first pressure exceeds that which its rate needs
    first_flows: Floats
    # One row for each well.
    storages: Floats
    first_pressures: Floats  #: also of a well that is held at another one from then on


@dataclass(frozen=True)
class Wiring:
    """All that does not depend on them."""

    schedule: Schedule
    dim: int
    owners: Ints  #: the well of each opening
    is_spread: Flags  #: by opening
    is_soft: Flags  #: by opening, as `ports.py` says
    skin_lengths: Floats  #: by opening: k R for a unit skin
    is_held: Flags  #: by well
    slugs: Floats
    #: The conductances between openings with which the shapes were found, and the least shift.
    #: Both are added to Σ and taken off again, as they keep it well conditioned.
    links: Floats
    shift: float
    has_grid: bool  #: whether the layers are those of a rock with one


class Circuit:
    """The transforms are arrays by (pattern, node), and then by shape, opening or well."""

    def __init__(self, model: Model, wiring: Wiring, step: float = STEP) -> None:
        self.model, self.wiring, schedule = model, wiring, wiring.schedule
        self.contour = Contour(*schedule.moments, step)
        self._amplitudes, self._jumps = schedule.patterns
        self._recursions = [dict[int, Any]() for _ in self._jumps]
        nodes = self.contour.nodes
        #: G, as (node, layer); and as (node, opening) all that the sheet loses, and κ.
        self.uptakes = uptakes(model.layers, nodes, wiring.has_grid)
        self._losses = np.outer(nodes, model.storativities) + model.sinks
        self._losses += uptakes(model.near_layers, nodes) * model.coverages
        self.kappas = np.sqrt(self._losses / model.k)
        self._shifted = uptakes(model.layers, wiring.shift, wiring.has_grid).real
        with one_blas_thread():
            self._rates, self._turn = self._modes()
            self._memories = self._turn.T @ model.memories @ self._turn
            width = (
                len(wiring.owners)
                + len(wiring.is_held)
                + len(self._rates) * bool(len(model.layers))
            )
            width = width**2 // 20 + 1
            parts = [self._solved(rows) for rows in chunks(len(self.contour.nodes), width)]
        joined = (np.concatenate(some).transpose(2, 0, 1) for some in zip(*parts, strict=True))
        #: Of the modes' weights, the openings' rates and the bores' pressures; and of the near
        #: fields' amplitudes, and the water that these hold; and of q̃.
        self._weights, self.flows, self.pressures, self.amplitudes, self.volumes, self.fed = joined

    def states(self, times: Floats) -> Complexes:
        """As (pattern, time, node). With a transform, they give the values at these times."""
        schedule = self.wiring.schedule
        lasts, starts = schedule.periods(times), schedule.changes
        steps = zip(self._amplitudes.T, self._recursions, strict=True)
        return np.array(
            [self.contour.superposed(starts, sizes, times, lasts, kept) for sizes, kept in steps]
        )

    def inverted(self, states: Complexes, transforms: Complexes) -> Floats:
        with one_blas_thread():
            return np.asarray(sum((s @ t).imag for s, t in zip(states, transforms, strict=True)))

    def weights(self, states: Complexes, factors: Any = 1.0) -> Floats:
        """Of the shapes; or what their transforms give times these factors by node."""
        return self.inverted(states * factors, self._weights) @ self._turn.T

    def wells(self, times: Floats) -> Floats:
        """As (3, time, well): the rates, the pressures, and how fast these rise."""
        model, wiring, count = self.model, self.wiring, len(self.wiring.is_held)
        rises = self.contour.nodes[:, None] * self.pressures
        transforms = np.concatenate([self.flows @ self._members, self.pressures, rises], axis=2)
        portions = chunks(len(times), 8 * transforms.shape[0] * transforms.shape[1])
        found = [self.inverted(self.states(times[rows]), transforms) for rows in portions]
        rates, pressures, rises = np.concatenate(found).reshape(len(times), 3, count).swapaxes(0, 1)
        given = wiring.schedule.values[wiring.schedule.periods(times), :count]
        rates = np.where(wiring.is_held, rates + model.first_flows @ self._members, given)
        pressures = np.where(wiring.is_held, given, pressures + model.first_pressures)
        rates[times == 0] = model.first_flows @ self._members
        pressures[times == 0] = model.first_pressures + wiring.slugs
        return np.array([rates, pressures, rises * ~wiring.is_held])

    @cached_property
    def _members(self) -> Floats:
        """As (opening, well)."""
        return np.eye(len(self.wiring.is_held))[self.wiring.owners]

    def _modes(self) -> tuple[Floats, Floats]:
        """The rates of decay, and as columns the weights of modes that are orthonormal in C."""
        model, wiring = self.model, self.wiring
        energy = model.stiffness + model.coupling + model.means @ wiring.links @ model.means.T
        energy += np.tensordot(self._shifted, model.memories, 1)
        sizes, turn = np.linalg.eigh(energy + wiring.shift * model.mass)
        is_kept = sizes > VOID * sizes.max(initial=0)
        turn = turn[:, is_kept] / sizes[is_kept] ** 0.5
        masses, further = np.linalg.eigh(turn.T @ model.mass @ turn)
        # Rounding leaves a mode that is over at once with a mass of either sign.
        masses = np.maximum(masses, 1e-18 * masses.max(initial=0))
        return np.maximum(1 / masses - wiring.shift, 0), turn @ further / masses**0.5

    def _ports(self, rows: slice) -> Ports:
        """With k, and with the whole of R. A negative skin is a wider bore."""
        model, wiring, kappas = self.model, self.wiring, self.kappas[rows]
        widening, radii = (
            -model.skins.clip(None, 0),
            bore_radii(wiring.dim, model.radii, model.skins),
        )
        ports = Ports(*np.multiply.outer((1, 0, 0, 0, 0), np.ones_like(kappas)))
        for made, some in [
            (Ports.of, wiring.is_spread & ~wiring.is_soft),
            (Ports.soft, wiring.is_soft),
        ]:
            rule = np.array([model.circles[some], model.shares[some]])
            for whole, part in zip(
                ports, made(wiring.dim, kappas[:, some], radii[some], rule), strict=True
            ):
                whole[:, some] = part
        drops = ports.resisting + ports.passing**2 * (model.drops - widening * wiring.skin_lengths)
        drops += model.skins.clip(0) * wiring.skin_lengths
        # A point source is its well's only opening, so any resistance serves for it.
        resistances = np.where(model.drops == 0, 1, drops) / model.k
        scaled = {"storing": ports.storing * model.k, "of_mean": ports.of_mean * model.k}
        return ports._replace(resisting=resistances, **scaled)

    def _responses(self, rows: slice, loads: Complexes) -> Complexes:
        """The modes' weights under (node, mode, column) loads. Only a rock couples the modes."""
        own = self.contour.nodes[rows, None] + self._rates
        if not len(self._memories):
            return loads / own[..., None]
        scales = abs(own[..., None]) ** -0.5
        matrices = np.tensordot(self.uptakes[rows] - self._shifted, self._memories, 1)
        matrices += own[..., None] * np.eye(len(self._rates))
        return scales * np.linalg.solve(scales * matrices * scales.swapaxes(1, 2), scales * loads)

    def _solved(self, rows: slice) -> tuple[Complexes, ...]:
        """The transforms at some nodes, as (node, item, pattern).

        The unknowns are x, which is q̃ plus what the links take, and then the bores' pressures.
        Each quantity is a matrix that acts on these, followed by one known column a pattern.
        """
        model, wiring, members = self.model, self.wiring, self._members
        s, (openings, wells) = self.contour.nodes[rows, None, None], members.shape
        count, patterns = openings + wells, len(model.loads)
        x, pressures, steps = np.split(np.eye(count + patterns), [openings, count])
        alpha, beta, resistances, of_rate, of_mean = (a[..., None] for a in self._ports(rows))
        first, means = steps[:1], self._turn.T @ model.means

        lasting = model.loads.T @ steps + model.means @ model.first_flows[:, None] * first
        recalled = np.tensordot(self.uptakes[rows], model.starts, 1).swapaxes(1, 2) @ steps
        loads = self._turn.T @ ((lasting + recalled) / s + model.impulses.T @ steps)
        weights = self._responses(rows, loads + means @ x)
        spread = x - wiring.links @ (reduced := means.T @ weights)
        mutual = model.mutual / np.sqrt(np.outer(model.k, model.k))
        seen = reduced + model.offsets.T @ steps / s + mutual @ spread
        flows = (members @ pressures + model.gaps[:, None] * first / s - alpha * seen) / resistances

        given = self._jumps[:, :wells].T @ steps / s
        balances = members.T @ (flows + model.first_flows[:, None] * first / s) - given
        balances += model.storages[:, None] * (s * pressures - wiring.slugs[:, None] * first)
        holds = (pressures - given) * (members.T @ abs(1 / resistances))
        at_wells = np.where(wiring.is_held[:, None], holds, balances)
        system = np.concatenate([spread - alpha * flows - beta * seen, at_wells], axis=1)
        found = np.linalg.solve(system[..., :count], -system[..., count:])
        found = np.concatenate([found, np.tile(np.eye(patterns), (len(s), 1, 1))], axis=1)
        flows, seen = flows @ found, seen @ found
        volumes = (1 - alpha) * flows * (model.storativities / self._losses[rows])[..., None]
        amplitudes, fed = of_rate * flows + of_mean * seen, alpha * flows + beta * seen
        return weights @ found, flows, pressures @ found, amplitudes, volumes, fed
