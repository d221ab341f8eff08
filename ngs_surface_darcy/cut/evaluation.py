"""Evaluate CoefficientFunctions at given places in given elements, with no point search."""

import numpy as np
from ngsolve import VOL, CoefficientFunction, IntegrationRule, Mesh, specialcf, x, y, z

from ..common.arrays import Flags, Floats, Ints, chunks, dot, inverted, length
from .reference import reference_mesh


class Evaluator:
    """Evaluates on one mesh, under whatever deformation is set on it."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._template = mesh.MapToAllElements(IntegrationRule([(0, 0, 0)], [1]), VOL)[:1].copy()

    def __call__(self, function: CoefficientFunction, elements: Ints, where: Floats) -> Floats:
        """Values of shape (elements, points, components).

        `where` holds reference or barycentric coordinates: (elements, points, coordinates),
        or (points, coordinates) for the same points in all elements.
        """
        count = where.shape[-2]
        where = np.broadcast_to(where, (len(elements), *where.shape[-2:]))
        values = np.empty((len(elements), count, function.dim))
        for part in chunks(len(elements), count) if len(elements) else ():
            points = np.repeat(self._template, len(elements[part]) * count).reshape(-1, count)
            points["nr"] = elements[part, None]
            for axis, name in enumerate("xyz"[: self.mesh.dim]):
                points[name] = where[part, :, axis]
            values[part] = function(points.ravel()).reshape(-1, count, function.dim)
        return values


def values_anywhere(function: CoefficientFunction, points: Floats) -> Floats:
    """A function of the position alone at (n, d) points, as (n, components)."""
    # The reference mesh maps each point to itself, also outside its one element.
    evaluate = Evaluator(reference_mesh(points.shape[1]))
    return evaluate(function, np.zeros(len(points), dtype=int), points[:, None])[:, 0]


def follow(evaluate: Evaluator, elements: Ints, targets: Floats) -> tuple[Floats, Flags]:
    """The (n, 3) reference coordinates of points in or just beside given simplices, by Newton.

    Also returns which points were reached. The mesh may be curved or deformed.
    """
    dim = evaluate.mesh.dim
    state = CoefficientFunction((*(x, y, z)[:dim], specialcf.JacobianMatrix(dim)))
    where = np.zeros((len(targets), 3))
    where[:, :dim] = 1 / (dim + 1)
    moving = np.arange(len(targets))
    for _ in range(8):
        values = evaluate(state, elements[moving], where[moving, None])[:, 0]
        gaps, jacobians = targets[moving] - values[:, :dim], values[:, dim:].reshape(-1, dim, dim)
        steps = dot(inverted(jacobians), gaps[:, None])
        where[moving, :dim] += np.clip(steps, -2, 2)
        moving = moving[~(length(steps) < 1e-7)]
    is_reached = (where.min(axis=1) > -1) & (where.sum(axis=1) < 2)
    is_reached[moving] = False
    return where, is_reached
