"""The rock's part of the error estimate, in the energy norm.

In the rock it is the distance of the velocity from its average over the elements of each zone. On
the faces it is what either grid cannot follow of the other's pressure.
"""

from typing import NamedTuple

import numpy as np
from ngsolve import GridFunction

from ...common.arrays import Floats, Ints, dot, inverted, solved_with_ridge, sum_by
from ...cut.basis import Basis
from ...cut.reference import quadrature_rule
from ...rock.grid import Grid
from .flow import RockFlow, times


class RockErrors(NamedTuple):
    """This rank's part."""

    in_rock: Floats  #: squared, by element
    on_sheets: Floats  #: the same, by element of the surface
    energy: float  #: twice the power that the rock and the exchange take
    noise: float  #: the energy of the pressure's rounding
    drive: float  #: that of the data, as far as they would drive a flow


def rock_errors(
    flow: RockFlow, on_sheets: Basis, pressure: GridFunction, rounding: float
) -> RockErrors:
    """`pressure` is the sheets' excess one, and `rounding` the relative noise. Collective."""
    rock, faces, own = flow.spaces.mesh, flow.spaces.faces, flow.conductances
    band, basis, nodal = rock.band, rock.basis(flow.velocity_order), flow.nodal_velocities
    grid, count = flow.spaces.grid, len(band.material_names)
    volumes, areas = (
        abs(band.determinants) * grid.elements.is_own,
        faces.weights * faces.is_own[:, None],
    )
    names = grid.numbers_of(basis) * np.int64(count) + band.materials[:, None]
    keys, labels = np.unique(names.ravel(), return_inverse=True)
    weights = volumes.repeat(basis.dofs.shape[1])[:, None]
    sums = sum_by(
        labels,
        weights * np.pad(nodal.reshape(-1, rock.dim), ((0, 0), (0, 1)), constant_values=1),
        len(keys),
    )
    sums = grid.team.summed(keys, sums)
    averages = (sums[:, :-1] / (sums[:, -1:] + 1e-300))[labels].reshape(nodal.shape)
    rule, shares = quadrature_rule(rock.dim, 2 * basis.order)
    shapes, tensors = basis.reference.shapes(rule) @ basis.reference.from_nodal.T, flow.k.tensors
    resistances = (1 / tensors if tensors.shape[1] == 1 else inverted(tensors))[:, None]

    def energies(velocities: Floats) -> Floats:
        values = shapes @ velocities
        return volumes * (dot(values, times(resistances, values)) @ shares)

    in_rock, shapes_on_faces = energies(nodal - averages), faces.basis.shapes(faces.rule).T
    coefficients, points = np.empty(faces.sheet_basis.space.ndof), faces.on_sheets.points
    coefficients[faces.sheet_basis.dofs] = grid.copies.fetched(
        pressure.vec.FV().NumPy()[on_sheets.dofs]
    )
    images, jumps, drops = (
        v[faces.dofs] @ shapes_on_faces
        for v in (faces.interpolation @ coefficients, flow.jumps, flow.drops)
    )
    missed = (faces.values_at(faces.on_sheets) @ coefficients).reshape(images.shape) - images
    in_rock += sum_by(
        band.faces[:, 0, 0], dot(areas * own.detail[:, None], missed**2), len(in_rock)
    )

    conductances, count = (areas * own.along).ravel(), len(faces.sheet_basis.dofs)
    rough = _misfits(
        faces.on_sheets.shapes(on_sheets.reference)[:, 0],
        points.elements,
        conductances,
        drops.ravel(),
        grid,
    )
    added = (own.added * drops**2).ravel()
    exchanged = np.sum(areas * (own.across * jumps**2 + own.along * drops**2))
    if holes := flow.holes:  # their near fields obey the law exactly
        exchanged += grid.team.is_last * np.sum(
            holes.rates**2 * holes.tubes.own_drops / holes.tubes.k
        )
    sizes = abs(flow.pressure.vec.FV().NumPy()[band.elements]).max(axis=1)
    holding = np.sum(volumes * shares.sum() * flow.k.means * (sizes / band.sizes) ** 2)
    return RockErrors(
        in_rock,
        grid.copies.returned(
            sum_by(points.elements, conductances * np.maximum(rough**2, added), count)
        ),
        2 * float(energies(nodal).sum() + exchanged),
        rounding**2 * holding,
        holding,
    )


def _misfits(shapes: Floats, elements: Ints, weights: Floats, values: Floats, grid: Grid) -> Floats:
    """What the best fit by the shape functions of each point's element leaves of the values."""
    if not grid.team.any(values * weights):
        return values
    width, count = shapes.shape[1], len(grid.under.band.elements)
    weighted = weights[:, None] * shapes
    products = np.stack(
        [sum_by(elements, weighted * shapes[:, [n]], count) for n in range(width)], 1
    )
    loads = sum_by(elements, weighted * values[:, None], count)[..., None]
    fits = grid.copies.fetched(
        solved_with_ridge(*map(grid.copies.returned, (products, loads)))[..., 0]
    )
    return values - dot(shapes, fits[elements])
