"""The stabilization, which controls the solution across the band:

    S_h = τ [ h^(αu−1) s(u, v) / k + h^(αp−1) k s(p, q) ],    integrated over the whole elements.

In each element, 1/k and k are their means over the surface there. Each term then keeps pace with
the surface term beside it, also where the permeability jumps.
"""

from typing import Any, NamedTuple

import numpy as np
from ngsolve import CoefficientFunction, InnerProduct, grad
from ngsolve.fem import CacheCF

from ...assembly.space import Space
from ...assembly.spaces import SLIVER
from ...band.cells import UNMARKED
from ...common import checks
from ...common.arrays import Flags, Floats, sum_by
from ...common.errors import SurfaceDarcyError, warn
from ...cut.cutmesh import CutMesh
from . import forms
from .term import Blocks, Load, Term

DEFAULT_ALPHA = {"normal": (2.0, 0.0), "full": (2.0, 2.0)}
#: The share of the full gradient in an overhang. It keeps the matrix regular in double precision.
OVERHANG = 1e-9
#: The share of the mass over the whole element, beside a trace. It keeps the matrix regular too.
BESIDE_TRACE = 1e-8
#: A facet is upright if the cosine between its normal and the surface's is below this.
UPRIGHT = 1e-3


def normal_gradient(u: Any, v: Any, normal: CoefficientFunction) -> CoefficientFunction:
    """s(u, v) = (n·∇u, n·∇v)."""
    return InnerProduct(grad(u) * normal, grad(v) * normal)


def full_gradient(u: Any, v: Any) -> CoefficientFunction:
    """s(u, v) = (∇u, ∇v)."""
    return InnerProduct(grad(u), grad(v))


class Weights(NamedTuple):
    """The user's choice of s, τ, αu and αp."""

    kind: str
    tau: float
    velocity_alpha: float
    pressure_alpha: float

    @classmethod
    def checked(cls, kind: Any, tau: Any, alpha: Any) -> "Weights":
        """From the user's arguments."""
        kind = checks.choice("stabilization", kind, list(DEFAULT_ALPHA))
        pair = DEFAULT_ALPHA[kind] if alpha is None else alpha
        pair = tuple(pair) if isinstance(pair, tuple | list) else (pair, pair)
        if len(pair) != 2 or not all(checks.is_number(a) and 0 <= a <= 2 for a in pair):
            raise SurfaceDarcyError(
                "alpha must be a number from 0 to 2, or a pair of them for velocity and "
                f"pressure, not {alpha!r}."
            )
        if kind == "full" and pair != DEFAULT_ALPHA[kind]:
            raise SurfaceDarcyError(
                f"stabilization='full' is consistent only with alpha=2, not {alpha!r}. Leave "
                "alpha out, or use stabilization='normal'."
            )
        return cls(kind, checks.positive("tau", tau), *map(float, pair))

    def strengths(self, h: float) -> tuple[float, float]:
        """The size of each term beside the surface term of its block, element by element."""
        return self.tau * h ** (self.velocity_alpha - 2), self.tau * h**self.pressure_alpha


class Stabilization(Term):
    def matrix(self, velocity: Space) -> Blocks:
        cut, spaces, k = self.cut, self.spaces, self.setting.permeability
        _, tau, velocity_alpha, pressure_alpha = self.setting.statement["stabilization"]
        h, overhangs = cut.band.sizes, _overhangs(cut)
        weight = tau * h ** (velocity_alpha - 1) / k.harmonic
        on_u = self._integrals(velocity, weight, weight * overhangs, spaces.velocity_slivers)
        weight, least = (tau * h ** (pressure_alpha - 1) * f for f in (k.arithmetic, k.least))
        on_p = self._integrals(spaces.scalar, weight, least * overhangs, spaces.pressure_slivers)
        if cut.team.any(where := _beside_traces(cut)):
            u, v = velocity.symbolic.TnT()
            small = cut.by_element(BESIDE_TRACE / (h * k.arithmetic))
            measure = cut.band_measure(2 * spaces.velocity.order, where)
            on_u.append(forms.resistance(u, v, small) * measure)
        return Blocks(on_u, on_p)

    def warn(self, load: Load, noise: float) -> None:
        """The full gradient adds to the permeability, by a share of about τh²."""
        weights = self.setting.statement["stabilization"]
        share = weights.strengths(self.cut.size_range[1])[1]
        if weights.kind == "full" and share > 0.03:
            warn(
                f"stabilization='full' needs a small tau * h², but here it is "
                f"{np.format_float_positional(share, 3, fractional=False)}, and the pressure will "
                "be off by a like share. Use stabilization='normal', which is free of units."
            )

    def _integrals(self, space: Space, weight: Floats, least: Floats, slivers: Floats) -> list[Any]:
        """All arrays are by element. `least` is the `weight` for overhangs, and zero elsewhere."""
        cut, (u, v), order = self.cut, space.symbolic.TnT(), 2 * space.fields[0][0].order - 2
        is_full = self.setting.statement["stabilization"].kind == "full"
        form = full_gradient(u, v) if is_full else normal_gradient(u, v, CacheCF(cut.normal))
        if cut.team.any(slivers):
            # A sliver cannot control the solution along itself, so it gets the full gradient,
            # scaled down to its size.
            form = cut.by_element(1.0 * (slivers == 0)) * form
            form += cut.by_element(slivers) * full_gradient(u, v)
        # A flat sheet has no normal gradient, and its elements fill one d-th of a layer h thick.
        weight = weight * np.where(cut.band.is_flat, cut.dim, 1)
        is_needed = is_full | ~cut.band.is_flat
        parts = [(weight, form, is_needed), (OVERHANG * least, full_gradient(u, v), least > 0)]
        return [
            cut.by_element(factors) * integrand * cut.band_measure(order, where)
            for factors, integrand, where in parts
            if cut.team.any(where)
        ]


def _overhangs(cut: CutMesh) -> Flags:
    """The elements with a small cut, at a side or a joint that leans against the surface.

    Normal lines can leave the band there before they meet the surface. Neither the normal gradient
    nor such a cut controls what is constant along them. Borders of zones stand upright.
    """
    band = cut.band
    elements, opposite = np.nonzero((band.marks != UNMARKED) & (band.marks < len(band.side_names)))
    leaning = elements[band.facet_normals(elements, opposite)[1] > UPRIGHT]
    is_near = np.isin(band.elements, band.elements[leaning]).sum(axis=1) > 0
    patches = cut.patches[is_near[cut.patches.elements]]
    return is_near & (sum_by(patches.elements, patches.fills(), len(is_near)) < SLIVER)


def _beside_traces(cut: CutMesh) -> Flags:
    """The elements of curved sheets with a velocity node on a trace.

    Between traces, such a node may be left with next to nothing of the surface.
    """
    band = cut.band
    if band.velocity_nodes is None:
        return np.zeros(len(band.elements), dtype=bool)
    return (band.velocity_nodes != band.vertex_nodes[band.elements]).any(axis=1) & ~band.is_flat
