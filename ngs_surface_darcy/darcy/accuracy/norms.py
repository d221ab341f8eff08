"""Errors against an exact solution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, grad

from ...common import checks
from ...common.arrays import Flags, Floats, dot, tangential
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import domain_quadrature
from ...fields.derivative import gradient
from ...fields.reading import read
from ..flow import Flow


@dataclass(frozen=True)
class Errors:
    """Norms of the error over the discrete surface."""

    velocity_l2: float
    pressure_h1: float
    pressure_l2: float


def error_norms(cut: CutMesh, flow: Flow, exact: tuple[Any, Any]) -> Errors:
    """Against a (velocity, pressure) pair; on floating pieces up to a constant. Collective."""
    u_h, p_h, hydrostatic = flow.velocity, flow.excess, flow.hydrostatic
    u = read(cut, "velocity", exact[0], "vector")
    with cut.team.together():
        with_slope = _with_slope(exact[1], cut.dim)
    p = read(cut, "pressure", with_slope)
    computed_state = CoefficientFunction(
        (u_h, hydrostatic.added_to(p_h), grad(p_h) + hydrostatic.slope(), cut.normal)
    )
    order = 2 * max(u_h.space.globalorder, p_h.space.globalorder, cut.order) + 2

    rows = []
    with cut.team.together():
        for points, weights in domain_quadrature(cut, order):
            ours, normals = np.split(points.values(computed_state), [2 * cut.dim + 1], axis=-1)
            gaps = np.concatenate([u(points), p(points)], axis=-1) - ours
            rows.append(_by_patch(gaps, normals, weights))
    slips, tilts, ripples, areas, means = np.concatenate(rows).T
    levels = areas * (means - _constants(cut, areas, means, flow.is_floating)) ** 2
    squares = cut.team.sum([slips.sum(), tilts.sum(), ripples.sum() + levels.sum()])
    velocity, slopes, pressure = squares.tolist()
    return Errors(velocity**0.5, (slopes + pressure) ** 0.5, pressure**0.5)


def _by_patch(gaps: Floats, normals: Floats, weights: Floats) -> Floats:
    """From the errors of (u, p, ∇p) as (patch, point, component), five columns.

    They are the squared norms for u, for ∇p and for p less its mean; the area; and that mean. It is
    set apart so that a large constant costs no digits.
    """
    dim, areas = normals.shape[-1], weights.sum(axis=1)
    slip, gap, tilt = gaps[..., :dim], gaps[..., dim], tangential(gaps[..., dim + 1 :], normals)
    means = dot(weights, gap) / np.where(areas > 0, areas, 1)
    squares = dot(slip, slip), dot(tilt, tilt), (gap - means[:, None]) ** 2
    return np.column_stack([*(dot(weights, square) for square in squares), areas, means])


def _constants(cut: CutMesh, areas: Floats, means: Floats, free: Flags) -> Floats:
    """For each patch, the mean over its piece if that is free, and else zero. Collective."""
    pieces = cut.band.element_pieces[cut.patches.elements]
    totals = cut.sum_by_piece(pieces, np.column_stack([areas * means, areas]))
    return (free * totals[:, 0] / totals[:, 1])[pieces]


def _with_slope(pressure: Any, dim: int) -> Any:
    """The exact pressure followed by its gradient, as one datum."""
    if isinstance(pressure, Mapping):
        return {name: _with_slope(part, dim) for name, part in pressure.items()}
    formula = checks.scalar_field("pressure", pressure)
    slope = gradient("pressure", formula, dim)
    return formula, *(slope[i] for i in range(dim))
