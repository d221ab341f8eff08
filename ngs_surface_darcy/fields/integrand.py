"""An integrand that the user gives as a function f(p, q), taken apart into its coefficients.

It must be linear in q, and in p but for a constant. So it has the form

    (c p + b·∇p + s) q + (a p + D∇p + w)·∇q,

and is known from its values where each of p, ∇p, q and ∇q is zero or a unit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError

EXAMPLE = "such as lambda p, q: c * p * q"
#: The unit for p. Beside a power of two so large, a constant part costs no digits.
LARGE = 2.0**100


class _Known(CoefficientFunction):
    """Stands for a trial or a test function, whose value and gradient are these d + 1 numbers."""

    derivname = "grad"

    def __init__(self, numbers: Floats) -> None:
        super().__init__(float(numbers[0]))
        self._slope = CoefficientFunction(tuple(numbers[1:].tolist()))

    def Deriv(self) -> CoefficientFunction:
        return self._slope

    def Operator(self, name: str) -> CoefficientFunction:
        if name not in ("grad", "Grad"):
            raise SurfaceDarcyError(f"only values and gradients can be used, not {name!r}")
        return self._slope


@dataclass(frozen=True)
class Integrand:
    name: str
    function: Callable[[Any, Any], Any]

    def __call__(self, p: Floats, q: Floats) -> CoefficientFunction:
        """For these values and gradients."""
        try:
            result = self.function(_Known(p), _Known(q))
        except Exception as error:
            raise SurfaceDarcyError(
                f"{self.name} must map p and q to an NGSolve integrand in them and their "
                f"gradients, {EXAMPLE}, but it raised {error!r}. Data in it must be formulas or "
                "GridFunctions."
            ) from error
        if not (isinstance(result, CoefficientFunction) or checks.is_number(result)):
            raise SurfaceDarcyError(
                f"{self.name} gave a {type(result).__name__}. Give the bare integrand, with no "
                f"measure, {EXAMPLE}."
            )
        return checks.scalar_field(self.name, result)

    def coefficients(self, dim: int) -> tuple[dict[str, Any], CoefficientFunction]:
        """Formulas for c, b, s, a, D and w, as nested lists; and a check of them.

        The check has, for some p and q, what they miss of f, and then the size of their terms.
        """
        table, units = np.empty((dim + 1, dim + 2), dtype=object), np.eye(dim + 1)
        for row, q in zip(table, units, strict=True):
            row[-1] = self(0 * q, q)
            for column, p in enumerate(units):
                row[column] = 1 / LARGE * (self(LARGE * p, q) - row[-1])
        misses, sizes = [], []
        for signs in np.array([(1, 1), (-1, -1), (1, 0)])[..., None]:
            p, q = np.sqrt(np.arange(2.5, 4.5 + 2 * dim)).reshape(2, -1) * signs
            factors = np.outer(q, np.append(p, 1)).ravel().tolist()
            terms = [factor * entry for factor, entry in zip(factors, table.flat, strict=True)]
            misses.append(self(p, q) - sum(terms))
            sizes.append(CoefficientFunction(tuple(terms)).Norm())
        (c, *b, s), *rows = table.tolist()
        a, matrix, w = ([row[part] for row in rows] for part in (0, slice(1, -1), -1))
        return dict(zip("cbsaDw", (c, b, s, a, matrix, w), strict=True)), CoefficientFunction(
            (*misses, *sizes)
        )


def checked_integrands(functions: Any) -> tuple[Integrand, ...]:
    """From the user's argument `terms`."""
    is_list = isinstance(functions, list | tuple)
    if not is_list or any(isinstance(f, CoefficientFunction) or not callable(f) for f in functions):
        raise SurfaceDarcyError(f"terms must be a list of functions of p and q, each {EXAMPLE}.")
    return tuple(Integrand(f"terms[{number}]", f) for number, f in enumerate(functions))
