"""Errors against an exact solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, InnerProduct, grad

from .. import checks
from ..arrays import Flags
from ..cut.cutmesh import CutMesh
from ..cut.evaluation import gradient
from ..cut.quadrature import surface_quadrature
from .forms import tangential


@dataclass(frozen=True)
class Errors:
    """Norms of the error over the discrete surface."""

    velocity_l2: float
    pressure_h1: float
    pressure_l2: float


def error_norms(
    cut: CutMesh, computed: tuple[GridFunction, GridFunction], exact: tuple[Any, Any], free: Flags
) -> Errors:
    """Compare (velocity, pressure) pairs; on `free` pieces up to a constant. Collective."""
    u_h, p_h = computed
    u = checks.vector_field("velocity", exact[0], cut.dim)
    p = checks.scalar_field("pressure", exact[1])
    slope = tangential(gradient("pressure", p, cut.dim) - grad(p_h), cut.normal)
    integrands = (InnerProduct(u - u_h, u - u_h), InnerProduct(slope, slope), p - p_h)
    function = CoefficientFunction(integrands).Compile()
    order = 2 * max(u_h.space.globalorder, p_h.space.globalorder, cut.order) + 2

    # The pressure error is centred patch by patch, so that a large constant costs no digits.
    squares, rows = np.zeros(3), []
    with cut.team.together():
        for points, weights in surface_quadrature(cut, order):
            values = points.finite_values("The exact pressure or velocity", function)
            areas = weights.sum(axis=1)
            means = (weights * values[..., 2]).sum(axis=1) / np.where(areas > 0, areas, 1)
            values[..., 2] = (values[..., 2] - means[:, None]) ** 2
            squares += np.einsum("pq,pqc->c", weights, values)
            rows.append(np.column_stack([areas, means]))
    areas, means = np.concatenate(rows).T
    pieces = cut.band.element_pieces[cut.patches.elements]
    totals = cut.sum_by_piece(pieces, np.column_stack([areas * means, areas]))
    constants = free * totals[:, 0] / totals[:, 1]
    squares[2] += np.sum(areas * (means - constants[pieces]) ** 2)
    velocity, slopes, pressure = cut.team.sum(squares).tolist()
    return Errors(velocity**0.5, (slopes + pressure) ** 0.5, pressure**0.5)
