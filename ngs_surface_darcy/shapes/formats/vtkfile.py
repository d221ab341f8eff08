"""Read VTK's legacy and XML formats with VTK's own library.

It runs in a process of its own: a damaged file can crash it, and it reports to the terminal.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...common.arrays import Floats, Ints, enumerated
from ...common.errors import SurfaceDarcyError, optional_module
from .parsing import SPARE_VALUES, PolygonMesh
from .refusals import CutOff, Damaged, Refused
from .text import as_text
from .vtkcounts import check_counts, stops_early

_SINGLE_LEGACY = re.compile(r"^([ \t]*POINTS\s+\d+\s+)float", re.IGNORECASE | re.MULTILINE)
_TEXT_ARRAY = re.compile(r"""<DataArray[^<>]*format=["']ascii[^<>]*>""")
#: The exit code of the worker for a file that is whole, but of no use.
_UNSUITED = 3


def read_vtk(data: bytes) -> PolygonMesh:
    """Polygons and strips, the outer faces of volume cells, and point and cell data."""
    optional_module("vtkmodules", "files", "Reading a VTK file")
    data = _plain(data)
    check_counts(data)
    arrays = _converted(data)
    corners, sizes, cells = arrays["polygons"], arrays["polygon_sizes"], arrays["polygon_cells"]
    triangles, strip = _strip_triangles(arrays["strips"], arrays["strip_sizes"])
    cells = np.concatenate([cells, arrays["strip_cells"][strip]])

    def named(kind: str) -> dict[str, Floats]:
        return {str(name): arrays[f"{kind}{i}"] for i, name in enumerate(arrays[f"{kind}_names"])}

    return PolygonMesh(
        arrays["vertices"],
        np.concatenate([corners[np.repeat(sizes >= 3, sizes)], triangles.ravel()]),
        np.concatenate([sizes[sizes >= 3], np.full(len(triangles), 3)]),
        named("point"),
        {
            name: values[cells[np.append(sizes, np.full(len(strip), 3)) >= 3]]
            for name, values in named("cell").items()
        },
    )


def _plain(data: bytes) -> bytes:
    """A text file as the library expects it, and so that it keeps the digits that it shows."""
    head = as_text(data[:2000]).lstrip()
    if head.startswith("<"):
        if b"<AppendedData" in data:
            return data
        text = re.sub(r"^<\?xml[^>]*>", "", as_text(data).lstrip())
        return _TEXT_ARRAY.sub(lambda tag: tag[0].replace("Float32", "Float64"), text).encode()
    if not head.lower().startswith("# vtk datafile"):
        raise Damaged("it starts with neither '# vtk DataFile' nor '<VTKFile'")
    if not re.search(r"^\s*ASCII\s+DATASET", head, re.IGNORECASE | re.MULTILINE):
        return data
    return _SINGLE_LEGACY.sub(r"\1double", as_text(data).lstrip() + "\n").encode()


def _converted(data: bytes) -> dict[str, np.ndarray]:
    """The arrays that `vtkworker.py` makes of a file."""
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "mesh"), Path(folder, "arrays.npz")
        source.write_bytes(data)
        script, most_values = Path(__file__).with_name("vtkworker.py"), len(data) + SPARE_VALUES
        worker = subprocess.run(
            [sys.executable, "-P", script, source, target, str(most_values)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        if not source.with_suffix(".started").exists():
            cause = "".join(worker.stderr.decode(errors="replace").strip().splitlines()[-1:])
            raise SurfaceDarcyError(
                f"Reading a VTK file needs vtk, which does not load ({cause}). Install the extra "
                "ngs_surface_darcy[files] again."
            )
        if worker.returncode:
            cause = worker.stdout.decode(errors="replace").replace(str(source), "").strip(" .\r\n")
            if worker.returncode == _UNSUITED:
                raise Refused(cause)
            raise (CutOff if stops_early(data) else Damaged)(cause or "VTK's reader fails on it")
        with np.load(target) as arrays:
            return dict(arrays)


def _strip_triangles(corners: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """The (m, 3) triangles of strips, all turning the same way, and the (m,) strip of each."""
    strip, position = enumerated(sizes)
    last = np.flatnonzero(position >= 2)
    odd = position[last] % 2
    return corners[np.column_stack([last - 2 + odd, last - 1 - odd, last])], strip[last]
