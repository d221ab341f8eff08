"""Cut the lattice along the sheets, the zones and the patches, and open it along the sheets."""

from dataclasses import replace

import numpy as np

from ..band.cells import JOINT, barycentric, determinants, slopes
from ..common import checks
from ..common.arrays import (
    Flags,
    Floats,
    Ints,
    components,
    dot,
    max_by,
    row_labels,
    sum_by,
)
from ..common.errors import SurfaceDarcyError, place
from ..geometry.geometry import Geometry
from .collapsing import Limits, collapse
from .cutters import Crossings, Cutters
from .lattice import Lattice
from .mesh import RockElements
from .opening import holders, opened
from .patches import cut_patches
from .recipe import Recipe
from .rims import Rims
from .splitting import Labelled, Splitter, snapped


class Builder:
    """Cuts the lattice, whose vertices have slid."""

    def __init__(
        self,
        geometry: Geometry,
        recipe: Recipe,
        lattice: Lattice,
        cutters: Cutters,
        crossings: Crossings,
    ) -> None:
        self._geometry, self._recipe, self._lattice = geometry, recipe, lattice
        self._cutters, self._crossings = cutters, crossings
        cells = lattice.cells.simplices
        self._elements, self._walls = Labelled(cells, np.arange(len(cells))), replace(lattice.walls)
        #: The facets in the sheets, by their rows of the crossings, as each side sees them.
        self._behind, self._before = (Labelled(cells[:0, 1:], cells[:0, 0]) for _ in range(2))
        carried = [self._elements, self._walls, self._behind, self._before]
        self._splitter = Splitter(lattice.points, carried, lattice.limit)

    def built(self, is_curved: Flags) -> RockElements:
        """`is_curved` is by cell."""
        lattice, recipe, splitter = self._lattice, self._recipe, self._splitter
        self._cut_through()
        faces = self._faces()
        splitter.carried[2:] = [faces]
        rims = Rims(lattice, self._cutters, self._crossings)
        rims.cut(splitter, faces)
        cut_patches(splitter, self._walls, recipe.patches, lattice.slack)
        points = splitter.points
        faces = faces[rims.are_inside(points, faces)]
        faces = faces[~self._geometry.is_left_out(points[faces.simplices].mean(axis=1), None)]
        cells, homes = self._elements, np.zeros(len(points), dtype=int)
        homes[cells.simplices] = cells.labels[:, None]
        materials = self._materials(points[cells.simplices].mean(axis=1))
        kept = Labelled(cells.simplices, np.arange(len(cells)))
        # The data on a user's mesh may jump between any of its elements.
        if self._geometry.part.origin.mesh is None:
            collapse(points, kept, faces, self._walls, self._limits(faces, materials, is_curved))
        kept = kept[np.lexsort([cells.labels[kept.labels], materials[kept.labels]])]
        elements, origins = np.sort(kept.simplices, axis=1), cells.labels[kept.labels]
        _refuse_flat(points, elements)
        sides = holders(elements, faces.simplices)
        # Rarely, all elements round an edge of a free rim have collapsed, and taken its face along.
        sides, faces = sides[sides[:, 0, 0] >= 0], faces[sides[:, 0, 0] >= 0]
        sides = self._oriented(sides, elements, faces)
        walls = self._walls[self._walls.labels != JOINT]
        exits = np.column_stack([holders(elements, walls.simplices)[:, 0], walls.labels])
        is_bare = ~np.isin(exits[:, :2] @ [4, 1], sides @ [4, 1])
        centres = points[walls.simplices[is_bare]].mean(axis=1)
        corners = np.sort(faces.simplices, axis=1)
        around = lattice.cells.simplices[homes[corners.ravel()]]
        hats = snapped(barycentric(lattice.points, around, points[corners.ravel()]), 1e-7)

        elements, olds = opened(elements, sides)
        pieces = components(elements[:, 0].repeat(lattice.dim), elements[:, 1:].ravel(), len(olds))
        firsts = np.unique(pieces[elements[:, 0]], return_index=True)[1]
        return RockElements(
            points=points[olds],
            pieces=pieces,
            ids=np.arange(len(olds)),
            elements=elements.astype(np.int32),
            materials=materials[kept.labels],
            origins=origins,
            sizes=recipe.lattice.sizes[origins],
            exits=exits[is_bare],
            material_names=(*lattice.material_names, *(zone.name for zone in recipe.zones)),
            side_names=lattice.side_names,
            landmarks=points[olds[elements[firsts]]].mean(axis=1),
            faces=sides,
            sheets=self._cutters.sheets.owners[self._crossings.cutters[faces.labels]],
            hats=hats,
            hat_vertices=around,
            is_in_patch=self._in_patches(centres),
            patch_names=tuple(patch.name for patch in recipe.patches),
        )

    def _cut_through(self) -> None:
        """Split the cells by the cutters' linear interpolants, and note the facets in sheets."""
        lattice, cutters, (cells, own, values) = self._lattice, self._cutters, self._crossings
        vertices, sizes = lattice.cells.simplices[cells], lattice.sizes[cells]
        anchors, rises = lattice.points[vertices[:, 0]], cutters.normals(own)
        levels = cutters.values(own, anchors[:, None])[:, 0]
        rows = np.flatnonzero(cutters.is_curved(own))
        corners = lattice.points[vertices[rows]].reshape(-1, lattice.dim)
        numbers = np.arange(len(corners)).reshape(-1, lattice.dim + 1)
        rises[rows], levels[rows] = slopes(corners, values[rows].ravel(), numbers), values[rows, 0]

        def heights(labels: Ints, points: Floats) -> Floats:
            found = dot(points - anchors[labels, None], rises[labels, None]) + levels[labels, None]
            return snapped(found, cutters.slack)

        def finish(pending: Labelled, found: Floats) -> Flags:
            is_face = np.count_nonzero(found, axis=1) == 1
            is_face &= own[pending.labels] < len(cutters.sheets.owners)
            for faces, sign in [(self._behind, -1), (self._before, 1)]:
                is_own = is_face & (sign * found.sum(axis=1) > 0)
                facets = pending.simplices[is_own][found[is_own] == 0].reshape(-1, lattice.dim)
                faces.extend(Labelled(facets, pending.labels[is_own]))
            is_left = (found.min(axis=1) < 0) & (found.max(axis=1) > 0)
            corners, labels = (
                self._splitter.points[pending.simplices[is_left]],
                pending.labels[is_left],
            )
            is_left[is_left] = cutters.may_reach(own[labels], corners, sizes[labels])
            return is_left

        self._splitter.cut(Labelled(vertices, np.arange(len(own))), heights, own, finish)

    def _faces(self) -> Labelled:
        """The facets at which a sheet's function changes sign, or is zero on the boundary."""
        behind, before, members = self._behind, self._before, self._crossings.cutters
        keys = np.column_stack([np.sort(behind.simplices, axis=1), members[behind.labels]])
        labels = row_labels(keys)[0]
        faces = behind[np.bincount(labels)[labels] == 1]
        outer = self._walls.simplices[self._walls.labels != JOINT]
        before = before[np.asarray(np.isin(before.simplices, outer).all(axis=1))]
        labels = row_labels(np.sort(np.concatenate([before.simplices, outer]), axis=1))[0]
        faces.extend(before[np.isin(labels[: len(before)], labels[len(before) :])])
        return faces

    def _limits(self, faces: Labelled, materials: Ints, is_curved: Flags) -> Limits:
        """Vertices stay in curved cells and sheets, and on the borders of zones and patches."""
        points, cutters, cells, walls = (
            self._splitter.points,
            self._cutters,
            self._elements,
            self._walls,
        )
        count, dim, members = *points.shape, self._crossings.cutters
        is_frozen = np.zeros(count, dtype=bool)
        is_frozen[cells.simplices[is_curved[cells.labels]]] = True
        is_frozen[faces.simplices[cutters.is_curved(members[faces.labels])]] = True
        regions = [(cells, materials)] if self._recipe.zones else []
        regions += [
            (walls, flags) for flags in self._in_patches(points[walls.simplices].mean(axis=1)).T
        ]
        for some, labels in regions:
            highest, lowest = (
                max_by(some.simplices, v[:, None], count)
                for v in (1 * labels, labels.max() - 1 * labels)
            )
            is_frozen |= highest + lowest > labels.max()
        normals = cutters.normals(members)
        across = np.concatenate([normals[faces.labels], np.eye(dim)[walls.labels // 2]]).repeat(
            dim, axis=0
        )
        vertices = np.append(faces.simplices, walls.simplices)
        planes = cutters.sheets.planes
        return Limits(
            is_frozen,
            sum_by(vertices, across[:, :, None] * across[:, None], count),
            max_by(cells.simplices, self._recipe.lattice.sizes[cells.labels, None], count),
            members,
            normals,
            np.isin(members, np.flatnonzero(planes.disc_radii) if planes else []),
            8 * cutters.slack,
        )

    def _oriented(self, sides: Ints, elements: Ints, faces: Labelled) -> Ints:
        """With the element first that lies where the sheet's function is negative."""
        cells, members = self._crossings.cells[faces.labels], self._crossings.cutters[faces.labels]
        tips = self._splitter.points[elements[sides[:, 0, 0], sides[:, 0, 1]]]
        is_turned = self._cutters.interpolated(members, self._lattice, cells, tips) > 0
        return np.where(is_turned[:, None, None], sides[:, ::-1], sides)

    def _materials(self, centres: Floats) -> Ints:
        """Of the elements with these centres. The first zone that holds one wins."""
        lattice, cells, zones = self._lattice, self._elements.labels, self._recipe.zones
        materials = lattice.cells.labels[cells]
        for number in reversed(range(len(zones))):
            is_inside = zones[number].in_boxes(centres, 0)
            for cutter in self._cutters.of_zones[number]:
                own = np.full(len(cells), cutter)
                is_inside |= self._cutters.interpolated(own, lattice, cells, centres) < 0
            if not is_inside.any():
                raise SurfaceDarcyError(
                    f"{zones[number].argument} holds none of the rock. Check its place and its "
                    "sign, give a box a volume, or give the Rock an h below the zone's size."
                )
            materials[is_inside] = len(lattice.material_names) + number
        return materials

    def _in_patches(self, centres: Floats) -> Flags:
        patches = self._recipe.patches
        flags = np.array([patch.holds(centres, self._lattice.slack) for patch in patches], bool)
        if missed := [p.name for p, row in zip(patches, flags, strict=True) if not row.any()]:
            raise SurfaceDarcyError(
                f"patches: no part of the rock's outer boundary lies in {checks.listing(missed)}. "
                "Let a box reach a side, make a level set negative there and not just zero, or "
                "give the Rock an h below the patch's size."
            )
        return flags.reshape(len(patches), len(centres)).T


def _refuse_flat(points: Floats, elements: Ints) -> None:
    for element in elements[determinants(points, elements) == 0][:1]:
        raise SurfaceDarcyError(
            f"The sheets near {place(points[element[0]])} leave the rock an element of no volume "
            "in double precision. Give the Rock a slightly different h."
        )
