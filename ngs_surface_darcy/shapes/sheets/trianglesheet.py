"""A triangle mesh taken as it is: sheets that may end in a rim, and enclose nothing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...band.levelset import Checkpoints, LevelSet, PointFunction
from ...band.messages import Wording
from ...common.arrays import Flags, Floats, Ints, length, unit
from ...common.errors import SurfaceDarcyError, place, warn
from ..meshes.nearest import Nearest
from ..meshes.scale import box_round, checked_scale, frame
from ..meshes.trianglemesh import read_triangles
from ..meshes.triangles import (
    area_vectors,
    directed_sides,
    edges_of,
    reversed_where,
    sharing,
    spread_checkpoints,
)
from .distance import SheetDistance
from .gaps import REACH, Walks, narrow_openings
from .repair import NoSheet, oriented_sheets

#: Faces that meet at a larger angle make a crease; with fewer inner edges, all bends are creases.
CREASE, FEWEST_BENDS = 0.5, 8


class TriangleSheet:
    """Merged and oriented triangles, for a grid of any size.

    `vertices` is (n, 3) and `triangles` (m, 3). Messages speak of "the mesh in '`name`'".
    """

    def __init__(
        self,
        vertices: Floats,
        triangles: Ints,
        name: Path | str,
        data: Mapping[str, PointFunction] | None = None,
    ) -> None:
        self.name, self.data = name, dict(data or {})
        self.given = vertices, triangles
        self._centre, self._extent = frame(vertices)
        try:
            repaired = oriented_sheets(self._scaled(vertices), triangles)
        except NoSheet as fault:
            cause, point, cure = fault.args
            where = place(self._unscaled(point))
            raise SurfaceDarcyError(f"The mesh in '{name}' {cause} at {where}. {cure}") from None
        self._vertices, self.triangles, self._piece = repaired
        self.vertices = self._unscaled(self._vertices)
        self.bounds = np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])
        areas = length(area_vectors(self._vertices, self.triangles))
        self.area = self._extent**2 * float(areas.sum())

    @classmethod
    def from_file(cls, path: Path) -> "TriangleSheet":
        """The faces of a mesh file, with its values."""
        mesh = read_triangles(path)
        return cls(mesh.vertices, mesh.triangles, path, mesh.data)

    def box(self, h: float) -> Floats:
        """The (2, 3) corners of a box of cubes of side `h`, with room past the rim."""
        return box_round(self.bounds, h, spare_cells=2)

    @cached_property
    def faceting(self) -> float:
        """How far the faces may be from a smooth surface through their vertices.

        A chord of width w between bends by the angle φ sags by w φ / 8. Creases do not count.
        """
        edges, normals = (
            edges_of(self.triangles),
            unit(area_vectors(self._vertices, self.triangles)),
        )
        sides = np.argsort(edges, stable=True)
        sides = sides[np.bincount(edges)[edges[sides]] == 2].reshape(-1, 2)
        bends = length(np.subtract(*normals[sides.T // 3]))
        spans = length(np.subtract(*self._vertices[directed_sides(self.triangles)[sides[:, 0]].T]))
        widths = (
            2 * length(area_vectors(self._vertices, self.triangles))[sides // 3].max(axis=1) / spans
        )
        sags = np.where(bends < CREASE, widths * bends / 8, 0)
        return (
            2 * self._extent * float(np.quantile(sags, 0.75)) if len(sags) >= FEWEST_BENDS else 0.0
        )

    def feet(self, points: Floats) -> Floats:
        """The nearest points of the faces."""
        return self._unscaled(self._nearest(self._scaled(points)).points)

    def rim_sides(self) -> Floats:
        """The (n, 2, 3) ends of the free edges."""
        return self.vertices[directed_sides(self.triangles)[sharing(self.triangles) == 1]]

    @cached_property
    def _nearest(self) -> Nearest:
        return Nearest(self._vertices, self.triangles)

    def levelset(self, h: float, box: Floats | None = None, gap: float = 0.0) -> LevelSet:
        """The signed distance, continued past the rim, for cells of side `h`.

        Where the rim lies within `gap` of a face of the `box`, it leaves the cutting to that face.
        """
        scale = checked_scale(*self.given, f"'{self.name}'", h)
        found = spread_checkpoints(self._vertices[self.triangles], self._piece)
        sheet = self._facing_alike(found, h / self._extent, self._is_on_box(box, gap))
        if scale.remark:
            warn(scale.remark)
        if len(openings := narrow_openings(sheet, h / self._extent)):
            warn(
                f"The mesh in '{self.name}' has {len(openings)} hole(s) or slit(s) narrower than "
                f"a cell, which the grid may close; one is at {place(self._unscaled(openings[0]))}."
                " Use a smaller h if they matter, or else close them in the mesh."
            )

        wording, points = Wording.of_file(self.name), self._unscaled(found.points)
        rim = LevelSet(self._in_file_units(lambda p: sheet(p).past_rim), wording=wording)
        return LevelSet(
            self._in_file_units(lambda p: sheet(p).across),
            seeds=points,
            wording=wording,
            checkpoints=replace(found, points=points, areas=self._extent**2 * found.areas),
            distance=self._in_file_units(sheet.distance),
            rim=rim if sheet.closed else None,
            feet=lambda p: self._unscaled(sheet(self._scaled(p)).feet),
        )

    def _is_on_box(self, box: Floats | None, gap: float) -> Flags:
        """Which directed sides lie in a face of the box that their triangles lead up to."""
        if box is None:
            return np.zeros(self.triangles.size, dtype=bool)
        is_on = abs(self.vertices[:, None] - box) <= gap  # (vertex, end, axis)
        normals = np.repeat(unit(area_vectors(self._vertices, self.triangles)), 3, axis=0)
        is_across = abs(normals[:, None]) < 1 - 1e-8
        return np.asarray(
            (is_on[directed_sides(self.triangles)].all(axis=1) & is_across).any(axis=(1, 2))
        )

    def _facing_alike(self, checkpoints: Checkpoints, h: float, is_open: Flags) -> SheetDistance:
        """The distance, with pieces turned so that its sign changes on the sheet alone."""
        sheet = SheetDistance(self._vertices, self.triangles, self._piece, h, is_open)
        walks = Walks(sheet, checkpoints, h)
        is_turned = walks.pieces_to_turn(int(self._piece.max()) + 1)[self._piece]
        if is_turned.any():
            triangles = reversed_where(is_turned, self.triangles)
            # A reversed triangle has its first two sides in each other's place.
            by_triangle = is_open.reshape(-1, 3)
            is_open = np.where(is_turned[:, None], by_triangle[:, [1, 0, 2]], by_triangle).ravel()
            sheet = SheetDistance(self._vertices, triangles, self._piece, h, is_open)
            walks = Walks(sheet, checkpoints, h)
        if gap := walks.false_sheet():
            width = self._extent * gap[1]
            raise SurfaceDarcyError(
                f"The mesh in '{self.name}' has parts about {width:.2g} apart near "
                f"{place(self._unscaled(gap[0]))}, which show each other opposite sides. The grid "
                f"cannot tell them apart. Use h={width / (2 * REACH + 2):.2g} or less, or give "
                "Surface.network a sheet for each part, from read_fractures."
            )
        return sheet

    def _in_file_units(self, function: Callable[[Floats], Floats]) -> PointFunction:
        return lambda points: self._extent * function(self._scaled(points))

    def _scaled(self, points: Floats) -> Floats:
        return (points - self._centre) / self._extent

    def _unscaled(self, points: Floats) -> Floats:
        return self._centre + self._extent * points
