"""Which sheets a surface has kept, and which sides it touches."""

import json
import os
import sys

import pytest
from examples import SLAB, UNIT, halves, strip
from ngsolve import x, y, z
from processes import ROOT, program, run

from ngs_surface_darcy import Sheet, Surface, SurfaceDarcy, SurfaceDarcyError

pytestmark = pytest.mark.filterwarnings("ignore:.*have no area in the box")
SHEETS = {
    "shelf": strip((0, 0.2), (0.3, 0.2)),
    "outside": strip((2, 0.5), (3, 0.5)),
    7: Sheet(z - 0.5 - 0.1 * x * x, trim={"lip": 0.2 - x}),
    "beyond": Sheet(z - 5),
    "crumb": Sheet.disc((0.7, 0.5, 0.2), (0, 0, 1), 0.1),
    "wall": strip((0.5, 0.4), (0.5, 1)),
}


def kept(comm=None):
    network = Surface.network(SHEETS, box=UNIT, h=0.25, comm=comm)
    parts = network, network.largest_piece(), network.connected_to("xmin")
    return [[part.sheets, part.sides] for part in parts]


KEPT = [
    [["shelf", 7, "crumb", "wall"], ["xmin", "xmax", "ymin", "ymax", "zmax", "rim", "lip"]],
    [[7, "wall"], ["xmax", "ymin", "ymax", "zmax", "rim", "lip"]],
    [["shelf"], ["xmin", "ymin", "ymax", "rim"]],
]


def test_a_network_and_its_parts():
    assert kept() == KEPT


def test_a_list_of_sheets_goes_by_position():
    lines = [Sheet.polygon([(2, 0), (3, 1)]), Sheet(y - 0.3), Sheet(x - 0.6)]
    network = Surface.network(lines, box=((0, 0), (1, 1)), h=0.25)
    assert network.sheets == [1, 2] == list(network.traces[0].sheets)
    assert network.sides == ["xmin", "xmax", "ymin", "ymax"]


def test_single_surfaces(sphere):
    assert (sphere.sheets, sphere.sides) == ([], [])
    trim = {"north": y - 0.7, "far": x - 5, "east": x - 0.6}
    plate = Surface(z, box=SLAB, h=0.25, trim=trim, zones={"lens": x - 0.3})
    assert (plate.sheets, plate.sides) == ([], ["xmin", "ymin", "north", "east"])
    with pytest.raises(SurfaceDarcyError, match="touches 'xmin', 'ymin', 'north', 'east';"):
        SurfaceDarcy(plate).solve().flux("far")
    own = Surface(z - 0.4, mesh=halves(), trim=x - 0.8)
    assert (own.sheets, set(own.sides)) == ([], {"xmin", "default", "rim"})


@pytest.mark.long
@pytest.mark.processes
def test_every_rank_has_the_same_lists(tmp_path, monkeypatch):
    monkeypatch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    for folder in ("tests", "tests/geometry"):
        monkeypatch.setenv("PYTHONPATH", str(ROOT / folder), prepend=os.pathsep)
    script = """
import json, pathlib
from mpi4py.MPI import COMM_WORLD as comm
from test_sheets_and_sides import kept
pathlib.Path(f"{comm.rank}.json").write_text(json.dumps(kept(comm)))
"""
    run([program("mpiexec"), "-n", 3, sys.executable, "-m", "mpi4py", "-c", script], tmp_path)
    assert [json.loads((tmp_path / f"{rank}.json").read_text()) for rank in range(3)] == [KEPT] * 3
