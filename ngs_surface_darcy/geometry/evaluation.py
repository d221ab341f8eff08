"""Evaluate CoefficientFunctions at known places in known elements, with no point search."""

import numpy as np
from ngsolve import VOL, CoefficientFunction, IntegrationRule, Mesh

from ..arrays import Floats, Ints, chunks


class Evaluator:
    """Evaluates on one mesh, under whatever deformation is set on it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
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
            for axis, name in enumerate("xyz"[: self._mesh.dim]):
                points[name] = where[part, :, axis]
            values[part] = function(points.ravel()).reshape(-1, count, function.dim)
        return values


def holds_mesh_data(function: CoefficientFunction) -> bool:
    """Whether a GridFunction or a value by material is part of the expression."""
    steps = str(function.Compile()).lower()
    return "gridfunction" in steps or "domainwise" in steps
