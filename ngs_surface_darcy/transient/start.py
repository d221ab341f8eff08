"""The state at the time zero: the steady flow without wells, and how far `initial` is from it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from ngsolve import GridFunction
from scipy.sparse import csr_array

from ..common.arrays import Floats, dot, runs
from ..common.errors import SurfaceDarcyError, place, warn
from ..cut.quadrature import Points
from ..cut.reference import quadrature_rule
from ..darcy.flow import Flow
from ..darcy.form import Form, RightHandSide
from ..darcy.rock.given import in_rock
from ..darcy.setting import Setting
from ..darcy.strategy import Strategy
from ..darcy.terms import forms
from ..darcy.wells.discs import Discs
from ..darcy.wells.placement import PlacedWells
from ..darcy.wells.spread import Spread
from ..fields.datum import Table
from ..fields.reading import read
from ..geometry.located import Located
from .rock import RockStorage
from .storage import Storage

TOL = 1e-10
#: An initial pressure that misses a `Pressure` by more than this share of its range is a jump.
MISMATCH = 0.05
#: A range below this share of the pressure itself is rounding.
NOISE = 1e-8


@dataclass(frozen=True)
class Steady:
    """The flow without wells, by dof. Only the departure from it is followed in time."""

    form: Form
    rhs: RightHandSide  #: its `levels` are what `pressure` lacks
    velocity: Floats
    pressure: Floats
    #: The sources of sealed pieces on which they do not balance. Those start at rest instead.
    unbalanced: Floats

    @classmethod
    def of(
        cls, form: Form, strategy: Strategy, solver: str, seconds: dict[str, float], is_start: bool
    ) -> "Steady":
        """Unless it `is_start`, weakly held pieces count as sealed. Collective."""
        rhs = form.right_hand_side(is_start)
        is_unbalanced = (abs(rhs.net) > form.allowances(rhs)) | form.is_weak & (not is_start)
        unbalanced = rhs.supplied * is_unbalanced[form.pressures.pieces]
        taken_off = form.spread_evenly(rhs.net * is_unbalanced)
        rhs = replace(rhs, pressure=rhs.pressure - (unbalanced - taken_off))
        u, p, levels = 0 * rhs.velocity, 0 * rhs.pressure, rhs.levels
        if form.cut.team.any(rhs.velocity.any() or rhs.pressure.any()):
            result = strategy.solve(rhs, solver, TOL, seconds)[1]
            u, p, levels = result.first, result.second, levels + result.rises
        levels = form.settled(levels, p + form.hydrostatic_coefficients())
        return cls(form, replace(rhs, levels=levels), u, p, unbalanced)


class Departure(NamedTuple):
    """The initial pressure less the steady one, w."""

    load: Floats  #: C w
    means: Floats  #: ⟨δ, w⟩, by opening
    table: Floats | None  #: on the sheets, at the points of the storage's rule


class Initial:
    """The user's `initial`. All methods are collective."""

    def __init__(self, steady: Steady, strategy: Strategy, initial: Any, lag: float) -> None:
        """`initial` is a datum, or the `Flow` of a solution on this grid or a coarser one.

        `lag` is the first time of interest.
        """
        self._steady, self._strategy, self._given, self._lag = steady, strategy, initial, lag
        self._setting, self._cut = steady.form.setting, steady.form.cut
        self._earlier = initial if isinstance(initial, Flow) else None
        if self._earlier and self._earlier.is_lagging and self._setting.statement["rock"]:
            warn(
                "initial is a time of a run at which the rock beside the sheets still lagged. "
                "A Solution does not hold that, so this run starts with that rock at the sheets' "
                "pressure. Give the whole history to one run, as lists of (time, value)."
            )
        self._datum = None if self._earlier else read(self._cut, "initial", initial, "scalar")
        self._steady_pressure = GridFunction(self._setting.spaces.pressure.space)
        self._steady_pressure.vec.FV().NumPy()[:] = steady.pressure[
            : steady.form.pressures.sheet_count
        ]

    def departure(
        self, storage: Storage, in_rock: RockStorage | None, matrix: csr_array, solver: str
    ) -> Departure:
        """`matrix` is C."""
        cut, spaces, steady = self._cut, self._setting.spaces, self._steady
        domain = storage.domain(spaces)
        values = self._values(
            Points.on(cut, cut.patches, quadrature_rule(cut.dim - 1, domain.order)[0])
        )
        load = domain.load(
            forms.supply, spaces.scalar, Table("initial", domain.table(storage) * values)
        )
        levels = abs(steady.rhs.levels[: cut.piece_count]) + self._setting.hydrostatic.sizes(
            np.arange(cut.piece_count), cut.band.landmarks
        )
        sizes = values.ravel(), steady.pressure[cut.band.elements].ravel(), NOISE * levels
        size = max(cut.team.collect(abs(np.concatenate(sizes)).max()))
        points = self._setting.sides.edge.points(self._setting.sides.is_fixed)
        jumps = points[abs(self._values(points)[:, 0]) > MISMATCH * size]
        warn_of_jumps("initial differs from", self._setting, jumps, storage, self._lag)

        spread, located = self._setting.spread, self._setting.wells.located
        means = spread.sums(spread.discs.shares * self._values(spread.discs.points)[:, 0])
        means += ~spread.is_spread * located.everywhere(self._values(located.points)[:, 0])
        own, openings = self._in_rock(in_rock, size) if in_rock else None, self._setting.openings
        load = steady.form.pressures.padded(
            np.append(load, in_rock.matrix @ own if in_rock else [])
        )
        means = np.append(means, cut.team.sum(openings.tubes.means @ own) if openings.tubes else [])
        if self._earlier:
            load += matrix @ (change := self._sharpening(self._earlier, solver))
            means += openings.means_of(change)
        return Departure(load, means, values)

    def _in_rock(self, storage: RockStorage, size: float) -> Floats:
        """Its dofs of w, which on the sheets has this size."""
        steady, spaces, sheets = self._steady, self._setting.rock, self._cut.piece_count
        assert spaces
        rock, levels, gradient = (
            spaces.mesh,
            steady.rhs.levels,
            self._setting.hydrostatic.gradients[0],
        )
        earlier = self._earlier.flows.rock if self._earlier else None
        if self._earlier and not earlier:
            raise SurfaceDarcyError(
                "initial is a Solution without a rock's pressure. Give one of a problem with that "
                "Rock, or a datum."
            )
        if earlier and earlier.spaces.mesh is rock:
            whole = earlier.pressure.vec.FV().NumPy() - earlier.humps
        elif earlier:
            whole = spaces.interpolated(partial(earlier.pressure_beside, "initial"))
        else:
            datum = read(rock, "initial", in_rock(self._given, rock.band.material_names), "scalar")
            with rock.team.together():
                whole = spaces.interpolated(lambda points: datum(points)[..., 0])
        own = (steady.pressure + steady.form.offsets(levels))[steady.form.pressures.sheet_count :]
        own = own[: spaces.count] + levels[sheets + spaces.pieces] * spaces.is_vertex
        found = whole - spaces.positions() @ gradient - own
        dofs = spaces.pressure.dofs[spaces.grid.elements.is_own]
        sizes = size, abs(found[dofs]).max(initial=0), NOISE * abs(whole[dofs]).max(initial=0)
        size = max(rock.team.collect(max(sizes)))
        misses = abs(found[spaces.outer.dofs[:, spaces.outer.basis.corners]]).min(axis=1)
        jumps = spaces.outer.is_fixed & (misses > MISMATCH * size)
        storage.warn_of_jumps("initial differs from", jumps, self._lag)
        return np.asarray(found)

    def _values(self, points: Points) -> Floats:
        """As (element, point)."""
        hydrostatic, pieces = (
            self._setting.hydrostatic,
            self._cut.band.element_pieces[points.elements],
        )
        if self._earlier:
            excess, gradients = self._carried_over(self._earlier, points)
            values = excess + dot(gradients - hydrostatic.gradients[pieces, None], points.positions)
        else:
            assert self._datum
            with self._cut.team.together():
                values = hydrostatic.taken_from(self._datum)(points)[..., 0]
        values = values - self._steady.rhs.levels[pieces, None]
        return values - points.values(self._steady_pressure)[..., 0]

    def _carried_over(self, earlier: Flow, points: Points) -> tuple[Floats, Floats]:
        """The earlier excess pressure at these points, and the g₀ that it was taken from."""
        cut, team, shape = self._cut, self._cut.team, points.coordinates.shape[:2]

        def state(where: Points) -> Floats:
            gradients = earlier.hydrostatic.gradients[where.cut.band.element_pieces[where.elements]]
            gradients = gradients[:, None].repeat(where.coordinates.shape[1], axis=1)
            return np.concatenate([where.values(earlier.excess), gradients], axis=2)

        if earlier.cut is cut:
            found = state(points)
        else:
            sheets = cut.band.materials[points.elements].repeat(shape[1]) * bool(cut.band.traces)
            asked = team.collect((points.positions.reshape(-1, cut.dim), sheets))
            places, sheets = map(np.concatenate, zip(*asked, strict=True))
            found, coarse = np.empty((len(places), cut.dim + 1)), earlier.setting.geometry
            for sheet, rows in runs(sheets):
                name = cut.band.material_names[sheet] if cut.band.traces else None
                located = Located.of(coarse, "initial", places[rows], name)
                found[rows] = located.everywhere(state(located.points)[:, 0])
            first = sum(len(own) for own, _ in asked[: team.rank])
            found = found[first : first + shape[0] * shape[1]].reshape(*shape, cut.dim + 1)
        return found[..., 0], found[..., 1:]

    def _sharpening(self, earlier: Flow, solver: str) -> Floats:
        """What the earlier pressure lacks round its wells, which it has spread more widely."""
        steady, setting, holes = self._steady, self._setting, earlier.flows.holes
        load, count = np.zeros(len(steady.pressure)), setting.spaces.pressure.space.ndof
        has_moved = holes and setting.rock and holes.tubes.mesh is not setting.rock.mesh
        if earlier.cut is self._cut and not has_moved:
            return load
        old, rates = earlier.setting.spread, earlier.flows.contacts
        placed = PlacedWells(old.placed.pinned(), setting.geometry, setting.statement)
        if (rates * old.is_spread).any() and len(placed.owners) == len(rates):
            new = Spread(placed, setting.permeability, old.skins, setting.spaces.pressure)
            wide = Discs.round(self._cut, old.profiles, new.frames, placed.seeds)
            load[:count] = (new.means - new.means_under(wide)).T @ rates
        if holes and setting.rock and has_moved:
            load[count:][: setting.rock.count] = holes.narrowing(
                placed, setting.rock.grid, setting.statement["rock"]
            )
        if not self._cut.team.any(load):
            return load
        form, rhs = steady.form, replace(steady.rhs, velocity=0 * steady.velocity)
        result = self._strategy.solve(replace(rhs, pressure=load), solver, TOL, {})[1]
        return form.lifted(result.second, form.settled(result.rises, result.second))


def warn_of_jumps(
    what: str, setting: Setting, points: Points, storage: Storage, lag: float
) -> None:
    """A jump at these points of a side spreads as a layer, which the cells there must resolve."""
    cut = setting.cut
    with cut.team.together():
        k, sizes = setting.permeability.least[points.elements], cut.band.sizes[points.elements]
        times = sizes**2 * storage(points)[:, 0] / k
        if times.max(initial=0) > lag:
            where = place(points.positions[times.argmax(), 0])
            warn(
                f"{what} the Pressure at {where}, and at the first time that jump has spread less "
                f"than a cell. The flow there is resolved from the time {times.max():.2g} after it "
                "on; for earlier ones use a smaller h."
            )
