"""The state at the time zero: the steady flow without wells, and how far `initial` is from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ngsolve import GridFunction
from scipy.sparse import csr_array

from ..common.arrays import Flags, Floats, dot, runs
from ..common.errors import place, warn
from ..cut.quadrature import Points
from ..darcy.balance import piece_constants, spread_evenly
from ..darcy.flow import Flow
from ..darcy.strategy import Strategy
from ..darcy.terms import pointwise
from ..darcy.terms.loads import Loads, RightHandSide, right_hand_side
from ..darcy.wells.placement import PlacedWells
from ..fields.reading import read
from ..geometry.geometry import Geometry
from ..geometry.located import Located
from .storage import Storage

TOL = 1e-10
#: An initial pressure that misses a `Pressure` by more than this share of its range is a jump.
MISMATCH = 0.05
#: A range below this share of the pressure itself is rounding.
NOISE = 1e-8


@dataclass(frozen=True)
class Steady:
    """The flow without wells, by dof. Only the departure from it is followed in time."""

    loads: Loads
    rhs: RightHandSide  #: its `offsets` are what `pressure` lacks
    velocity: Floats
    pressure: Floats
    #: The sources of sealed pieces on which they do not balance. Those start at rest instead.
    unbalanced: Floats

    @classmethod
    def of(
        cls, strategy: Strategy, loads: Loads, solver: str, seconds: dict[str, float]
    ) -> "Steady":
        """Collective."""
        discrete = strategy.discrete
        rhs, spaces = right_hand_side(discrete, loads), discrete.spaces
        is_unbalanced = abs(rhs.imbalance.net) > rhs.imbalance.allowances()
        unbalanced = rhs.supplied * is_unbalanced[spaces.pressure_pieces]
        taken_off = spread_evenly(discrete, rhs.imbalance.net * is_unbalanced)
        rhs = replace(rhs, pressure=rhs.pressure - (unbalanced - taken_off))
        u, p = 0 * rhs.velocity, 0 * rhs.pressure
        if discrete.cut.team.any(rhs.velocity.any() or rhs.pressure.any()):
            result = strategy.solve(rhs, solver, TOL, seconds)[1]
            u, p = result.first, result.second
        still = loads.hydrostatic.coefficients(spaces.pressure)
        rhs = replace(rhs, offsets=piece_constants(discrete, p + still, rhs.offsets))
        return cls(loads, rhs, u, p, unbalanced)


class Departure:
    """The user's `initial` less the steady pressure. All methods are collective."""

    def __init__(
        self, steady: Steady, strategy: Strategy, geometry: Geometry, initial: Any
    ) -> None:
        """`initial` is a datum, or the `Flow` of a solution on this grid or a coarser one."""
        self._steady, self._geometry, self._cut = steady, geometry, geometry.cut
        self._earlier = initial if isinstance(initial, Flow) else None
        self._datum = None if self._earlier else read(self._cut, "initial", initial, "scalar")
        self._strategy, self._basis = strategy, strategy.discrete.spaces.pressure
        self._steady_pressure = GridFunction(self._basis.space)
        self._steady_pressure.vec.FV().NumPy()[:] = steady.pressure

    def load(self, storage: Storage, matrix: csr_array, solver: str, first_time: float) -> Floats:
        """(S w, q) by dof, for the departure w. `matrix` is C."""
        load, team = np.zeros(len(self._steady.pressure)), self._cut.team
        with team.together():
            portions = list(storage.rule(self._basis))
        points = Points(
            self._cut,
            *(
                np.concatenate([getattr(p, name) for p, _ in portions])
                for name in ("elements", "coordinates")
            ),
        )
        values, first = self._values(points), 0
        for some, weights in portions if len(load) else ():
            parts = pointwise.supply(
                some, weights, self._basis, values[first : (first := first + len(weights))]
            )
            np.add.at(load, self._basis.dofs[some.elements], parts)
        steady = self._steady.pressure[: len(self._cut.band.pieces)]
        sizes = values.ravel(), steady, NOISE * self._steady.rhs.edge_data.sizes
        self._warn_of_jumps(
            storage, max(team.collect(abs(np.concatenate(sizes)).max())), first_time
        )
        if self._earlier and self._earlier.estimator.cut is not self._cut:
            load += matrix @ self._sharpening(self._earlier, solver)
        return load

    def _values(self, points: Points) -> Floats:
        """As (element, point)."""
        hydrostatic, pieces = (
            self._steady.loads.hydrostatic,
            self._cut.band.element_pieces[points.elements],
        )
        if self._earlier:
            excess, gradients = self._carried_over(self._earlier, points)
            values = excess + dot(gradients - hydrostatic.gradients[pieces, None], points.positions)
        else:
            assert self._datum
            with self._cut.team.together():
                values = hydrostatic.taken_from(self._datum)(points)[..., 0]
        values = values - self._steady.rhs.offsets[pieces, None]
        return values - points.values(self._steady_pressure)[..., 0]

    def _carried_over(self, earlier: Flow, points: Points) -> tuple[Floats, Floats]:
        """The earlier excess pressure at these points, and the g₀ that it was taken from."""
        cut, team, shape = self._cut, self._cut.team, points.coordinates.shape[:2]

        def state(where: Points) -> Floats:
            gradients = earlier.hydrostatic.gradients[where.cut.band.element_pieces[where.elements]]
            gradients = gradients[:, None].repeat(where.coordinates.shape[1], axis=1)
            return np.concatenate([where.values(earlier.excess), gradients], axis=2)

        if earlier.estimator.cut is cut:
            found = state(points)
        else:
            sheets = cut.band.materials[points.elements].repeat(shape[1]) * bool(cut.band.traces)
            asked = team.collect((points.positions.reshape(-1, cut.dim), sheets))
            places, sheets = map(np.concatenate, zip(*asked, strict=True))
            found, coarse = (
                np.empty((len(places), cut.dim + 1)),
                earlier.estimator.wells.located.geometry,
            )
            for sheet, rows in runs(sheets):
                name = cut.band.material_names[sheet] if cut.band.traces else None
                located = Located.of(coarse, "initial", places[rows], name)
                found[rows] = located.everywhere(state(located.points)[:, 0])
            first = sum(len(own) for own, _ in asked[: team.rank])
            found = found[first : first + shape[0] * shape[1]].reshape(*shape, cut.dim + 1)
        return found[..., 0], found[..., 1:]

    def _sharpening(self, earlier: Flow, solver: str) -> Floats:
        """What the earlier pressure lacks round its wells, which it has spread over wider discs."""
        strategy, old = self._strategy, earlier.estimator.wells
        new = PlacedWells(old.pinned(), self._geometry, self._basis)
        if not (earlier.contact_rates * old.radii).any() or len(new.owners) != len(old.owners):
            return np.zeros(len(self._steady.pressure))
        load = (new.means - new.means_under(old.profiles)).T @ earlier.contact_rates
        rhs = replace(self._steady.rhs, velocity=0 * self._steady.velocity, pressure=load)
        change = strategy.solve(rhs, solver, TOL, {})[1].second
        pieces = self._cut.band.pieces
        change[: len(pieces)] += piece_constants(strategy.discrete, change, 0 * rhs.offsets)[pieces]
        return change

    def _warn_of_jumps(self, storage: Storage, size: float, first_time: float) -> None:
        """A jump at a side spreads as a layer, which the cells there must resolve."""
        discrete, cut = self._strategy.discrete, self._cut
        points = discrete.boundary.edge.points(discrete.boundary.is_held)
        is_jump: Flags = abs(self._values(points)[:, 0]) > MISMATCH * size
        with cut.team.together():
            k, sizes = discrete.permeability.least[points.elements], cut.band.sizes[points.elements]
            times = is_jump * sizes**2 * storage(points)[:, 0] / k
            if times.max(initial=0) > first_time:
                where = place(points.positions[times.argmax(), 0])
                warn(
                    f"initial differs from the Pressure at {where}, and at the first time that "
                    "jump has spread less than a cell. The flow there is resolved from the time "
                    f"{times.max():.2g} on; for earlier ones use a smaller h."
                )
