"""The permeability K: a number, a field, or a symmetric tensor field."""

from typing import Any

import numpy as np
from ngsolve import Inv
from ngsolve.fem import CacheCF

from .. import checks
from ..arrays import Floats, chunks, dot, max_by
from ..geometry.cutmesh import CutMesh
from ..geometry.quadrature import Points
from ..geometry.reference import quadrature_rule
from .forms import tangential_tensor


class Permeability:
    """K as the forms use it, checked on the surface.

    Only the tangential part of a tensor counts, and k is its mean eigenvalue. K need not be defined away from the surface.
    """

    def __init__(self, cut: CutMesh, value: Any) -> None:
        self._cut = cut
        self._number = checks.positive("permeability", value) if checks.is_number(value) else None
        self.given = given = checks.tensor_field("permeability", value, cut.dim)
        self.is_scalar = not given.shape
        self.value = (given if self.is_scalar else tangential_tensor(given, cut.normal)).Compile()
        self.inverse = 1 / self.value if self.is_scalar else Inv(self.value)
        if self._number is None:
            self.value, self.inverse = CacheCF(self.value), CacheCF(self.inverse)
        #: The least and the greatest k on the surface in each element.
        self.least, self.greatest, self._fingerprint = self._survey()
        extremes = cut.team.collect((self.least.min(initial=np.inf), self.greatest.max(initial=0)))
        self.is_uniform = self.is_scalar and min(extremes)[0] == max(high for _, high in extremes)

    def has_changed(self) -> bool:
        """Whether a Parameter or GridFunction in it has new values. Collective."""
        return self._number is None and any(
            self._cut.team.collect(self._survey()[2] != self._fingerprint)
        )

    def _survey(self) -> tuple[Floats, Floats, int]:
        cut, count = self._cut, len(self._cut.band.elements)
        if self._number is not None:
            return np.full(count, self._number), np.full(count, self._number), 0
        local = quadrature_rule(cut.dim - 1, 4)[0]
        means, fingerprint = [], 0
        with cut.team.together():
            for part in chunks(len(cut.patches), len(local)):
                points = Points.on(cut, cut.patches[part], local)
                values = points.finite_values("permeability", self.given.Compile())
                means.append(self._checked_mean(points, values))
                fingerprint = hash((fingerprint, values.tobytes()))
        mean, elements = np.concatenate(means), cut.patches.elements
        least = 1 / max_by(elements, 1 / mean.min(axis=1), count)
        return least, max_by(elements, mean.max(axis=1), count), fingerprint

    def _checked_mean(self, points: Points, values: Floats) -> Floats:
        """k at the points, where K must be positive definite along the surface."""
        dim = self._cut.dim
        if self.is_scalar:
            mean = values[..., 0]
            is_definite = mean > 0
        else:
            tensor = values.reshape(*values.shape[:2], dim, dim)
            skew = abs(tensor - tensor.swapaxes(-1, -2)).max(axis=(-1, -2))
            points.refuse(
                skew > 1e-9 * abs(values).max(axis=-1),
                "permeability is not symmetric",
                "Give a symmetric tensor.",
            )
            normal = points.values(self._cut.normal)
            image = dot(tensor, normal[..., None, :])
            trace = np.trace(tensor, axis1=-1, axis2=-2) - dot(image, normal)
            squares = dot(values, values) - 2 * dot(image, image) + dot(image, normal) ** 2
            mean = trace / (dim - 1)
            # With eigenvalues a and b along the surface, trace² − squares = 2ab.
            is_definite = (trace > 0) & ((dim == 2) | (trace**2 - squares > 1e-13 * squares))
        points.refuse(
            ~is_definite,
            "permeability is not positive definite on the surface",
            "It must be above zero in every direction along the surface; give a seal a small value.",
        )
        return mean
