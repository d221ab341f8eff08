"""Errors against an exact solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, grad

from .. import checks
from ..arrays import Flags, dot, tangential
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import surface_quadrature
from ..fields.derivative import gradient
from ..fields.gate import read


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
    u = read(cut, "velocity", exact[0], "vector")
    with cut.team.together():
        with_slope = _with_slope(exact[1], cut.dim)
    p = read(cut, "pressure", with_slope)
    computed_state = CoefficientFunction((u_h, p_h, grad(p_h), cut.normal))
    order = 2 * max(u_h.space.globalorder, p_h.space.globalorder, cut.order) + 2

    # The pressure error is centred patch by patch, so that a large constant costs no digits.
    squares, rows = np.zeros(3), []
    with cut.team.together():
        for points, weights in surface_quadrature(cut, order):
            ours, normals = np.split(points.values(computed_state), [2 * cut.dim + 1], axis=-1)
            gaps = np.concatenate([u(points), p(points)], axis=-1) - ours
            slip, gap, tilt = np.split(gaps, [cut.dim, cut.dim + 1], axis=-1)
            tilt = tangential(tilt, normals)
            values = np.stack([dot(slip, slip), dot(tilt, tilt), gap[..., 0]], axis=-1)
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


def _with_slope(pressure: Any, dim: int) -> Any:
    """The exact pressure followed by its gradient, as one datum."""
    if isinstance(pressure, Mapping):
        return {name: _with_slope(part, dim) for name, part in pressure.items()}
    formula = checks.scalar_field("pressure", pressure)
    slope = gradient("pressure", formula, dim)
    return formula, *(slope[i] for i in range(dim))
