"""The sheets that a file holds."""

from typing import Any

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..shapes.fractures.files import is_mesh, read_polygons
from ..shapes.fractures.fracture import Disc, Fracture
from ..shapes.fractures.geojson import is_map, read_map
from ..shapes.sheets.parts import read_parts
from .sheet import Sheet, sheet_of


def read_fractures(path: checks.FilePath | Any) -> dict[str, Sheet]:
    """The fractures or faults of a file, as sheets by their ids or names.

    It reads dfnWorks, FracMan, PorePy, FracPaQ, GeoJSON, and tables of discs, polygons or lines
    with a header. A mesh file gives a sheet for each of its objects or unconnected parts. `path`
    may also be a GeoJSON dict, or anything with `__geo_interface__`, such as a GeoDataFrame. Each
    sheet has its properties in its dict `data`.
    """
    if is_map(path):
        return _of_fractures(read_map(path), "the map")
    file = checks.file_path(path)
    if is_mesh(file):
        return {name: sheet_of(faces) for name, faces in read_parts(file).items()}
    return _of_fractures(read_polygons(file), f"'{path}'")


def _of_fractures(fractures: dict[str, Fracture], source: str) -> dict[str, Sheet]:
    sheets = {}
    for name, fracture in fractures.items():
        try:
            sheets[name] = _sheet(fracture.shape)
        except SurfaceDarcyError as error:
            where = f"{source}, line {fracture.line}," if fracture.line else source
            raise SurfaceDarcyError(
                f"The fracture {name} in {where} is unusable. {error}"
            ) from None
        sheets[name].data = dict(fracture.data)
    return sheets


def _sheet(shape: Floats | Disc) -> Sheet:
    if isinstance(shape, Disc):
        return Sheet.disc(*shape)
    count, dim = shape.shape
    return Sheet.polyline(shape) if dim == 2 and count > 2 else Sheet.polygon(shape)
