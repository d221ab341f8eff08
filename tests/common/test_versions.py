"""Libraries that do not belong together are refused before they load, with the cure."""

import sys

import pytest
from processes import program, run

pytestmark = pytest.mark.processes

IMPORT = """
import sys
sys.path[:0] = sys.argv[1:]
try:
    import ngs_surface_darcy
except ImportError as error:
    print(*(kind.__name__ for kind in type(error).__mro__), error)
"""
LOADED = "went on to load"


def module(folder, name):
    (folder / name).mkdir(parents=True)
    (folder / name / "__init__.py").write_text(f"raise ImportError('{LOADED} {name}')")


def install(folder, ngsolve="7.1", netgen="7.1", pin="ngsolve==7.1"):
    """Fake wheels, of which xfem was built for version 7.1 of the others."""
    for name, package, version, requirement in [
        ("xfem", "xfem", "3.0", pin),
        ("ngsolve", "ngsolve", ngsolve, f"netgen-mesher=={ngsolve}"),
        ("netgen_mesher", "netgen", netgen, "numpy"),
    ]:
        module(folder, package)
        info = folder / f"{name}-{version}.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
            f"Requires-Dist: {requirement}\n"
        )


def report(*folders):
    return run([sys.executable, "-c", IMPORT, *folders], folders[0])


@pytest.mark.parametrize(
    ("versions", "cure"),
    [
        ({"ngsolve": "7.2", "netgen": "7.2"}, "ngsolve==7.1"),
        ({"ngsolve": "7.1.post4.dev0"}, "ngsolve==7.1"),
        ({"ngsolve": "7.0", "pin": "NGSolve (==7.1)"}, "ngsolve==7.1"),
        ({"netgen": "7.2"}, "netgen-mesher==7.1"),
    ],
    ids=str,
)
def test_a_mismatch_gets_the_pip_command(versions, cure, tmp_path):
    install(tmp_path, **versions)
    output = report(tmp_path)
    assert "SurfaceDarcyError" in output
    assert f'-m pip install "{cure}"' in output
    assert sys.executable in output


@pytest.mark.parametrize(
    "versions", [{}, {"netgen": "7.1+local"}, {"ngsolve": "8", "netgen": "8", "pin": "ngsolve>=7"}]
)
def test_wheels_that_fit_are_loaded(versions, tmp_path):
    install(tmp_path, **versions)
    assert LOADED in report(tmp_path)


@pytest.mark.parametrize("built", [["xfem", "ngsolve", "netgen"], ["xfem"], ["ngsolve"]], ids=str)
def test_a_source_build_is_not_judged_by_the_wheels_behind_it(built, tmp_path):
    install(tmp_path / "wheels", ngsolve="7.2", netgen="7.2")
    for name in built:
        module(tmp_path / "source", name)
    assert LOADED in report(tmp_path / "source", tmp_path / "wheels")


def test_an_mpi_that_netgen_cannot_load_is_refused(tmp_path):
    program("mpiexec")
    script = (
        "from mpi4py import MPI; MPI.get_vendor = lambda: (vendor, (1, 0, 0))\n"
        "from ngs_surface_darcy import SurfaceDarcyError\n"
        "from ngs_surface_darcy.parallel.mpich import mend_waits\n"
        "for vendor in ('Intel MPI', 'MVAPICH'):\n"
        "    try: mend_waits()\n"
        "    except SurfaceDarcyError as error: print(error)"
    )
    output = run([sys.executable, "-c", script], tmp_path)
    assert output.count("MPICH and Open MPI only") == 2
    assert "MVAPICH" in output
