"""The Masud–Hughes form, one function to a term.

    ½ [ (K⁻¹u, v) + (K∇p, ∇q) + (∇p, v) − (u, ∇q) ] = (f, q) + ½ (Pg, v + K∇q)

All terms are integrands over the surface, and ∇ is the full gradient.
"""

from ngsolve import CF, Id, InnerProduct, OuterProduct, Trace, grad


def resistance(u: CF, v: CF, inverse_permeability: CF) -> CF:
    """½ (K⁻¹u, v): the block M."""
    return 0.5 * InnerProduct(inverse_permeability * u, v)


def conduction(p: CF, q: CF, permeability: CF) -> CF:
    """½ (K∇p, ∇q): the block A."""
    return 0.5 * InnerProduct(permeability * grad(p), grad(q))


def pressure_gradient(p: CF, v: CF) -> CF:
    """½ (∇p, v): the block B. The term −½ (u, ∇q) is −Bᵀ."""
    return 0.5 * InnerProduct(grad(p), v)


def supply(source: CF, q: CF) -> CF:
    """(f, q)."""
    return source * q


def drive(tangential_force: CF, v: CF, q: CF, permeability: CF) -> CF:
    """½ (Pg, v + K∇q)."""
    return 0.5 * InnerProduct(tangential_force, v + permeability * grad(q))


def tangential_projector(normal: CF) -> CF:
    """P = I − n ⊗ n."""
    return Id(normal.dim) - OuterProduct(normal, normal)


def tangential(vector: CF, normal: CF) -> CF:
    """Pg, without forming P."""
    return vector - InnerProduct(vector, normal) * normal


def tangential_tensor(tensor: CF, normal: CF) -> CF:
    """P K P + k n ⊗ n, where k is the mean eigenvalue of K along the surface."""
    projector = tangential_projector(normal)
    along = projector * tensor * projector
    return along + Trace(along) / (normal.dim - 1) * OuterProduct(normal, normal)
