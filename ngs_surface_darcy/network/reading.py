"""The sheets that a file holds."""

from ..common import checks
from ..common.errors import SurfaceDarcyError
from ..shapes.fractures.files import is_mesh, read_polygons
from ..shapes.sheets.parts import read_parts
from ..shapes.sheets.trianglesheet import TriangleSheet
from .sheet import Sheet


def read_fractures(path: checks.FilePath) -> dict[str, Sheet]:
    """The fractures or faults of a file, as sheets by their ids or names.

    It reads dfnWorks, FracMan and PorePy. A mesh file gives a sheet for each of its objects or
    unconnected patches. Each sheet has the file's properties in its dict `data`.
    """
    file = checks.file_path(path)
    if is_mesh(file):
        return {name: _of_triangles(faces) for name, faces in read_parts(file).items()}
    sheets = {}
    for name, fracture in read_polygons(path).items():
        try:
            sheets[name] = Sheet.polygon(fracture.vertices)
        except SurfaceDarcyError as error:
            raise SurfaceDarcyError(
                f"The fracture {name} in '{path}', line {fracture.line}, is unusable. {error}"
            ) from None
        sheets[name].data = dict(fracture.data)
    return sheets


def _of_triangles(faces: TriangleSheet) -> Sheet:
    sheet = object.__new__(Sheet)._adopt(faces, None)
    sheet.data = dict(faces.data)
    return sheet
