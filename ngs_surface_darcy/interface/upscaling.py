"""The permeability of a block of rock, from the flow on the surfaces in it."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain

import numpy as np
from ngsolve import CoefficientFunction, Integrate, Parameter

from ..band.grid import SIDES
from ..common import checks
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError, warn
from ..cut.edge import Edge
from ..cut.mapped import Origin
from ..cut.meshing import element_table
from ..darcy.conditions import Pressure
from ..darcy.flow import Flow
from ..darcy.rock.given import Rock, checked_rock, has_grid
from ..geometry.surface import Surface, geometry_of
from .problem import SurfaceDarcy, checked_surface
from .solution import flow_of


def block_permeability(
    surface: Surface,
    permeability: checks.Data = 1,
    *,
    rock: Rock | None = None,
    sides: str = "linear",
) -> Floats:
    """The d × d tensor that takes a pressure gradient to the mean flow per volume of the box.

    With `sides="linear"` the pressure is linear on all sides of the box, or of the user's mesh.
    "sealed" is the permeameter: a drop along each axis between sealed sides, for a diagonal tensor.
    Rims are sealed. The tensor has the unit of `permeability` over a length. Of a `rock`, the
    conditions and the source are left out.
    """
    cut, rock = geometry_of(checked_surface(surface)).cut, checked_rock(rock)
    checks.choice("sides", sides, ("linear", "sealed"))
    origin, edge = cut.origin, Edge(cut, 0)
    outer = SIDES[: 2 * cut.dim] if origin.mesh is None else origin.mesh.GetBoundaries()
    touched = edge.touched_sides()
    open_sides = [name for name in dict.fromkeys(outer) if has_grid(rock) or name in touched]
    rock = rock and replace(rock, boundary=None, patches=None, source=0)
    centre, slopes = origin.bounds.mean(axis=0), [Parameter(0) for _ in range(cut.dim)]
    arms = cut.position - CoefficientFunction(tuple(centre))

    @lru_cache(1)
    def problem(*names: str) -> SurfaceDarcy:
        boundary = {"|".join(names): Pressure(CoefficientFunction(tuple(slopes)) * arms)}
        return SurfaceDarcy(
            surface, permeability=permeability, boundary=boundary if names else None, rock=rock
        )

    moments, is_solved = np.zeros((cut.dim, cut.dim)), False
    for axis in range(cut.dim):
        ends = [open_sides] if sides == "linear" else _ends(origin, axis)
        if all(ends := [[name for name in end if name in open_sides] for end in ends]):
            for other, slope in enumerate(slopes):
                slope.Set(-float(other == axis))
            flow = flow_of(problem(*chain(*ends)).solve())
            moments[:, axis], is_solved = _moments(flow, centre), True
    if not is_solved:
        problem()  # for its checks
        what = "no side" if sides == "linear" else "no two opposite sides"
        warn(
            f"The surface touches {what} of its box, so the block conducts nothing. Give a box "
            "that cuts through it."
        )
    volume = (
        np.ptp(origin.bounds, axis=0).prod() if origin.mesh is None else Integrate(1, origin.mesh)
    )
    return np.asarray((moments if sides == "linear" else np.diag(moments.diagonal())) / volume)


def _moments(flow: Flow, centre: Floats) -> Floats:
    """∫ u = ∮ x (u·ν), as the flows through the sides are more accurate than the velocity."""
    edge, is_held = flow.setting.sides.edge, flow.setting.sides.is_held
    arms = edge.points(is_held).positions[:, 0] - centre
    own = flow.cut.team.sum(flow.flows.edge[is_held] @ arms)
    return np.asarray(own + (flow.flows.rock.moments(centre) if flow.flows.rock else 0))


def _ends(origin: Origin, axis: int) -> list[list[str]]:
    """The sides at the lower and at the upper end of an axis."""
    if origin.mesh is None:
        return [[name] for name in SIDES[2 * axis : 2 * axis + 2]]
    facets, regions = element_table(origin.mesh.ngmesh, origin.mesh.dim - 1)
    names, bounds = np.array(origin.mesh.GetBoundaries())[regions], origin.bounds[:, axis]
    places, ends = np.array(origin.mesh.ngmesh.Coordinates())[facets, axis], []
    for end in bounds:
        is_at = (abs(places - end) <= 1e-6 * np.ptp(bounds)).all(axis=1)
        ends.append(np.unique(names[is_at]).tolist())
        if not ends[-1] or np.isin(names[~is_at], ends[-1]).any():
            raise SurfaceDarcyError(
                f"For sides='sealed', the mesh needs a flat end at {'xyz'[axis]} = {end:g} that "
                "has a boundary name of its own. Name its ends, or use sides='linear'."
            )
    return ends
