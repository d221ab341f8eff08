"""The terms of `forms` for data that are known only by their values, such as NumPy functions.

They use the same points and weights as the symbolic forms, and give the same numbers. Arrays
start with the axes (patch, point). A scalar K has no further axes, and a tensor has two.
"""

import numpy as np

from ...common.arrays import Floats, inverted, tangential
from ...cut.basis import Basis
from ...cut.quadrature import Points


def mass(points: Points, weights: Floats, basis: Basis) -> Floats:
    """(p, q), as (patch, q, p)."""
    shapes = basis.reference.shapes(points.coordinates)
    return _transposed(shapes * weights[..., None]) @ shapes


def resistance(points: Points, weights: Floats, velocity: Basis, permeability: Floats) -> Floats:
    """½ (K⁻¹u, v), as (patch, v, u). With a tensor, v and u run through each component in turn."""
    shapes = velocity.reference.shapes(points.coordinates)
    tests = _transposed(shapes * weights[..., None] / 2)
    if permeability.ndim == 2:
        return tests @ (shapes / permeability[..., None])
    rows = np.moveaxis(inverted(permeability), (2, 3), (0, 1))
    return np.block([[tests @ (shapes * entry[..., None]) for entry in row] for row in rows])


def conduction(points: Points, weights: Floats, pressure: Basis, permeability: Floats) -> Floats:
    """½ (K∇p, ∇q), as (patch, q, p)."""
    gradients = _gradients(points, pressure)
    flows = times(permeability, gradients) * weights[..., None, None] / 2
    by_patch = len(weights), -1, gradients.shape[-1]
    return _transposed(gradients.reshape(by_patch)) @ flows.reshape(by_patch)


def supply(points: Points, weights: Floats, pressure: Basis, source: Floats) -> Floats:
    """(f, q), as (patch, q)."""
    return np.einsum("pq,pqi->pi", weights * source, pressure.reference.shapes(points.coordinates))


def drive(
    points: Points, weights: Floats, bases: tuple[Basis, Basis], force: Floats, permeability: Floats
) -> tuple[Floats, Floats]:
    """½ (Pg, v) as (patch, component, v), and ½ (Pg, K∇q) as (patch, q)."""
    velocity, pressure = bases
    along = tangential(force, points.values(points.cut.normal)) * weights[..., None] / 2
    on_velocity = _transposed(along) @ velocity.reference.shapes(points.coordinates)
    flow = times(permeability, along[..., None])[..., 0]
    on_pressure = np.einsum("pqa,pqai->pi", flow, _gradients(points, pressure))
    return on_velocity, on_pressure


def tangential_tensor(tensors: Floats, normals: Floats) -> Floats:
    """P K P + k n ⊗ n, where k is the mean eigenvalue of K along the surface."""
    dim, across = normals.shape[-1], normals[..., :, None] * normals[..., None, :]
    along = (np.eye(dim) - across) @ tensors @ (np.eye(dim) - across)
    return along + np.einsum("...ii", along)[..., None, None] / (dim - 1) * across


def times(permeability: Floats, columns: Floats) -> Floats:
    """K times vectors that stand in the columns of (patch, point, axis, column)."""
    if permeability.ndim == 2:
        return permeability[..., None, None] * columns
    return permeability @ columns


def _gradients(points: Points, basis: Basis) -> Floats:
    """∇ of the shape functions, as (patch, point, axis, shape function)."""
    slopes = basis.reference.slopes(points.coordinates)
    return _transposed(inverted(points.jacobians)) @ slopes


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)
