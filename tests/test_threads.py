"""A solve under a TaskManager. `make test-threads` runs the other tests under one."""

import sys

import pytest
from processes import run

SCRIPT = """
from ngsolve import SetNumThreads, TaskManager, sqrt, x, y, z
from ngs_surface_darcy import Surface, SurfaceDarcy

def solve():
    sphere = Surface(sqrt(x * x + y * y + z * z) - 1, box=((-1.3,) * 3, (1.3,) * 3), h=0.4)
    print(SurfaceDarcy(sphere, source=2 * z).solve().pressure_at((0, 0.6, 0.8)))

solve()
SetNumThreads(2)
with TaskManager():
    solve()
"""


@pytest.mark.processes
def test_two_threads_give_what_one_gives(tmp_path):
    one, two = map(float, run([sys.executable, "-c", SCRIPT], tmp_path).split()[-2:])
    assert one == pytest.approx(0.8, abs=0.02)
    assert two == pytest.approx(one, rel=1e-7)
