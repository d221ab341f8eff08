"""Reduce C ṗ + Σ p = r to a few shapes.

Σ = A + BᵀM⁻¹B is the Schur complement of the steady system, and symmetric. The equation is
projected onto solutions of (Σ + s C) p = r, for shifts s that span the inverse times. That is a
rational Krylov space, whose error depends on the shifts alone, and not on the grid or the data.
"""

import itertools
from collections.abc import Callable
from functools import lru_cache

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
        self,
        strategy: Strategy,
        storage: Callable[[float], csr_array],
        solver: str,
        seconds: dict[str, float],
    ) -> None:
        """`storage` gives s C for a shift s, with what a rock takes up."""
        self.storage, self._solver, self._seconds = lru_cache(4)(storage), solver, seconds
        self._system, self._team = strategy.system(seconds), strategy.discrete.cut.team
        self._strategy, self.layout = strategy, strategy.discrete.layout
        self._extra: csr_array | None = None
        self._count = strategy.discrete.spaces.vector_unknowns.count
        #: The solver that was used last, and its steps and worst residual so far.
        self.used, self.iterations, self.residual = "direct", 0, 0.0

    def solved(self, extra: csr_array, load: Floats) -> Result:
        """(Σ + extra)⁻¹ r, with its velocity."""
        if extra is not self._extra:
            self._strategy, self._extra = self._strategy.shifted(self._system, extra), extra
        self.used, result = self._strategy.solved(
            np.zeros(self._count), load, self._solver, TOL, self._seconds
        )
        self.iterations += result.iterations
        self.residual = max(self.residual, result.residual)
        return result

    def basis(
        self, loads: list[Floats], shifts: Floats, solves: int, is_even: bool
    ) -> list[Floats]:
        """Rows of velocities and of pressures, orthonormal in Σ + s C for the first s.

        If the storage `is_even`, a multiple of one matrix, each solve goes on from the last one.
        Otherwise each shift starts from the loads, and goes on towards the shifts beside it.
        """
        room, size, count = len(shifts) * len(loads) * solves, 0, self._count
        basis, current = np.empty((room, count + self.layout.unknowns.count)), loads
        with counter(room, "solves") as show:
            for shift, turn in itertools.product(shifts, range(solves)):
                own, following = self.storage(shift), []
                change = own if is_even else self.storage(shift * 3.0 ** (-1) ** turn) - own
                for load in current if is_even or turn else loads:
                    result = self.solved(own, load)
                    basis[size] = np.append(result.first, result.second)
                    if self._orthonormalize(basis[: size + 1], shift=shifts[0]):
                        following.append(
                            change @ (basis[size, count:] if is_even else result.second)
                        )
                        show(size := size + 1)
                current = following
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
        return np.append(images.T, self._system.stiffness_times(p) + self.storage(shift) @ p)
