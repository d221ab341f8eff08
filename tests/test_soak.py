"""Many small jobs in one process under a TaskManager, where rare races and leaks would show."""

import faulthandler
import sys

import numpy as np
import pytest
from examples import SPHERE, ball, cube
from ngsolve import SetNumThreads, TaskManager, VectorH1, x
from processes import run

from ngs_surface_darcy import Surface, SurfaceDarcy
from ngs_surface_darcy.cut.unthreaded import unthreaded

pytestmark = [pytest.mark.slow, pytest.mark.processes]


def surfaces():
    """On the unit sphere or circle around c, the source (d − 1)(x − c) gives p = x − c."""
    rng, kept = np.random.default_rng(0), []
    for number in range(2000):
        dim, order = 2 + number % 2, 1 + number // 2 % 2
        centre = rng.uniform(0, 0.4, dim)
        surface = Surface(ball(centre, 1), box=cube(1.5, dim), h=0.5, order=order)
        problem = SurfaceDarcy(surface, source=(dim - 1) * (x - centre[0]), pressure_order=order)
        solution = problem.solve()
        assert solution.pressure_at(centre + np.eye(dim)[0]) == pytest.approx(1, abs=0.2)
        if number % 50 == 0:
            assert problem.condition_number() > 1
        # Some objects outlive their surface, and die in another order than they were made.
        kept.append((solution.pressure, surface.mesh, problem)[number % 3])
        if len(kept) > 20:
            del kept[rng.integers(20)]


def spaces():
    """Without `unthreaded`, a few thousand of these can crash on a busy machine."""
    mesh = Surface(SPHERE, box=cube(1.5), h=0.5, order=1).mesh
    for _ in range(20_000):
        assert unthreaded(mesh, lambda: VectorH1(mesh)).ndof == 3 * mesh.nv


@pytest.mark.parametrize("job", ["surfaces", "spaces"])
def test_a_long_run_does_not_crash(job, tmp_path):
    assert "finished" in run([sys.executable, __file__, job], tmp_path, seconds=3600)


if __name__ == "__main__":
    faulthandler.enable()
    SetNumThreads(2)
    with TaskManager():
        {"surfaces": surfaces, "spaces": spaces}[sys.argv[1]]()
    print("finished")
