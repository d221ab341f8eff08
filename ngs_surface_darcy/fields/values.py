"""Arrays that take the place of CoefficientFunctions, so that one formula serves for both.

NGSolve's `grad` and `InnerProduct` only call the methods of their arguments.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import ngsolve
import numpy as np

from ..common.arrays import Floats, inverted


@dataclass(frozen=True)
class Values:
    """A datum, or an expression that is linear in trial or in test functions, at some points."""

    array: Floats  #: (patch, point, *shape, function); a datum counts as one function
    is_trial: bool = False
    weights: Floats | None = None  #: of the rule, if it holds test functions
    slope: Callable[[], Floats] | None = None  #: makes the array of its gradient

    derivname = "grad"
    __array_ufunc__ = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[2:-1]

    @property
    def dim(self) -> int:
        return int(np.prod(self.shape))

    @property
    def count(self) -> int:
        """Of its functions."""
        return self.array.shape[-1]

    def Deriv(self) -> "Values":
        assert self.slope
        return replace(self, array=self.slope(), slope=None)

    def InnerProduct(self, other: "Values") -> Any:
        """With trial functions here and test functions there, the (patch, test, trial) matrices."""
        own, its = (v.array.reshape(*v.array.shape[:2], v.dim, v.count) for v in (self, other))
        if not self.is_trial or other.weights is None:
            return self._with(other, np.einsum("pqc...,pqc...->pq...", own, its))
        own = own * other.weights[..., None, None]
        own, its = (array.reshape(len(array), -1, array.shape[-1]) for array in (own, its))
        return its.swapaxes(1, 2) @ own

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Values):
            return self._with(self, self.array * other)
        if len(self.shape) == len(other.shape) < 2:
            return self.InnerProduct(other)
        if not (self.shape and other.shape):
            scalar, tensor = sorted((self, other), key=lambda v: len(v.shape))
            factors = np.expand_dims(scalar.array, tuple(range(2, 2 + len(tensor.shape))))
            return self._with(other, factors * tensor.array)
        columns = other.array.reshape(*other.array.shape[:3], np.prod(other.array.shape[3:]))
        return self._with(other, (self.array[..., 0] @ columns).reshape(other.array.shape))

    __rmul__ = __mul__

    def __add__(self, other: "Values") -> "Values":
        return self._with(other, self.array + other.array)

    def __sub__(self, other: "Values") -> "Values":
        return self._with(other, self.array - other.array)

    def _with(self, other: "Values", array: Floats) -> "Values":
        weights = other.weights if self.weights is None else self.weights
        return Values(array, self.is_trial or other.is_trial, weights)


def inverse(datum: Any) -> Any:
    """Of a scalar or a matrix."""
    if not isinstance(datum, Values):
        return ngsolve.Inv(datum) if datum.shape else 1 / datum
    return Values(inverted(datum.array[..., 0])[..., None] if datum.shape else 1 / datum.array)


def projectors(normal: Any) -> tuple[Any, Any]:
    """The matrices I − n ⊗ n and n ⊗ n."""
    if isinstance(normal, Values):
        across = Values(normal.array[:, :, :, None] * normal.array[:, :, None])
        return Values(np.eye(normal.dim)[..., None] - across.array), across
    across = ngsolve.OuterProduct(normal, normal)
    return ngsolve.Id(normal.dim) - across, across
