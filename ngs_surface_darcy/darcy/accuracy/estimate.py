"""An estimate of the error from the residual of Darcy's law, which holds only weakly.

η² = ‖K^(−1/2) (u + K∇p − K Pg)‖² / ( ‖K^(−1/2) u‖² + ‖K^(1/2) ∇p‖² ),    ∇ along the surface.

Under gravity, p and g are the excess pressure and what is left of the force. The wells' near
fields obey the law exactly, so they count only in the denominator. A rock adds to both.
"""

from dataclasses import dataclass

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, grad

from ...common.arrays import Floats, sum_by
from ...cut.quadrature import Points, domain_quadrature
from ...fields.tangential import tangential
from ...fields.values import Values, inverse
from ..rock.estimate import rock_errors
from ..rock.flow import RockFlow
from ..setting import Setting
from ..wells.near import NearField, summed
from ..wells.surroundings import Surroundings

#: A gradient that changes the pressure by less than this share across a cell is rounding noise.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    total: float  #: η
    squares: Floats  #: each element's part of η²
    densities: Floats  #: for each element; their root mean square over the surface is η
    scale: float  #: the denominator of η²: twice the power that the flow takes, if there is one
    in_rock: Floats  #: the part of η² in each of its elements


def estimated(
    setting: Setting,
    velocity: GridFunction,
    pressure: GridFunction,
    near: list[NearField],
    rock: RockFlow | None,
) -> Estimate:
    """From the excess pressure, and the data as they were in its solve. Collective."""
    cut, rows, area = setting.cut, [], 0.0
    state = CoefficientFunction((velocity, grad(pressure), cut.normal, pressure))
    surroundings = Surroundings(setting.spread, setting.statement.left_out)
    for points, weights in domain_quadrature(cut, setting.permeability.order):
        squares = _squares(setting, points, points.values(state), summed(near, points)[..., 1:])
        area += weights.sum()
        weights = weights * ~surroundings.hold(points)
        rows.append(np.einsum("pq,cpq->pc", weights, [*squares, np.ones_like(weights)]))
    table = sum_by(cut.patches.elements, np.concatenate(rows), len(cut.band.elements))
    residual, energy, noise, drive, _ = cut.team.sum(table.sum(axis=0))

    in_rock = np.zeros(0)
    if rock:
        errors = rock_errors(rock, setting.spaces.pressure, pressure, ROUNDING)
        in_rock, table[:, 0] = errors.in_rock, table[:, 0] + errors.on_sheets
        own = in_rock.sum() + errors.on_sheets.sum(), errors.energy, errors.noise, errors.drive
        residual, energy, noise, drive = np.add(cut.team.sum(own), (residual, energy, noise, drive))

    # A solution below the noise of its data is no flow at all, and is judged against them.
    scale, shares = energy if energy > noise else drive, table[:, -1] / cut.team.sum(area)
    if not scale:
        return Estimate(0.0, np.zeros(len(table)), np.zeros(len(table)), 0.0, 0 * in_rock)
    densities = np.sqrt(table[:, 0] / scale / np.where(shares > 0, shares, np.inf))
    return Estimate(
        float(np.sqrt(residual / scale)), table[:, 0] / scale, densities, scale, in_rock / scale
    )


def _squares(setting: Setting, points: Points, state: Floats, near: Floats) -> list[Floats]:
    """The integrands of the residual, the energy, the data's noise and the data."""
    cut, band, k = setting.cut, setting.cut.band, setting.permeability.value.at(points)
    u, slope, normal = (Values(v[..., None]) for v in np.split(state[..., :-1], 3, axis=-1))
    force = setting.excess_force.at(points) if setting.excess_force else 0 * u
    slope, resistance = tangential(slope, normal), inverse(k)

    def square(matrix: Values, vector: Values) -> Floats:
        return (matrix * vector * vector).array[..., 0]

    mean, levels = square(k, normal), abs(state[..., -1])
    pushing = mean * (force * force).array[..., 0]
    if setting.hydrostatic:
        pieces = band.element_pieces[points.elements, None]
        levels += setting.hydrostatic.sizes(pieces, points.positions)
    holding = mean * (levels / band.sizes[points.elements, None]) ** 2
    # A force across the surface leaks into it by the error of the normal.
    leak = np.minimum(band.bends[points.elements, None] ** cut.order, 0.1) + ROUNDING
    residual = square(resistance, u + k * (slope - tangential(force, normal)))
    radial = Values(near[..., None])
    energy = square(resistance, u + radial) + square(k, slope - resistance * radial)
    return [residual, energy, leak**2 * pushing + ROUNDING**2 * holding, pushing + holding]
