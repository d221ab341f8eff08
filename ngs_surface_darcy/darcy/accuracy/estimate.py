"""An estimate of the error from the residual of Darcy's law, which holds only weakly.

η² = ‖K^(−1/2) (u + K∇p − K Pg)‖² / ( ‖K^(−1/2) u‖² + ‖K^(1/2) ∇p‖² ),    ∇ along the surface.

Under gravity, p and g are the excess pressure and what is left of the force.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from ngsolve import CoefficientFunction, GridFunction, grad

from ...common.arrays import Floats, dot, inverted, sum_by, tangential
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, element_areas
from ...fields.datum import Snapshot
from ..gravity import Hydrostatic
from ..permeability import Permeability
from ..terms import pointwise
from ..wells.placement import PlacedWells
from ..wells.surroundings import Surroundings

#: A gradient that changes the pressure by less than this share across a cell is rounding noise.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    total: float  #: η
    squares: Floats  #: each element's part of η²
    densities: Floats  #: for each element; their root mean square over the surface is η
    scale: float  #: the denominator of η²: twice the power that the flow takes, if there is one


@dataclass(frozen=True)
class Estimator:
    """The data of one solve, as they were then."""

    cut: CutMesh
    permeability: Permeability
    force: Snapshot | None
    hydrostatic: Hydrostatic
    wells: PlacedWells

    def __call__(self, velocity: GridFunction, pressure: GridFunction) -> Estimate:
        """From the excess pressure. Collective."""
        cut = self.cut
        areas = cut.sum_by_piece(cut.band.element_pieces, element_areas(cut, 0))
        state = CoefficientFunction((velocity, grad(pressure), cut.normal, pressure))
        forces = self.force or itertools.repeat(np.zeros(cut.dim))
        rows, surroundings = [], Surroundings(self.wells)
        for (points, weights, k), force in zip(
            self.permeability.quadrature(), forces, strict=False
        ):
            squares = self._squares(points, points.values(state), k, force)
            weights = weights * ~surroundings.hold(points)
            rows.append(np.einsum("pq,cpq->pc", weights, [*squares, np.ones_like(weights)]))
        table = sum_by(cut.patches.elements, np.concatenate(rows), len(cut.band.elements))
        residual, energy, noise, drive, _ = cut.team.sum(table.sum(axis=0))

        # A solution below the noise of its data is no flow at all, and is judged against them.
        scale = energy if energy > noise else drive
        if not scale:
            return Estimate(0.0, np.zeros(len(table)), np.zeros(len(table)), 0.0)
        shares = table[:, -1] / areas.sum()
        densities = np.sqrt(table[:, 0] / scale / np.where(shares > 0, shares, np.inf))
        return Estimate(float(np.sqrt(residual / scale)), table[:, 0] / scale, densities, scale)

    def _squares(self, points: Points, state: Floats, k: Floats, force: Floats) -> list[Floats]:
        """The integrands of the residual, the energy, the data's noise and the data."""
        cut, band = self.cut, self.cut.band
        u, slope, normal, p = np.split(state, cut.dim * np.arange(1, 4), axis=-1)
        slope, along = (tangential(v, normal) for v in (slope, force))
        inverse = 1 / k if k.ndim == 2 else inverted(k)

        def square(matrix: Floats, vector: Floats) -> Floats:
            return dot(vector, pointwise.times(matrix, vector[..., None])[..., 0])

        residual = u + pointwise.times(k, (slope - along)[..., None])[..., 0]
        mean = square(k, normal)
        pushing = mean * dot(force, force)
        levels = abs(p[..., 0])
        if self.hydrostatic:
            levels += self.hydrostatic.sizes(
                band.element_pieces[points.elements, None], points.positions
            )
        holding = mean * (levels / band.sizes[points.elements, None]) ** 2
        # A force across the surface leaks into it by the error of the normal.
        leak = np.minimum(band.bends[points.elements, None] ** cut.order, 0.1) + ROUNDING
        noise = leak**2 * pushing + ROUNDING**2 * holding
        energy = square(inverse, u) + square(k, slope)
        return [square(inverse, residual), energy, noise, pushing + holding]
