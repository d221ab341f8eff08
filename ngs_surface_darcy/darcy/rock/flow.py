"""All that is kept of the rock in one solve."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from ngsolve import GridFunction, grad

from ...common.arrays import Floats, Ints, dot, projection, sum_by
from ...cut.basis import Basis
from ...cut.quadrature import Points, domain_points
from ...cut.reference import quadrature_rule, reference_basis
from ...cut.unthreaded import unthreaded
from ...fields.datum import Snapshot
from ...fields.values import Values
from ...rock.mesh import RockMesh
from ..gravity import Hydrostatic
from ..holes.flow import HoleFlow
from ..wells.near import summed
from .exchange import Conductances
from .outer import normals
from .permeability import RockPermeability
from .spaces import RockSpaces


class RockFlow:
    """Its fields are those of the window. Methods that give a result are collective."""

    #: What enters the sheets, by their materials, over all ranks.
    into_sheets: Floats
    #: What leaves through the outer boundary, times the shape functions of each facet.
    outflows: Floats
    #: By dof, what the faces and the fixed dofs take; and by element, what the source gives.
    taken: Floats
    sources: Floats
    holes: HoleFlow | None
    #: In time, the coefficients of a pressure that stores what the holes' near fields do.
    humps: Any = 0.0

    def __init__(
        self,
        spaces: RockSpaces,
        k: RockPermeability,
        conductances: Conductances,
        hydrostatic: Hydrostatic,
        force: Snapshot | None,
        values: Floats,
        levels: Floats,
    ) -> None:
        """From the values that `Ties` describes, and the levels of the rock's pieces."""
        self.spaces, self.k, self.conductances = spaces, k, conductances
        self.hydrostatic, self.force, self.levels = hydrostatic, force, levels
        #: The excess pressure less the levels; and [p] and {p} − t by face dof.
        self.relative = GridFunction(spaces.pressure.space)
        self.relative.vec.FV().NumPy()[:], differences = np.split(values, [spaces.count])
        self.jumps, self.drops, _ = np.split(differences, 3)

    def add_flows(
        self, into_sheets: Floats, known: Floats, reactions: Floats, sources: Ints
    ) -> None:
        """`reactions` are the outflows at fixed dofs, and `sources` the one that each dof follows.

        The facets round such a dof get what the gradient says, and share the rest by their areas.
        """
        outer, rock, grid = self.spaces.outer, self.spaces.mesh, self.spaces.grid
        rows = outer.is_fixed & grid.exits.is_own
        points, elements = outer.points[rows], outer.facets.elements[rows]
        velocities = -times(self.k.tensors[elements, None], points.values(grad(self.relative)))
        if self.force:
            velocities += times(self.k.tensors[elements, None], self.force(points))
        speeds = dot(velocities, normals(points, rock.band.exits[rows, 1]))
        guesses, dofs = (outer.weights[rows] * speeds) @ outer.shapes, sources[outer.dofs[rows]]
        areas = outer.weights[rows].sum(axis=1, keepdims=True) + 0 * guesses
        sums = [sum_by(dofs.ravel(), a.ravel(), len(sources)) for a in (guesses, areas)]
        rests, around = grid.summed(np.column_stack([reactions - sums[0], sums[1]])).T
        self.into_sheets, self.outflows = into_sheets, known
        self.outflows[rows] = guesses + rests[dofs] * areas / around[dofs]

    def less(self, other: "RockFlow", factor: float) -> "RockFlow":
        """A multiple of the difference of its results from another's on the same grid."""
        flow, pressure = copy(self), GridFunction(self.pressure.space, self.pressure.name)
        pressure.vec.data = factor * (self.pressure.vec - other.pressure.vec)
        for name in ("velocity", "shown_pressure", "shown_velocity"):
            vars(flow).pop(name, None)
        for name in ("into_sheets", "outflows", "nodal_velocities"):
            setattr(flow, name, factor * (getattr(self, name) - getattr(other, name)))
        flow.pressure = pressure
        flow.holes = self.holes and other.holes and self.holes.less(other.holes, factor)
        return flow

    def flux(self, names: list[str]) -> float:
        """Outward, through these sides and patches."""
        outer = self.spaces.outer
        own = self.outflows[outer.on(names)][:, outer.basis.corners].sum()
        return float(self.spaces.mesh.team.sum(own))

    def at(self, elements: Ints, where: Floats, least: float = 0.0) -> Floats:
        """Pressure and velocity with the holes' near fields, as (element, point, 1 + d).

        The points are in elements of the whole grid, and `least` is as for a `NearField`.
        """

        def values(points: Points) -> Floats:
            smooth = np.concatenate([self._smooth(points), points.values(self.velocity)], axis=2)
            return smooth + summed(self.holes.near if self.holes else [], points, least)

        return self.spaces.grid.values(values, elements, where)

    def pressure_beside(self, name: str, points: Points) -> Floats:
        """Without those, at this rank's points of another grid, as (element, point)."""
        grid = self.spaces.grid
        asked = grid.team.collect(points.positions.reshape(-1, points.cut.dim))
        found = grid.values(self._smooth, *grid.locate(name, np.concatenate(asked)))
        own = np.split(found, np.cumsum([*map(len, asked)]))[grid.team.rank]
        return own.reshape(points.coordinates.shape[:2])

    def _smooth(self, points: Points) -> Floats:
        if not np.any(self.humps):
            return points.values(self.pressure)
        function = GridFunction(self.pressure.space)
        function.vec.FV().NumPy()[:] = self.pressure.vec.FV().NumPy() - self.humps
        return points.values(function)

    def moments(self, centre: Floats) -> Floats:
        """∮ (x − centre) u·ν over the outer boundary."""
        arms = self.spaces.positions() - self.spaces.is_vertex[:, None] * centre
        own = np.einsum("fs,fsi->i", self.outflows, arms[self.spaces.outer.dofs])
        return self.spaces.mesh.team.sum(own)

    @cached_property
    def pressure(self) -> GridFunction:
        spaces, function = self.spaces, GridFunction(self.spaces.pressure.space, "rock_pressure")
        known = (
            self.levels[spaces.pieces] * spaces.is_vertex
            + spaces.positions() @ self.hydrostatic.gradients[0]
        )
        function.vec.FV().NumPy()[:] = self.relative.vec.FV().NumPy() + known + self.humps
        return function

    @cached_property
    def velocity(self) -> GridFunction:
        """The projection of K (g − ∇p) in each element."""
        return self._velocity_on(self.spaces.mesh, self.nodal_velocities)

    @cached_property
    def shown_pressure(self) -> GridFunction:
        """As users get it: on the own elements alone."""
        return self.spaces.grid.for_users(self.pressure)

    @cached_property
    def shown_velocity(self) -> GridFunction:
        """The same."""
        grid = self.spaces.grid
        if grid.shown is grid.mesh:
            return self.velocity
        return self._velocity_on(grid.shown, self.nodal_velocities[grid.shown_rows])

    def _velocity_on(self, rock: RockMesh, nodal: Floats) -> GridFunction:
        basis = Basis(rock.mesh, rock.band, self.velocity_order, is_continuous=False)
        function = GridFunction(
            unthreaded(rock.mesh, lambda: basis.space**rock.dim), "rock_velocity"
        )
        coefficients = basis.reference.from_nodal.T @ nodal
        function.vec.FV().NumPy()[:] = np.moveaxis(coefficients, 2, 0).ravel()
        return function

    @property
    def velocity_order(self) -> int:
        return max(self.spaces.pressure.order - 1, 1)

    @cached_property
    def nodal_velocities(self) -> Floats:
        """Its values at the Lagrange nodes, as (element, node, axis)."""
        rock, order = self.spaces.mesh, (self.force or self.k.domain).order
        reference, (rule, weights) = (
            reference_basis(rock.dim, self.velocity_order),
            quadrature_rule(rock.dim, order),
        )
        shapes = reference.shapes(rule) @ reference.from_nodal.T
        fit = projection(shapes, weights)
        return np.concatenate([fit @ self._velocities(p) for p in domain_points(rock, order)])

    def _velocities(self, points: Points) -> Floats:
        drive = (self.force(points) if self.force else 0) - points.values(grad(self.relative))
        return (self.k.value.at(points) * Values(drive[..., None])).array[..., 0]


def times(tensors: Floats, vectors: Floats) -> Floats:
    """For (..., d, d) or (..., 1, 1) tensors."""
    return (
        tensors[..., 0] * vectors if tensors.shape[-1] == 1 else dot(tensors, vectors[..., None, :])
    )
