"""The rock's part of the error estimate, in the energy norm.

In the rock it is the distance of the velocity from its average over the elements of each zone. On
the faces it is what either grid cannot follow of the other's pressure.
"""

from typing import NamedTuple

import numpy as np
from ngsolve import GridFunction

from ...common.arrays import Floats, Ints, dot, inverted, row_labels, solved_with_ridge, sum_by
from ...cut.basis import Basis
from ...cut.reference import quadrature_rule
from .flow import RockFlow, times


class RockErrors(NamedTuple):
    in_rock: Floats  #: squared, by element
    on_sheets: Floats  #: the same, by element of the surface
    energy: float  #: twice the power that the rock and the exchange take
    noise: float  #: the energy of the pressure's rounding
    drive: float  #: that of the data, as far as they would drive a flow


def rock_errors(
    flow: RockFlow, on_sheets: Basis, pressure: GridFunction, rounding: float
) -> RockErrors:
    """`pressure` is the sheets' excess one, and `rounding` the relative size of noise."""
    rock, faces, own = flow.spaces.mesh, flow.spaces.faces, flow.conductances
    band, basis, nodal = rock.band, rock.basis(flow.velocity_order), flow.nodal_velocities
    volumes = abs(band.determinants)
    names = np.column_stack([basis.dofs.ravel(), band.materials.repeat(basis.dofs.shape[1])])
    labels, examples = row_labels(names)
    weights = volumes.repeat(basis.dofs.shape[1])[:, None]
    sums = sum_by(
        labels,
        weights * np.pad(nodal.reshape(-1, rock.dim), ((0, 0), (0, 1)), constant_values=1),
        len(examples),
    )
    averages = (sums[:, :-1] / sums[:, -1:])[labels].reshape(nodal.shape)
    rule, shares = quadrature_rule(rock.dim, 2 * basis.order)
    shapes, tensors = basis.reference.shapes(rule) @ basis.reference.from_nodal.T, flow.k.tensors
    resistances = (1 / tensors if tensors.shape[1] == 1 else inverted(tensors))[:, None]

    def energies(velocities: Floats) -> Floats:
        values = shapes @ velocities
        return volumes * (dot(values, times(resistances, values)) @ shares)

    in_rock, shapes_on_faces = energies(nodal - averages), faces.basis.shapes(faces.rule).T
    coefficients, points = pressure.vec.FV().NumPy(), faces.on_sheets.points
    images, jumps, drops = (
        v[faces.dofs] @ shapes_on_faces
        for v in (faces.interpolation @ coefficients, flow.jumps, flow.drops)
    )
    missed = (faces.values_at(faces.on_sheets) @ coefficients).reshape(images.shape) - images
    in_rock += sum_by(
        band.faces[:, 0, 0], dot(faces.weights * own.detail[:, None], missed**2), len(in_rock)
    )

    conductances, count = (faces.weights * own.along).ravel(), len(on_sheets.dofs)
    rough = _misfits(
        faces.on_sheets.shapes(on_sheets.reference)[:, 0],
        points.elements,
        conductances,
        drops.ravel(),
        count,
    )
    added = (own.added * drops**2).ravel()
    exchanged = np.sum(faces.weights * (own.across * jumps**2 + own.along * drops**2))
    if holes := flow.holes:  # their near fields obey the law exactly
        exchanged += np.sum(holes.rates**2 * holes.tubes.own_drops / holes.tubes.k)
    sizes = abs(flow.pressure.vec.FV().NumPy()[band.elements]).max(axis=1)
    holding = np.sum(volumes * shares.sum() * flow.k.means * (sizes / band.sizes) ** 2)
    return RockErrors(
        in_rock,
        sum_by(points.elements, conductances * np.maximum(rough**2, added), count),
        2 * float(energies(nodal).sum() + exchanged),
        rounding**2 * holding,
        holding,
    )


def _misfits(shapes: Floats, elements: Ints, weights: Floats, values: Floats, count: int) -> Floats:
    """What the best fit by the shape functions of each point's element leaves of the values."""
    if not values.any():
        return values
    width = shapes.shape[1]
    weighted = weights[:, None] * shapes
    products = np.stack(
        [sum_by(elements, weighted * shapes[:, [n]], count) for n in range(width)], 1
    )
    loads = sum_by(elements, weighted * values[:, None], count)[..., None]
    fits = solved_with_ridge(products, loads)[..., 0]
    return values - dot(shapes, fits[elements])
