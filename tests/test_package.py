"""The package as a whole: its exports, the direction of its imports, and its documentation."""

import ast
import inspect
import re
import sys
from pathlib import Path

import pytest
from examples import long
from processes import ROOT, STRICT_PYTHON, program, run

import ngs_surface_darcy

PACKAGE = Path(ngs_surface_darcy.__file__).parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_CODE = [page for page in PAGES if "```python" in page.read_text("utf-8")]
#: What each folder may import besides itself and `common`.
LAYERS = {
    "common": set(),
    "band": set(),
    "cut": {"band"},
    "fields": {"band", "cut"},
    "shapes": {"band", "cut", "fields"},
    "parallel": {"band", "cut"},
    "network": {"band", "cut", "shapes"},
    "geometry": {"band", "cut", "fields", "shapes", "parallel", "network"},
    "rock": {"band", "cut", "shapes", "parallel", "network", "geometry"},
    "solvers": set(),
    "output": {"cut"},
    "assembly": {"cut", "fields", "solvers"},
    "darcy": {"band", "cut", "fields", "network", "geometry", "rock", "solvers", "assembly"},
    "tracking": {"band", "cut", "fields", "geometry", "rock", "darcy", "output"},
    "transient": {"cut", "fields", "geometry", "rock", "solvers", "assembly", "darcy", "output"},
    "fitting": {"solvers", "darcy", "transient"},
    "interface": {
        *("band", "cut", "fields", "network", "geometry", "rock", "solvers"),
        *("darcy", "tracking", "transient", "fitting", "output"),
    },
    "verification": {"cut", "fields", "geometry", "darcy", "interface", "output"},
}


def test_imports_follow_the_data_flow():
    for path in PACKAGE.glob("*/**/*.py"):
        folders = path.relative_to(PACKAGE).parts
        used = {
            node.module.split(".")[0]
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level == len(folders)
        }
        assert used <= LAYERS[folders[0]] | {"common"}, path


def test_every_export_and_member_is_documented():
    reference = (ROOT / "docs/interface.md").read_text("utf-8")
    assert len(ngs_surface_darcy.__all__) <= 17
    for name in ngs_surface_darcy.__all__:
        export = getattr(ngs_surface_darcy, name)
        members = {key: getattr(export, key) for key in vars(export) if not key.startswith("_")}
        for key, item in {name: export, **members}.items():
            assert item is None or item.__doc__, key
            arguments = (
                []
                if key.endswith(("Error", "Warning", "Solution", "Particles")) or not callable(item)
                else inspect.signature(item).parameters
            )
            for word in {key, *arguments} - {"self"}:
                assert re.search(rf"\b{word}\b", reference), f"{name}: {word}"


@pytest.mark.processes
def test_a_serial_solve_imports_nothing_optional(tmp_path):
    script = (
        "import sys; from ngsolve import x, y; from ngs_surface_darcy import *\n"
        "SurfaceDarcy(Surface(x*x + y*y - 1, box=((-2, -2), (2, 2)), h=0.2), source=x).solve()\n"
        "print(sorted({'mpi4py', 'pyproj', 'igl', 'matplotlib', 'IPython'} & set(sys.modules)))"
    )
    assert run([sys.executable, "-c", script], tmp_path).endswith("[]\n")


@pytest.mark.processes
@pytest.mark.parametrize(
    "page", [p if p.stem in ("README", "mpi") else long(p) for p in WITH_CODE], ids=lambda p: p.name
)
def test_the_snippets_of_a_page_run_and_print_what_they_say(page, tmp_path):
    """A page's snippets make one script. A comment after a `print` is what it prints."""
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
    (tmp_path / "page.py").write_text(code, "utf-8")
    launcher = [program("mpiexec"), "-n", 3] if "mpi4py" in code else []
    output = run([*launcher, *STRICT_PYTHON, "page.py"], tmp_path)
    for expected in re.findall(r"print\(.*\)  # (.*)", code):
        assert expected in output.splitlines()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
