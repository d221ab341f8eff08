"""Under MPI, every rank gets the picture of the serial run. As a script, this file is that run."""

import sys

import numpy as np
import pytest
from ngsolve import y, z

from ngs_surface_darcy import (
    Borehole,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    Well,
)


def summary(comm):
    """The colour ranges of some pictures, and where their labels stand."""
    sheets = [Sheet(z - 0.3 - 0.1 * y), Sheet.disc((0.6, 0.5, 0.5), (1, 0, 0), 0.4)]
    network = Surface.network(sheets, box=((0, 0, 0), (1, 1, 1)), h=0.2, comm=comm)
    hole = Borehole([(0.2, 0.5, 2), (0.2, 0.5, 0.6)], 0.1, radius=0.002)
    solution = SurfaceDarcy(
        network,
        force=(0, 0, -10),
        boundary={"xmin": Pressure(1 - 10 * z), "xmax": Pressure(-10 * z)},
        wells=[Well((0.6, 0.5, 0.7), 0.1), hole],
        rock=Rock(1, order=1, h=0.34),
    ).solve()
    with pytest.raises(SurfaceDarcyError, match="unknown sheet"):
        solution.plot(sheets=[0, 2])
    numbers = []
    for figure in [
        solution.plot(sheets=1, color="excess", axes=True, arrows=0),
        solution.plot(sheets=[]),
        solution.rock.plot(color="excess"),
    ]:
        numbers += [bar.get_ylim() for bar in figure.axes[1:]]
        numbers += [text.xy for text in figure.axes[0].texts]
    return np.array(numbers)


@pytest.mark.long
@pytest.mark.processes
@pytest.mark.filterwarnings("ignore:.*off by more than 1%")
def test_two_ranks_draw_what_one_does(tmp_path, monkeypatch):
    from processes import program, run

    monkeypatch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    run([program("mpiexec"), "-n", 2, sys.executable, "-m", "mpi4py", __file__], tmp_path)
    expected = summary(None)
    for rank in range(2):
        assert np.load(tmp_path / f"{rank}.npy") == pytest.approx(expected, rel=1e-5, abs=1e-6)


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    np.save(f"{COMM_WORLD.rank}.npy", summary(COMM_WORLD))
