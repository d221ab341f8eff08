"""Iterations and peak memory per rank against the number of MPI ranks, on the torus."""

import os
import subprocess
import sys
from pathlib import Path

from harness import header, peak_megabytes, row


def one_run(level: int) -> None:
    from mpi4py import MPI

    from ngs_surface_darcy import Surface, SurfaceDarcy
    from ngs_surface_darcy.verification.paper import BOX, mesh_size, torus

    comm, exact, at_start = MPI.COMM_WORLD, torus(), peak_megabytes()
    surface = Surface(exact.levelset, box=BOX, h=mesh_size(level), comm=comm)
    info = SurfaceDarcy(surface, force=exact.force).solve().info
    (_, root), *workers = comm.allgather((surface.mesh.ne, peak_megabytes()))
    if comm.rank == 0:
        loads, memory = zip(*workers, strict=True)
        sizes = (f"{megabytes:.0f}" for megabytes in (at_start, root, max(memory)))
        row(
            level, comm.size, info.iterations, f"{max(loads) * len(loads) / sum(loads):.2f}", *sizes
        )


if __name__ == "__main__" and len(sys.argv) > 1:
    one_run(int(sys.argv[1]))
elif __name__ == "__main__":
    header(
        ["level", "ranks", "iterations", "largest load", "MB at start", "on rank 0", "on others"]
    )
    launcher = Path(sys.executable).with_name("mpiexec")
    # With more ranks than cores, waiting ranks must yield instead of spinning.
    environment = os.environ | {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    for level, ranks in [*((level, n) for level in (2, 3) for n in (2, 4, 8)), (4, 8)]:
        command = [launcher if launcher.exists() else "mpiexec", "-n", str(ranks), sys.executable]
        output = subprocess.check_output(
            [*command, __file__, str(level)], env=environment, text=True
        )
        print(output[output.index("|") :], end="", flush=True)
