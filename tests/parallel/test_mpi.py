"""Real runs under mpiexec, against the serial run."""

import json
import os
import sys

import meshio
import numpy as np
import pytest
from processes import ROOT, program, run
from scipy.spatial import KDTree

pytestmark = pytest.mark.processes
AGREEING = [
    "closed",
    "sheet_and_bubble",
    "other_inputs",
    "measured_data",
    "rims_zones_and_bores",
    "network",
    "gravity_and_single_sheets",
    "refined",
    "particles",
    "boreholes",
    "in_time",
    "leakage_and_terms",
    "more_ranks_than_elements",
]


@pytest.fixture(autouse=True, scope="module")
def environment():
    """With more ranks than cores, MPICH's waiting ranks must yield instead of spinning."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
        patch.setenv("PYTHONPATH", str(ROOT / "tests"), prepend=os.pathsep)
        yield


def launch(ranks, folder, cases):
    """Each rank's results."""
    script = [sys.executable, "-m", "mpi4py", ROOT / "tests/parallel/mpi_cases.py", folder, *cases]
    run([program("mpiexec"), "-n", ranks, *script], folder)
    return [json.loads((folder / f"rank{rank}.json").read_text()) for rank in range(ranks)]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    return folder, launch(1, folder, AGREEING)[0]


@pytest.mark.long
def test_a_well_test_and_its_fit_agree_with_the_serial_run(tmp_path):
    """On two ranks, as its many short solves crawl where ranks share a core."""
    expected = launch(1, tmp_path, ["well_tests"])[0]["well_tests"]
    assert expected[-1] == 2
    for results in launch(2, tmp_path, ["well_tests"]):
        assert results["well_tests"] == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("ranks", [4, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))])
def test_every_rank_agrees_with_the_serial_run(ranks, serial, tmp_path):
    folder, expected = serial
    assert expected["more_ranks_than_elements"] == pytest.approx([1, 0.5])
    for results in launch(ranks, tmp_path, AGREEING):
        for case in AGREEING:
            assert results[case] == pytest.approx(expected[case], rel=1e-6, abs=1e-9), case

    for name in ("surface.vtu", "band.vtu"):
        ours, theirs = meshio.read(tmp_path / name), meshio.read(folder / name)
        assert (len(ours.points), len(ours.cells[0])) == (len(theirs.points), len(theirs.cells[0]))
        distances, match = KDTree(theirs.points).query(ours.points)
        assert distances.max() < 1e-10
        for field, values in ours.point_data.items():
            assert values == pytest.approx(theirs.point_data[field][match], abs=1e-7)


@pytest.mark.long
def test_a_shared_out_rock_agrees_with_the_serial_run(tmp_path):
    """In time, the solves stop at 1e-6."""
    cases = {
        "rock_in_a_network": 1e-6,
        "rock_round_a_shell": 1e-6,
        "rock_refined_and_in_time": 1e-4,
    }
    expected, theirs = launch(1, tmp_path, cases)[0], meshio.read(tmp_path / "rock.vtu")
    for results in launch(3, tmp_path, cases):
        for case, tolerance in cases.items():
            assert results[case] == pytest.approx(expected[case], rel=tolerance, abs=1e-9), case
    ours = meshio.read(tmp_path / "rock.vtu")
    assert ours.point_data["pressure"] == pytest.approx(theirs.point_data["pressure"], abs=1e-7)


def test_bad_input_raises_on_every_rank(tmp_path):
    messages = [results["bad_input"] for results in launch(3, tmp_path, ["bad_input"])]
    causes = [
        "No surface",
        "NaN",
        "order",
        "absent.stl",
        "source",
        "permeability",
        "touch",
        "wells",
    ]
    causes += ["balance", "one process", "converge", "NaN", "off the", "write", "NaN"]
    causes += ["not positive definite", "not positive", "too fine"]
    for on_rank in messages:
        for message, cause in zip(on_rank, causes, strict=True):
            assert cause in message


@pytest.mark.slow
def test_iterations_stay_level_and_ranks_evenly_loaded(tmp_path):
    counts = []
    for ranks in (2, 8):
        results = [rank["scaling"] for rank in launch(ranks, tmp_path, ["scaling"])]
        counts += [level["iterations"] for level in results[0]]
    loads = np.array([rank[1]["elements"] for rank in results[1:]])
    assert loads.max() < 1.1 * loads.mean()
    assert max(counts) < 1.5 * min(counts)
