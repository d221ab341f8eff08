"""A series of files replaces an earlier one, and leaves the user's own files alone."""

import os
import shutil

import pytest
from ngsolve import y

from ngs_surface_darcy import Surface, SurfaceDarcy


@pytest.fixture(scope="module")
def write():
    problem = SurfaceDarcy(Surface(y - 0.4, box=((0, 0), (1, 1)), h=0.5))

    def names(path, count):
        """Those of the files in its folder, after a run of so many times."""
        problem.evolve(range(1, count + 1), storage=1).write_vtk(path)
        return sorted(file.name for file in path.with_name(f"{path.stem}_files").iterdir())

    return names


@pytest.mark.parametrize("name", ["run.pvd", "a & 'ö' [1].pvd"])
def test_a_shorter_run_leaves_no_frames_of_a_longer_one(write, tmp_path, name):
    assert len(write(tmp_path / name, 4)) == 4
    assert write(tmp_path / name, 2) == ["0000.vtu", "0001.vtu"]


def test_files_that_the_user_has_added_or_changed_stay(write, tmp_path):
    path, folder = tmp_path / "run.pvd", tmp_path / "run_files"
    write(path, 6)
    finished = path.stat().st_mtime
    for name in ("0006.vtu", "best.vtu"):
        shutil.copy2(folder / "0000.vtu", folder / name)
    os.utime(folder / "0002.vtu", (finished + 9, finished + 9))
    (folder / "0003.vtu").write_text("mine")
    os.utime(folder / "0003.vtu", (0, 0))
    (folder / "0004.vtu").unlink()
    assert write(path, 1) == ["0000.vtu", "0002.vtu", "0003.vtu", "0006.vtu", "best.vtu"]


@pytest.mark.parametrize(
    "text", ["", '<a><DataSet/><DataSet file="run_files/../other_files/0001.vtu"/></a>']
)
def test_a_list_that_is_not_ours_removes_nothing(write, tmp_path, text):
    write(tmp_path / "other.pvd", 2)
    write(tmp_path / "run.pvd", 2)
    (tmp_path / "run.pvd").write_text(text)
    assert write(tmp_path / "run.pvd", 1) == ["0000.vtu", "0001.vtu"]
    assert (tmp_path / "other_files/0001.vtu").exists()
