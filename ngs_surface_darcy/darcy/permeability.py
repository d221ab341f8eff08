"""The permeability K: a number, a field, or a symmetric tensor field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction, Inv
from ngsolve.fem import CacheCF

from ..common import checks
from ..common.arrays import Floats, dot, max_by, sum_by
from ..common.errors import held_back, warn
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, surface_quadrature
from ..fields.datum import Snapshot
from ..fields.reading import read
from .accuracy.roughness import warn_if_rough, warn_of_oblique_joints
from .terms import forms, pointwise


def checked_permeability(value: Any) -> Any:
    """A copy of the user's argument."""
    return (checks.positive if checks.is_number(value) else checks.datum)("permeability", value)


class Permeability:
    """K as the forms use it, and as it was when this was made. Collective.

    Only the tangential part of a tensor counts, and k is its mean eigenvalue. K need not be
    defined away from the surface.
    """

    def __init__(self, cut: CutMesh, given: Any, snapshot: Snapshot) -> None:
        self._cut, self._given, self._snapshot = cut, given, snapshot
        self.datum, self.order = snapshot.datum, snapshot.order
        self.is_scalar = not self.datum.shape
        #: The arithmetic and the harmonic mean of k over the surface in each element.
        self.arithmetic: Floats
        self.harmonic: Floats
        #: The least eigenvalue of K along the surface in each element, to a factor of two.
        self.least: Floats
        #: Whether K is a scalar with one value in each element.
        self.is_stepwise = True
        #: Whether it was given as one number for each region.
        self.is_plain = True
        #: They wait for a solve on this grid, which `accuracy` may leave behind.
        self._warnings: list[Any] = []
        if checks.is_number(given):
            self.arithmetic = self.harmonic = self.least = np.full(cut.mesh.ne, float(given))
        else:
            steps = self.datum.by_region
            steps = None if steps is None else steps[cut.band.materials]
            if steps is not None and cut.team.all(np.isfinite(steps).all() and (steps > 0).all()):
                self.arithmetic = self.harmonic = self.least = steps
            else:
                self.is_plain = False
                self._survey()
                with held_back() as self._warnings:
                    warn_if_rough(cut, self._logarithms)
            warn_of_oblique_joints(cut, self.arithmetic)
        #: K and K⁻¹ for the symbolic forms, or None if K is known by its values only.
        self.value, self.inverse = self._formulas()

    @classmethod
    def read(cls, cut: CutMesh, given: Any, order: int) -> "Permeability":
        """From the checked argument. `order` is that of the rule with which it is assembled."""
        return cls(cut, given, Snapshot(cut, read(cut, "permeability", given, "tensor"), order))

    def warn_if_unresolved(self) -> None:
        """Say where the elements cannot follow K."""
        for warning in self._warnings:
            warn(str(warning), warning.places)

    def current(self) -> "Permeability":
        """This object, or a new one if K has changed at any point of the assembly."""
        now = self._changed()
        return self if now is None else Permeability(self._cut, self._given, now)

    def is_current(self) -> bool:
        """Whether K still has the values that it had."""
        return self._changed() is None

    def _changed(self) -> Snapshot | None:
        if self.datum.is_fixed:
            return None
        cut = self._cut
        now = Snapshot(cut, read(cut, "permeability", self._given, "tensor"), self.order)
        return None if now.equals(self._snapshot) else now

    def quadrature(self) -> Iterator[tuple[Points, Floats, Floats]]:
        """The points and weights of the rule of `order`, and K there as `pointwise` takes it."""
        rule = surface_quadrature(self._cut, self.order)
        for (points, weights), values in zip(rule, self._snapshot, strict=True):
            if self.is_scalar:
                yield points, weights, values[..., 0]
            else:
                tensors = values.reshape(*weights.shape, *self.datum.shape)
                normals = points.values(self._cut.normal)
                yield points, weights, pointwise.tangential_tensor(tensors, normals)

    def mean_eigenvalues(self, points: Points) -> Floats:
        """k, as (element, point), read anew."""
        return self._checked_means(points, self.datum(points))[0]

    def geometric_means(self, points: Points) -> Floats:
        """The geometric mean of the eigenvalues along the surface, as (element, point)."""
        return self._checked_means(points, self.datum(points))[1]

    def _formulas(self) -> tuple[CoefficientFunction | None, CoefficientFunction | None]:
        if self.is_stepwise:
            return self._cut.by_element(self.arithmetic), self._cut.by_element(1 / self.arithmetic)
        given = self.datum.formula
        if given is None:
            return None, None
        if self.is_scalar:
            return CacheCF(given), CacheCF(1 / given)
        tensor = forms.tangential_tensor(given, self._cut.normal).Compile()
        return CacheCF(tensor), CacheCF(Inv(tensor))

    def _survey(self) -> None:
        """Check K at the points of the assembly, and take its means."""
        cut, count, rows = self._cut, len(self._cut.band.elements), []
        with cut.team.together():
            rule = surface_quadrature(cut, self.order)
            for (points, weights), values in zip(rule, self._snapshot, strict=True):
                k, geometric = self._checked_means(points, values)
                weights += 1e-30 * weights.max(initial=0)  # a sliver's area may round to zero
                sums = (dot(weights, f) for f in (k, 1 / k, k**0))
                least = geometric * (geometric / k)
                rows.append(np.column_stack([*sums, k.max(axis=1), 1 / least.min(axis=1)]))
        table, elements = np.concatenate(rows), cut.patches.elements
        k, inverse, area = sum_by(elements, table[:, :3], count).T
        self.arithmetic, self.harmonic = k / area, area / inverse
        self.least = 1 / max_by(elements, table[:, 4], count)
        contrasts = max_by(elements, table[:, 3], count) / self.least
        self.is_stepwise = self.is_scalar and cut.value_range(contrasts)[1] < 1 + 1e-13

    def _logarithms(self, points: Points) -> Floats:
        """log k, and a tensor's shape, which can jump or turn while k stays; in the last axis."""
        values = self.datum(points)
        k = self._checked_means(points, values)[0]
        shape = [] if self.is_scalar else [self._anisotropy(points, values, k)]
        return np.concatenate([np.log(k)[..., None], *shape], axis=-1)

    def _anisotropy(self, points: Points, values: Floats, k: Floats) -> Floats:
        """The entries of the tangential tensor over k."""
        tensors = values.reshape(*k.shape, *self.datum.shape)
        along = pointwise.tangential_tensor(tensors, points.values(self._cut.normal))
        return along.reshape(values.shape) / k[..., None]

    def _checked_means(self, points: Points, values: Floats) -> tuple[Floats, Floats]:
        """The arithmetic and the geometric mean of K's eigenvalues, which must be positive."""
        dim = self._cut.dim
        if self.is_scalar:
            mean = geometric = values[..., 0]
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
            geometric = mean if dim == 2 else np.sqrt(abs(trace**2 - squares) / 2)
        points.refuse(
            ~is_definite,
            "permeability is not positive definite on the surface",
            "It must be above zero in every direction along it; give a seal a small value.",
        )
        return mean, geometric
