"""The Masud–Hughes form, one function to a term.

    ½ [ (K⁻¹u, v) + (K∇p, ∇q) + (∇p, v) − (u, ∇q) ] = (f, q) + ½ (Pg, v + K∇q)

All its terms are integrands over the surface, and ∇ is the full gradient. `darcys_law.py` and
`source.py` give them their data.
"""

from ngsolve import CF, InnerProduct, grad


def resistance(u: CF, v: CF, inverse_permeability: CF) -> CF:
    """½ (K⁻¹u, v): the block M."""
    return 0.5 * InnerProduct(inverse_permeability * u, v)


def conduction(p: CF, q: CF, permeability: CF) -> CF:
    """½ (K∇p, ∇q): the block A."""
    return 0.5 * InnerProduct(permeability * grad(p), grad(q))


def divergence(u: CF, q: CF) -> CF:
    """½ (u, ∇q): the block Bᵀ. Its transpose B is ½ (∇p, v)."""
    return 0.5 * InnerProduct(u, grad(q))


def supply(q: CF, source: CF) -> CF:
    """(f, q)."""
    return source * q


def drive(v: CF, q: CF, tangential_force: CF, permeability: CF) -> CF:
    """½ (Pg, v + K∇q)."""
    return 0.5 * InnerProduct(tangential_force, v + permeability * grad(q))


def seepage(p: CF, q: CF, permeability: CF) -> CF:
    """(K∇p, ∇q), over the rock."""
    return InnerProduct(permeability * grad(p), grad(q))


def push(q: CF, force: CF, permeability: CF) -> CF:
    """(K g, ∇q), over the rock."""
    return InnerProduct(permeability * force, grad(q))


def uptake(p: CF, q: CF, coefficient: CF) -> CF:
    """(c p, q), for what the surface stores or loses in proportion to its pressure."""
    return coefficient * p * q
