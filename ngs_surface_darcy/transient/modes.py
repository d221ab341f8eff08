"""Reduce C ṗ + Σ p = r to a few shapes.

Σ = A + BᵀM⁻¹B is the Schur complement of the steady system, and symmetric. The equation is
projected onto solutions of (Σ + s C) p = r, for shifts s that span the inverse times. That is a
rational Krylov space, whose error depends on the shifts alone, and not on the grid or the data.
"""

import numpy as np
from scipy.sparse import csr_array

from ..common.arrays import Floats
from ..common.stages import counter, stage
from ..common.threads import one_blas_thread
from ..darcy.strategy import Strategy
from ..solvers.krylov import Result
from ..solvers.operators import as_scipy

#: Shifts run from one over the longest time to this over the shortest, about one to a decade.
HIGHEST = 10
#: With so many solves at each, the relative error is below 1e-3 in the energy norm.
SOLVES = 4
TOL = 1e-6
#: A solution that adds less than this share to the space adds only rounding.
SPENT = 1e-10


def shifts(shortest: float, longest: float, slowest: float, fastest: float) -> Floats:
    """For these times, on a grid whose modes decay at about these rates."""
    low = min(max(1 / longest, slowest), fastest)
    high = HIGHEST * max(min(1 / shortest, fastest), low)
    return np.geomspace(low, high, int(np.ceil(np.log10(high / low) - 0.3)) + 1)


class Reduction:
    """Vectors are by unknown; loads add up over the ranks. All methods are collective."""

    def __init__(
        self, strategy: Strategy, storage: csr_array, solver: str, seconds: dict[str, float]
    ) -> None:
        self._storage, self._solver, self._seconds = storage, solver, seconds
        self._system, self._team = strategy.system(seconds), strategy.discrete.cut.team
        self._strategy, self._shift = strategy, 0.0
        self.unknowns = strategy.discrete.pressure_unknowns
        self._count = strategy.discrete.spaces.vector_unknowns.count
        #: The solver that was used last, and its steps and worst residual so far.
        self.used, self.iterations, self.residual = "direct", 0, 0.0

    def solved(self, shift: float, load: Floats) -> Result:
        """(Σ + s C)⁻¹ r, with its velocity."""
        if shift != self._shift:
            self._strategy = self._strategy.shifted(self._system, shift * self._storage)
            self._shift = shift
        self.used, result = self._strategy.solved(
            np.zeros(self._count), load, self._solver, TOL, self._seconds
        )
        self.iterations += result.iterations
        self.residual = max(self.residual, result.residual)
        return result

    def basis(self, loads: list[Floats], shifts: Floats, solves: int) -> list[Floats]:
        """Rows of velocities and of pressures, orthonormal in Σ + s C for the first s."""
        room, size, count = len(shifts) * len(loads) * solves, 0, self._count
        basis = np.empty((room, count + self._storage.shape[0]))
        with counter(room, "solves") as show:
            for shift in shifts.repeat(solves):
                following = []
                for load in loads:
                    result = self.solved(shift, load)
                    basis[size] = np.append(result.first, result.second)
                    if self._orthonormalize(basis[: size + 1], shift=shifts[0]):
                        following.append(self._storage @ basis[size, count:])
                        show(size := size + 1)
                loads = following
        return np.split(basis[:size], [count], axis=1)

    def _orthonormalize(self, basis: Floats, shift: float) -> bool:
        """Change the last row, in the product of Σ + s C. Whether enough of it was left."""
        norms, count = [], self._count
        for turn in range(3):
            if turn == 1:  # what has cancelled has left the solver's error in the velocity
                with stage("velocities", self._seconds):
                    basis[-1, :count] = self._strategy.velocity_of(basis[-1, count:], TOL)
            with one_blas_thread():
                products = self._team.sum(basis @ self._weighted(basis[-1], shift))
                basis[-1] -= products[:-1] @ basis[:-1]
            norms.append(abs(products[-1]) ** 0.5)
        basis[-1] /= norms[-1] or 1
        return bool(norms[-1] > SPENT * norms[0])

    def _weighted(self, vector: Floats, shift: float) -> Floats:
        """(M u, (A + s C) p). As M u = −B p, its product with another is that of Σ + s C."""
        first, (u, p) = self._system.first, np.split(vector, [self._count])
        images = as_scipy(first.matrix) @ u.reshape(first.copies, self._count // first.copies).T
        return np.append(images.T, self._system.stiffness_times(p) + shift * (self._storage @ p))
