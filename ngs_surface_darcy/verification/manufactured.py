"""Data for which a chosen pressure and velocity are the exact solution."""

from typing import Any

from ngsolve import CoefficientFunction, Inv, Normalize, Trace

from ..common import checks
from ..common.errors import SurfaceDarcyError
from ..fields.derivative import gradient
from ..fields.tangential import tangential, tangential_tensor
from ..fields.values import projectors


class Manufactured:
    """An exact solution on the zero set of `levelset`, with its data by symbolic differentiation.

    Parameters
    ----------
    levelset, pressure
        Formulas in x, y and z.
    velocity
        A vector of formulas, with 2 components for a curve. Its tangential part is used.
    permeability
        A scalar or a tensor of formulas.

    Attributes
    ----------
    levelset, pressure, velocity, permeability, normal
        CoefficientFunctions; `velocity` is the tangential part.
    source, force
        f = div_Γ u and g = K⁻¹u + ∇_Γ p.
    """

    def __init__(
        self,
        levelset: CoefficientFunction,
        *,
        pressure: checks.Scalar,
        velocity: checks.Vector,
        permeability: Any = 1,
    ) -> None:
        vector = checks.field("velocity", velocity)
        dim = vector.dim
        if dim not in (2, 3):
            raise SurfaceDarcyError(f"velocity must have 2 or 3 components, but it has {dim}.")
        self.levelset = checks.scalar_field("levelset", levelset)
        self.pressure = checks.scalar_field("pressure", pressure)
        self.permeability = checks.shaped(
            "permeability", checks.field("permeability", permeability), "tensor", dim
        )
        self.normal = normal = Normalize(gradient("levelset", self.levelset, dim))
        self.velocity = tangential(checks.shaped("velocity", vector, "vector", dim), normal)

        jacobian = gradient("velocity", self.velocity, dim)
        self.source = Trace(projectors(normal)[0] * jacobian)
        k = self.permeability
        resistance = Inv(tangential_tensor(k, normal)) if k.shape else 1 / k
        slope = tangential(gradient("pressure", self.pressure, dim), normal)
        self.force = resistance * self.velocity + slope
