"""The permeability of a block of rock, from the flow on the surfaces in it."""

from dataclasses import replace

import numpy as np
from ngsolve import CoefficientFunction, Integrate, Parameter

from ..band.grid import SIDES
from ..common import checks
from ..common.arrays import Floats
from ..common.errors import warn
from ..cut.edge import Edge
from ..darcy.conditions import Pressure
from ..darcy.rock.given import Rock, checked_rock, has_grid
from ..geometry.surface import Surface, geometry_of
from .problem import SurfaceDarcy, checked_surface
from .solution import flow_of


def block_permeability(
    surface: Surface, permeability: checks.Data = 1, *, rock: Rock | None = None
) -> Floats:
    """The d × d tensor that takes a pressure gradient to the mean flow per volume of the box.

    The pressure is linear on all sides of the box, or of the user's mesh, and rims are sealed.
    The tensor has the unit of `permeability` over a length. Of a `rock`, the conditions and the
    source are left out.
    """
    cut = geometry_of(checked_surface(surface)).cut
    origin, edge, rock = cut.origin, Edge(cut, 0), checked_rock(rock)
    outer = SIDES[: 2 * cut.dim] if origin.mesh is None else origin.mesh.GetBoundaries()
    sides = [
        name
        for name in dict.fromkeys(outer)
        if has_grid(rock) or edge.pieces_at(edge.on([name])).any()
    ]
    if rock:
        rock = replace(rock, boundary=None, patches=None, source=0)
    centre, slopes = origin.bounds.mean(axis=0), [Parameter(0) for _ in range(cut.dim)]
    linear = Pressure(
        CoefficientFunction(tuple(slopes)) * (cut.position - CoefficientFunction(tuple(centre)))
    )
    problem = SurfaceDarcy(
        surface,
        permeability=permeability,
        boundary={"|".join(sides): linear} if sides else None,
        rock=rock,
    )
    if not sides:
        warn(
            "The surface touches no side of its box, so the block conducts nothing. Give a box "
            "that cuts through it."
        )
    moments = np.zeros((cut.dim, cut.dim))
    for axis in range(cut.dim if sides else 0):
        for other, slope in enumerate(slopes):
            slope.Set(-float(other == axis))
        flow = flow_of(problem.solve())
        # ∫ u = ∮ x (u·ν), and the flows through the sides are more accurate than the velocity.
        edge, is_held = flow.setting.sides.edge, flow.setting.sides.is_held
        arms = edge.points(is_held).positions[:, 0] - centre
        moments[:, axis] = cut.team.sum(flow.flows.edge[is_held] @ arms)
        moments[:, axis] += flow.flows.rock.moments(centre) if flow.flows.rock else 0
    volume = (
        np.ptp(origin.bounds, axis=0).prod() if origin.mesh is None else Integrate(1, origin.mesh)
    )
    return np.asarray(moments / volume)
