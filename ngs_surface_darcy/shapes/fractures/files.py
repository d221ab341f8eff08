"""Find a file of fractures and tell its format."""

import os
import re
from pathlib import Path

from ...common import checks
from ...common.errors import SurfaceDarcyError, warn
from ..formats.meshfile import READERS
from ..formats.refusals import Refused, reading
from ..formats.text import as_text
from .csvfile import read_csv
from .dfnjob import OUTPUT_FOLDER
from .dfnworks import HEADER, read_dfnworks
from .fracman import read_fab
from .fracture import MOST_BYTES, MOST_LINES, Fracture, without_degenerate
from .geojson import read_geojson


def is_mesh(path: Path) -> bool:
    """Whether the name is that of a mesh file, and not of a job's folder."""
    return path.suffix.lower() in READERS and not os.path.isdir(path)  # noqa: PTH112


def read_polygons(path: str | os.PathLike[str]) -> dict[str, Fracture]:
    """The fractures of a file that is no mesh, by their ids and in its order."""
    file = _find(checks.file_path(path))
    with reading(file, MOST_BYTES) as data:
        text, suffix = as_text(data), file.suffix.lower()
        if not text.strip():
            raise Refused("it is empty. Export the fractures again")
        if text.count("\n") > MOST_LINES:
            raise Refused(f"it has more than the {MOST_LINES:,} lines that are read. Export fewer")
        if suffix in (".geojson", ".json") or re.match(r'\s*\{\s*"', text):
            fractures = read_geojson(text, f"The map '{file}'")
        elif HEADER.search(text):
            fractures = read_dfnworks(text, file)
        elif suffix == ".fab" or re.search(r"^[ \t]*BEGIN\s+(FORMAT|FRACTURE)", text, re.I | re.M):
            fractures = read_fab(data, file)
        elif suffix in (".csv", ".tsv", ".txt") and "\x00" not in text:
            fractures = read_csv(text, file)
        else:
            raise Refused(
                "its format is unknown. Give dfnWorks' polygons.dat, which has a line "
                "'nPolygons:'; FracMan's .fab; a table saved as text in .csv or .txt; .geojson; or "
                f"a mesh as {', '.join(READERS)}. For other maps, pass what geopandas.read_file "
                "returns"
            )
        if not fractures:
            raise Refused("it holds no fractures. Export them again")
        fractures = without_degenerate(fractures, file)
    texts = (value for one in fractures.values() for value in one.data.values())
    if "\ufffd" in text and any("\ufffd" in value for value in texts if isinstance(value, str)):
        warn(f"Some letters in '{file}' are not UTF-8, and read as \ufffd. Save it as UTF-8.")
    return fractures


def _find(path: Path) -> Path:
    """The file itself, or the polygons of a dfnWorks job's folder."""
    if not os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises for some bad names
        return path
    for file in (path / "polygons.dat", path / OUTPUT_FOLDER / "polygons.dat"):
        if file.exists():
            return file
    raise SurfaceDarcyError(
        f"The folder '{path}' holds no polygons.dat. Give the path of the file of fractures."
    )
