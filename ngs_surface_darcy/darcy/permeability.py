"""The permeability K: a number, a field, or a symmetric tensor field."""

from typing import Any

import numpy as np

from ..common import checks
from ..common.arrays import Floats, Ints, dot, max_by, sum_by, tangential, unit
from ..common.errors import held_back, warn
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import Points, domain_quadrature, sample_points
from ..fields.datum import Datum, Derived, Formula, Snapshot
from ..fields.reading import read
from ..fields.tangential import tangential_tensor
from ..fields.values import inverse
from .accuracy.roughness import warn_if_rough, warn_of_oblique_joints


def checked_permeability(value: Any, name: str = "permeability") -> Any:
    """A copy of the user's argument."""
    return (checks.positive if checks.is_number(value) else checks.datum)(name, value)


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
        self.normal = Formula("The normal", cut.normal)
        #: K and K⁻¹ as the forms take them.
        self.value: Datum = snapshot
        if not self.is_scalar:
            self.value = Derived(tangential_tensor, snapshot, self.normal)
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
                self._survey()
                with held_back() as self._warnings:
                    warn_if_rough(cut, self._logarithms)
            warn_of_oblique_joints(cut, self.arithmetic)
        if self.is_stepwise:
            self.value = Formula(snapshot.name, cut.by_element(self.arithmetic))
        self.inverse = Derived(inverse, self.value)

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

    def mean_eigenvalues(self, points: Points) -> Floats:
        """k, as (element, point), read anew."""
        return self._checked_means(points, self.datum(points))[0]

    def geometric_means(self, points: Points) -> Floats:
        """The geometric mean of the eigenvalues along the surface, as (element, point)."""
        return self._checked_means(points, self.datum(points))[1]

    def shares_along(self, elements: Ints, directions: Floats) -> Floats:
        """ν·Kν / k of a tensor, within each element and for its own direction ν."""
        cut, points = self._cut, sample_points(self._cut, elements)
        with cut.team.together():
            tensors = self.value(points).reshape(-1, cut.dim, cut.dim)
            along = unit(tangential(directions, points.values(cut.normal)[:, 0]))
        own = dot(dot(tensors, along[:, None]), along)
        return np.asarray(own * cut.dim / np.trace(tensors, axis1=1, axis2=2))

    @property
    def is_smooth(self) -> bool:
        """Whether the elements can follow K."""
        return not self._warnings

    def _survey(self) -> None:
        """Check K at the points of the assembly, and take its means."""
        cut, count, rows = self._cut, len(self._cut.band.elements), []
        with cut.team.together():
            for points, weights in domain_quadrature(cut, self.order):
                k, geometric = self._checked_means(points, self._snapshot(points))
                weights += 1e-30 * weights.max(initial=0)  # a sliver's area may round to zero
                sums = (dot(weights, f) for f in (k, 1 / k, k**0))
                least = geometric * (geometric / k)
                rows.append(np.column_stack([*sums, k.max(axis=1), 1 / least.min(axis=1)]))
        table, elements = np.concatenate(rows), cut.patches.elements
        k, reciprocal, area = sum_by(elements, table[:, :3], count).T
        self.arithmetic, self.harmonic = k / area, area / reciprocal
        self.least = 1 / max_by(elements, table[:, 4], count)
        contrasts = max_by(elements, table[:, 3], count) / self.least
        self.is_stepwise = self.is_scalar and cut.value_range(contrasts)[1] < 1 + 1e-13

    def _logarithms(self, points: Points) -> Floats:
        """log k, and a tensor's shape, which can jump or turn while k stays; in the last axis."""
        k = self.mean_eigenvalues(points)[..., None]
        shape = [] if self.is_scalar else [self.value(points) / k]
        return np.concatenate([np.log(k), *shape], axis=-1)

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
