"""A script that `vtkfile.py` runs: turn a VTK file into NumPy arrays, or print what is wrong.

It imports nothing of the package, so that it starts quickly.
"""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkIOLegacy import vtkDataSetReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader

ATTRIBUTES = ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields")


class Refused(Exception):
    """Says why the file is not a whole mesh."""

    exit_code = 1


class Unsuited(Refused):
    """Says why a whole file is of no use, and what to do."""

    exit_code = 3


def convert(source: Path, most_values: int) -> dict[str, Any]:
    """The vertices, polygons, strips and data of the file's surface."""
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    reader = _reader(source)
    reader.SetFileName(str(source))
    reader.Update()
    _check_messages(messages.GetOutput())
    _check_sizes(reader.GetOutput(), most_values)
    surface = _surface(reader.GetOutput())
    _check_messages(messages.GetOutput())

    arrays: dict[str, Any] = {"vertices": vtk_to_numpy(surface.GetPoints().GetData()).astype(float)}
    # Cells are numbered by kind: points, lines, polygons, strips.
    first = surface.GetNumberOfVerts() + surface.GetNumberOfLines()
    for kind, cells in [("polygon", surface.GetPolys()), ("strip", surface.GetStrips())]:
        arrays[f"{kind}s"], arrays[f"{kind}_sizes"] = _corners_and_sizes(cells)
        arrays[f"{kind}_cells"] = first + np.arange(cells.GetNumberOfCells())
        first += cells.GetNumberOfCells()
    for kind, data in [("point", surface.GetPointData()), ("cell", surface.GetCellData())]:
        named = _numbers(data)
        arrays[f"{kind}_names"] = np.array(list(named), str)
        arrays |= {f"{kind}{i}": values for i, values in enumerate(named.values())}
    return arrays


def _reader(source: Path) -> Any:
    """By content, as extensions get mixed up."""
    with source.open("rb") as file:
        head = file.read(4000).lstrip()
    if head.startswith(b"<"):
        kind = re.search(rb"""<VTKFile[^>]*\stype=["'](\w+)""", head)
        if kind and kind[1] not in (b"PolyData", b"UnstructuredGrid"):
            raise Unsuited(f"it holds VTK's {kind[1].decode()}. Extract its surface, as PolyData")
        return vtkXMLPolyDataReader() if b"<PolyData" in head else vtkXMLUnstructuredGridReader()
    reader = vtkDataSetReader()
    for attribute in ATTRIBUTES:
        getattr(reader, f"ReadAll{attribute}On")()
    return reader


def _check_messages(text: str) -> None:
    """The library goes on after most faults, with a warning and whatever was in memory."""
    for message in text.strip().split("\n\n"):
        words = re.sub(r"^vtk\w+ \(\w+\): ", "", " ".join(message.strip().splitlines()[1:]))
        if words and "file version" not in words.lower():
            raise Refused(f"VTK reports '{words.partition(' for file')[0][:200].strip(' .')}'")


def _check_sizes(mesh: Any, most_values: int) -> None:
    if mesh is None or not mesh.GetNumberOfCells() or not mesh.GetNumberOfPoints():
        raise Unsuited("it is empty of faces. Export a mesh of triangles or polygons")
    if mesh.IsA("vtkImageData") and min(mesh.GetDimensions()) > 1:
        raise Unsuited("it holds a scan, whose isosurfaces Surface.from_voxels takes")
    # A regular grid takes no room in its file, and each of its cells becomes two triangles.
    if mesh.GetNumberOfCells() > most_values // 10:
        raise Unsuited(
            f"it has {mesh.GetNumberOfCells():,} cells, and a file of its size may have "
            f"{most_values // 10:,}. Export it more coarsely, or without compression"
        )
    lists = [mesh.GetCells()] if mesh.IsA("vtkUnstructuredGrid") else []
    lists += [mesh.GetPolys(), mesh.GetStrips()] if mesh.IsA("vtkPolyData") else []
    for corners, sizes in map(_corners_and_sizes, lists):
        if (sizes < 0).any() or sizes.sum() != len(corners):
            raise Refused("the sizes of its cells do not add up")
        if ((corners < 0) | (corners >= mesh.GetNumberOfPoints())).any():
            raise Refused("a cell names a vertex that is not there")
    for data, count in [
        (mesh.GetPointData(), mesh.GetNumberOfPoints()),
        (mesh.GetCellData(), mesh.GetNumberOfCells()),
    ]:
        for name, values in _numbers(data).items():
            if len(values) != count:
                raise Refused(f"it has {len(values)} values of {name!r}, not {count}")


def _surface(mesh: Any) -> Any:
    if mesh.IsA("vtkPolyData"):
        return mesh
    outside = vtkDataSetSurfaceFilter()
    outside.SetInputData(mesh)
    outside.Update()
    return outside.GetOutput()


def _corners_and_sizes(cells: Any) -> tuple[np.ndarray, np.ndarray]:
    corners, offsets = cells.GetConnectivityArray(), cells.GetOffsetsArray()
    return vtk_to_numpy(corners).astype(np.int64), np.diff(vtk_to_numpy(offsets).astype(np.int64))


def _numbers(data: Any) -> dict[str, np.ndarray]:
    """The arrays of numbers by name, as (rows, components), without the library's own."""
    named = {}
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        if array is None or not array.GetName() or array.IsA("vtkBitArray"):
            continue
        name = array.GetName()
        name = name.decode(errors="replace") if isinstance(name, bytes) else name
        if not name.startswith(("vtkGhost", "vtkOriginal")):
            values = vtk_to_numpy(array).astype(float)
            named[name] = values.reshape(-1, array.GetNumberOfComponents())
    return named


def _limit_memory(most_values: int) -> None:
    """Compressed data state their own size, which the library believes."""
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        held = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        limit = held + 40 * most_values
        if soft == resource.RLIM_INFINITY or limit < soft:
            resource.setrlimit(resource.RLIMIT_DATA, (limit, hard))


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.with_suffix(".started").touch()
    _limit_memory(int(sys.argv[3]))
    try:
        np.savez(sys.argv[2], **convert(path, int(sys.argv[3])))
    except Refused as refusal:
        sys.stdout.buffer.write(str(refusal).encode(errors="replace"))
        sys.exit(refusal.exit_code)
