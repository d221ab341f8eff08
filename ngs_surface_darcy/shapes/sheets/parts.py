"""A mesh file as several sheets: one for each of its objects, and for each panel of those."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...common.arrays import Floats, Ints, components, row_labels, runs
from ...common.errors import SurfaceDarcyError, place, warn
from ..formats.meshfile import read_mesh
from ..formats.parsing import PolygonMesh
from ..fractures.names import sheet_names
from ..meshes.nearest import FLAT, libigl
from ..meshes.panels import parted, straight_panels
from ..meshes.scale import frame
from ..meshes.soup import merged, seams
from ..meshes.trianglemesh import cut_into_triangles, with_values
from ..meshes.triangles import TooIntricate, altitudes
from .repair import READ_APART, NoSheet, is_flat_fin, oriented_sheets, split_at_hanging_vertices
from .trianglesheet import TriangleSheet

MOST_SHEETS = 100_000
#: A panel that branches off itself or crosses itself is cut into at most so many sheets.
MOST_PARTS = 50


def read_parts(path: Path) -> dict[str, TriangleSheet]:
    """The sheets by name, in the order of their first faces within each object."""
    libigl()  # A missing extra is named before a long file is read.
    mesh = read_mesh(path)
    triangles, faces = cut_into_triangles(mesh, path)
    owners = np.zeros_like(faces) if mesh.objects is None else mesh.objects[faces]
    _check_count(path, len(np.unique(owners)))
    panels: list[tuple[str, Ints]] = []
    lost: list[str] = []
    for owner, rows in runs(owners):
        name = (mesh.names[owner] if mesh.names else "") or path.stem
        kept = _panels(path, mesh.vertices, triangles[rows])
        panels += [(name, rows[own]) for own in kept]
        lost += [f"{name} at {place(at)}" for at in _lost(mesh.vertices, triangles[rows], kept)[:1]]
        _check_count(path, len(panels))
    if not panels:
        raise SurfaceDarcyError(
            f"The mesh in '{path}' has no area. Export it again, with all its digits."
        )
    if lost:
        warn(
            f"The mesh in '{path}' has parts with next to no area in {len(lost)} object(s), which "
            f"are left out, as in {lost[0]}. Delete or correct them to end this warning."
        )
    found = [
        (name, sheet)
        for name, rows in panels
        for sheet in _sheets(path, mesh, triangles[rows], faces[rows])
    ]
    names = sheet_names([name for name, _ in found])
    for name, (_, sheet) in zip(names, found, strict=True):
        sheet.name = f"{path}: {name}"
    return {name: sheet for name, (_, sheet) in zip(names, found, strict=True)}


def _check_count(path: Path, count: int) -> None:
    if count > MOST_SHEETS:
        raise SurfaceDarcyError(
            f"The mesh in '{path}' has over {MOST_SHEETS:,} objects or unconnected parts, which "
            "is the most that are read. Export only the larger ones, or merge its vertices."
        )


def _lost(vertices: Floats, triangles: Ints, panels: list[Ints]) -> Floats:
    """A corner of each triangle that hangs on no panel, as the slivers within one do."""
    if not panels:
        return vertices[triangles[:, 0]]
    if len(kept := np.concatenate(panels)) == len(triangles):
        return vertices[:0]
    points, welded = _welded(vertices, triangles)
    pieces = components(welded[:, :2].ravel(), welded[:, 1:].ravel(), len(points))[welded[:, 0]]
    return vertices[triangles[~np.isin(pieces, pieces[kept]), 0]]


def _sheets(path: Path, mesh: PolygonMesh, triangles: Ints, faces: Ints) -> Iterator[TriangleSheet]:
    """One panel as a sheet, or as several if it meets itself."""
    pending, count = [np.arange(len(triangles))], 1
    while pending:
        rows = pending.pop()
        part = with_values(mesh, triangles[rows], faces[rows])
        try:
            yield TriangleSheet(part.vertices, part.triangles, path, part.data)
        except SurfaceDarcyError as error:
            halves = _halves(part.vertices, part.triangles)
            pieces = [
                rows[half[own]]
                for half in halves
                for own in _panels(path, part.vertices, part.triangles[half])
            ]
            count += len(pieces) - 1
            if len(pieces) < 2 or count > MOST_PARTS:
                cause = str(error).removesuffix(READ_APART)
                cure = "Mend it there, or export its parts as objects of their own."
                raise SurfaceDarcyError(cause + cure * (cause != str(error))) from None
            pending += sorted(pieces, key=lambda piece: -piece[0])


def _halves(vertices: Floats, triangles: Ints) -> list[Ints]:
    """The rows of two parts that keep apart what is no sheet together; none, if no cut helps."""
    vertices, triangles = _welded(vertices, triangles)
    try:
        oriented_sheets(vertices, triangles)
    except NoSheet as defect:
        if defect.apart is not None:
            rows, labels = _distinct(triangles)
            is_second = parted(vertices, triangles[rows], defect.apart)[labels]
            return [own for _, own in runs(is_second.astype(np.int64))]
    return []


def _panels(path: Path, vertices: Floats, triangles: Ints) -> list[Ints]:
    """The rows of each panel that has an area."""
    try:
        vertices, triangles = _welded(vertices, triangles)
        rows, labels = _distinct(triangles)
        is_sound = (triangles[rows] != np.roll(triangles[rows], 1, axis=1)).all(axis=1)
        if not is_sound.any():
            return []
        pieces, origins = split_at_hanging_vertices(vertices, triangles[rows[is_sound]])
    except TooIntricate as error:
        raise error.in_file(path) from None
    is_kept = ~is_flat_fin(vertices, pieces)
    pieces, origins = pieces[is_kept], np.flatnonzero(is_sound)[origins[is_kept]]
    if not len(pieces):
        return []
    of_pieces = straight_panels(vertices, pieces)
    has_area = np.bincount(of_pieces, altitudes(vertices, pieces) > FLAT) > 0
    panel = np.full(len(rows), -1)
    panel[origins] = np.where(has_area[of_pieces], of_pieces, -1)
    _check_count(path, int(has_area.sum()))
    return sorted((own for label, own in runs(panel[labels]) if label >= 0), key=lambda r: r[0])


def _welded(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The same rows in a mesh of extent one, with one vertex in each place and its seams closed."""
    used, corners = np.unique(triangles, return_inverse=True)
    centre, extent = frame(vertices[used])
    vertices, triangles = merged((vertices[used] - centre) / extent, corners.reshape(-1, 3))
    labels = seams(vertices, triangles[_distinct(triangles)[0]])
    if labels is None:
        return vertices, triangles
    return vertices[np.unique(labels, return_index=True)[1]], labels[triangles]


def _distinct(triangles: Ints) -> tuple[Ints, Ints]:
    """A row for each distinct triangle, and for each row the position of its own among those."""
    labels, rows = row_labels(np.sort(triangles, axis=1))
    return rows, labels
