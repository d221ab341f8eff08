"""The sheets that a file holds."""

from ..common import checks
from ..common.errors import SurfaceDarcyError
from ..shapes.fractures.files import read_polygons
from .sheet import Sheet


def read_fractures(path: checks.FilePath) -> dict[str, Sheet]:
    """The fractures of a dfnWorks, FracMan or PorePy file, as sheets by their ids.

    Each has the file's properties in its dict `data`.
    """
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
