"""The parts of vectors and tensors along a surface, for formulas and `Values` alike."""

from ngsolve import CF, InnerProduct

from .values import projectors


def tangential(vector: CF, normal: CF) -> CF:
    """Pg, where P = I − n ⊗ n."""
    return vector - InnerProduct(vector, normal) * normal


def tangential_tensor(tensor: CF, normal: CF) -> CF:
    """P K P + k n ⊗ n, where k is the mean eigenvalue of K along the surface."""
    along, across = projectors(normal)
    return along * tensor * along + 1 / (normal.dim - 1) * InnerProduct(tensor, along) * across
