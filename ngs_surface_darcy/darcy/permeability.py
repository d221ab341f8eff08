"""The permeability K: a number, a field, or a symmetric tensor field."""

from typing import Any

import numpy as np
from ngsolve import Inv
from ngsolve.fem import CacheCF

from .. import checks
from ..arrays import Floats, dot, sum_by
from ..cut.cutmesh import CutMesh
from ..cut.evaluation import can_change
from ..cut.quadrature import Points, surface_quadrature
from .forms import tangential_tensor


class Permeability:
    """K as the forms use it, checked on the surface.

    Only the tangential part of a tensor counts, and k is its mean eigenvalue. K need not be
    defined away from the surface.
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
        #: The arithmetic and the harmonic mean of k over the surface in each element.
        self.arithmetic, self.harmonic, self._fingerprint = self._survey()
        self.is_uniform = self.is_scalar and cut.uniform_value(self.arithmetic) is not None

    def has_changed(self) -> bool:
        """Whether a Parameter or GridFunction in it has new values. Collective."""
        return can_change(self.given) and any(
            self._cut.team.collect(self._survey()[2] != self._fingerprint)
        )

    def _survey(self) -> tuple[Floats, Floats, int]:
        cut, count = self._cut, len(self._cut.band.elements)
        if self._number is not None:
            return np.full(count, self._number), np.full(count, self._number), 0
        function, rows, fingerprint = self.given.Compile(), [], 0
        with cut.team.together():
            for points, weights in surface_quadrature(cut, 4):
                values = points.finite_values("permeability", function)
                k = self._checked_mean(points, values)
                weights += 1e-30 * weights.max(initial=0)  # a sliver's area may round to zero
                rows.append(np.column_stack([dot(weights, f) for f in (k, 1 / k, k**0)]))
                fingerprint = hash((fingerprint, values.tobytes()))
        k, inverse, area = sum_by(cut.patches.elements, np.concatenate(rows), count).T
        return k / area, area / inverse, fingerprint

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
            "It must be above zero in every direction along it; give a seal a small value.",
        )
        return mean
