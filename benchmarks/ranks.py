"""Iterations and peak memory per rank against the number of MPI ranks: the torus, and a rock."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import header, peak_megabytes, row


def one_run(case: str) -> None:
    """A level of the torus, or 30 discs in their rock."""
    from mpi4py import MPI

    from ngs_surface_darcy import Pressure, Rock, Sheet, Surface, SurfaceDarcy
    from ngs_surface_darcy.verification.paper import BOX, mesh_size, torus

    comm, exact, at_start = MPI.COMM_WORLD, torus(), peak_megabytes()
    if case == "rock":
        rng, drop = np.random.default_rng(1), {"xmin": Pressure(1), "xmax": Pressure(0)}
        discs = [Sheet.disc(rng.random(3), rng.normal(size=3), 0.2) for _ in range(30)]
        surface = Surface.network(discs, box=((0, 0, 0), (1, 1, 1)), h=0.04, comm=comm)
        solution = SurfaceDarcy(surface, boundary=drop, rock=Rock(0.1)).solve()
    else:
        surface = Surface(exact.levelset, box=BOX, h=mesh_size(int(case)), comm=comm)
        solution = SurfaceDarcy(surface, force=exact.force).solve()
    info, mesh = solution.info, solution.rock.mesh if solution.rock else surface.mesh
    (_, root), *workers = comm.allgather((mesh.ne, peak_megabytes()))
    if comm.rank == 0:
        loads, memory = zip(*workers or [(1, 0)], strict=True)
        sizes = (f"{megabytes:.0f}" for megabytes in (at_start, root, max(memory)))
        load = f"{max(loads) * len(loads) / sum(loads):.2f}"
        row(case, comm.size, info.iterations, load, *sizes)


if __name__ == "__main__" and len(sys.argv) > 1:
    one_run(sys.argv[1])
elif __name__ == "__main__":
    header(["case", "ranks", "iterations", "largest load", "MB at start", "on rank 0", "on others"])
    launcher = Path(sys.executable).with_name("mpiexec")
    # With more ranks than cores, waiting ranks must yield instead of spinning.
    environment = os.environ | {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    runs = [*((level, n) for level in "23" for n in (2, 4, 8)), ("4", 8)]
    for case, ranks in [*runs, *(("rock", n) for n in (1, 3, 7))]:
        command = [launcher if launcher.exists() else "mpiexec", "-n", str(ranks), sys.executable]
        output = subprocess.check_output([*command, __file__, case], env=environment, text=True)
        print(output[output.index("|") :], end="", flush=True)
