"""Warn of data that vary within a cell, where polynomials cannot follow them."""

from functools import cache

import numpy as np

from ..band.simplex import simplex_lattice
from ..common.arrays import Floats, chunks, dot, length
from ..common.errors import place, warn
from ..cut.mapped import MappedMesh, Parts
from ..cut.quadrature import Points, quadrature
from ..cut.reference import quadrature_rule
from .datum import Datum

#: By a patch's dimension, the order of a rule with twice the points that a quadratic needs.
SURVEY_ORDERS = {1: 10, 2: 6, 3: 6}
#: A load may differ from a quadratic in each patch by this share of its size.
ROUGH_SHARE = 0.12
#: A quick look samples about this many patches.
SAMPLES = 3000


def warn_if_unresolved(
    cut: MappedMesh,
    datum: Datum,
    patches: Parts,
    *,
    thoroughly: bool = True,
    floor: float = 0,
    size: float | None = None,
) -> None:
    """Warn if much of a load on these patches is finer than they are. Collective.

    Only a thorough look finds a lone peak. `floor` is an integral that is too small to matter,
    and `size` one to compare with in place of the load's own.
    """
    dim = patches[:0].corners().shape[1] - 1
    if dim == 0:
        return
    some, rows = patches[:: 1 if thoroughly else 1 + len(patches) // SAMPLES], []
    with cut.team.together():
        for part in chunks(len(some), 12):
            points = Points.on(cut, some[part], quadrature_rule(dim, SURVEY_ORDERS[dim])[0])
            values, areas = datum(points), quadrature(cut, some[part], 0)[1]
            rows.append(
                areas * np.column_stack([misfits(values, dim), length(values).mean(axis=1)])
            )
    rough, sizes = np.concatenate(rows).T
    total, own = cut.team.sum([rough.sum(), sizes.sum()])
    size = own if size is None else size
    if total > max(ROUGH_SHARE * size, floor) and (
        dim < cut.dim - cut.codimension or total > _size_beside(cut, datum, some)
    ):
        centres = Points.on(cut, some, np.full((1, dim + 1), 1 / (dim + 1)))
        warn_at_worst(
            cut,
            rough,
            centres.positions[:, 0],
            f"{datum.name} varies faster than the grid can follow, most near {{place}}: about "
            f"{min(total / size, 1):.0%} of it is finer than a cell, and its effect can be off by "
            "as much. Use a smaller h, or average it over a cell; give a narrow source as a Well.",
            centres.positions[rough > np.maximum(ROUGH_SHARE * sizes, 1e-4 * total), 0],
        )


def _size_beside(cut: MappedMesh, datum: Datum, patches: Parts) -> float:
    """The integral of a fiftieth of a formula's size at its elements' vertices, off the surface.

    One that vanishes on the true surface is rough on the discrete one, but far smaller than this.
    """
    if datum.formula is None:
        return 0.0
    corners = length(cut.evaluate(datum.formula, patches.elements, np.eye(cut.dim + 1)))
    sizes = np.nan_to_num(np.median(corners, axis=1), posinf=0)
    return 0.02 * cut.team.sum(dot(quadrature(cut, patches, 0)[1][:, 0], sizes))


def misfits(values: Floats, dim: int) -> Floats:
    """The root mean square of what the best quadratic leaves of the values in each patch.

    `values` are (patch, point, component), at the points of the survey for dimension `dim`.
    """
    weights = quadrature_rule(dim, SURVEY_ORDERS[dim])[1]
    residuals = np.einsum("qr,prc->pqc", _residual_map(dim), values - values[:, :1])
    return np.sqrt(dot(length(residuals) ** 2, weights / weights.sum()))


@cache
def _residual_map(dim: int) -> Floats:
    local, weights = quadrature_rule(dim, SURVEY_ORDERS[dim])
    quadratics = np.prod(local[:, None] ** simplex_lattice(dim, 2), axis=-1)
    roots = np.sqrt(weights)
    return np.eye(len(local)) - quadratics @ np.linalg.pinv(roots[:, None] * quadratics) * roots


def warn_at_worst(
    cut: MappedMesh, scores: Floats, places: Floats, message: str, cured: Floats | None = None
) -> None:
    """Warn with the highest of all ranks' scores, and its (d,) row of `places`. Collective.

    `cured` are this rank's points at which smaller cells would end the warning.
    """
    offer = (scores.max(), places[scores.argmax()].tolist()) if len(scores) else (-np.inf, [])
    score, point = max(cut.team.collect(offer))
    warn(message.replace("{place}", place(point)).replace("{score}", f"{score:.3g}"), cured)
