"""From the surface to the rock's mesh, in one process; and from there to a finer one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..band.cells import JOINT, barycentric, determinants, slopes
from ..common import checks
from ..common.arrays import Flags, Floats, Ints, components, dot, row_labels, sum_by
from ..common.errors import SurfaceDarcyError, place
from ..common.team import Team
from ..cut.current_mesh import unselected_mesh
from ..cut.meshing import netgen_mesh
from ..geometry.geometry import Geometry
from .curving import Curving
from .cutters import Crossings, Cutters
from .lattice import Lattice
from .mesh import RockElements, RockMesh
from .opening import holders, opened
from .patches import borders, cut_patches
from .regions import Region, Regions, read_regions
from .rims import Rims
from .sheets import Triangles, TrueSheets, wanted_sizes
from .sliding import slid
from .splitting import Labelled, Splitter, snapped


class Plan(NamedTuple):
    """The user's choices."""

    h: float | None
    order: int
    zones: Regions
    patches: Regions


@dataclass(frozen=True)
class Recipe:
    """All that the rock's mesh is made from, but for the surface."""

    lattice: Lattice
    h: float  #: of its largest cells
    order: int
    zones: list[Region]
    patches: list[Region]

    @classmethod
    def of(cls, geometry: Geometry, plan: Plan) -> "Recipe":
        origin, limit, band = geometry.part.origin, geometry.recipe.max_elements, geometry.part.band
        if origin.mesh is None:
            lattice = Lattice.of_box(origin.bounds, plan.h or origin.h or 0, limit)
        else:
            lattice = Lattice.of_mesh(origin.mesh, limit)
            lattice = lattice.refined(np.full(len(lattice.cells), plan.h or np.inf))
        dim, h = lattice.dim, float(lattice.sizes.max())
        zones = read_regions("zones", plan.zones, dim, origin.mesh, lattice.material_names)
        patches = read_regions("patches", plan.patches, dim, origin.mesh, band.side_names)
        for size in (h / 2, h / 4) if patches else ():
            places = borders(lattice, patches)
            lattice = lattice.graded(places, np.full(len(places), size))
        return cls(lattice, h, plan.order, zones, patches)

    def refined(self, levels: Ints, places: Floats) -> "Recipe":
        """With each cell's size halved so often, and once round the (n, d) places."""
        lattice, sizes = self.lattice, self.lattice.sizes
        if len(places):
            centres = lattice.points[lattice.cells.simplices].mean(axis=1)
            levels = np.maximum(levels, KDTree(places).query(centres)[0] < sizes)
        return replace(
            self, lattice=lattice.refined(np.maximum(sizes / 2**levels, 1e3 * lattice.slack))
        )


class Grid:
    """The rock's mesh for one surface."""

    def __init__(self, geometry: Geometry, recipe: Recipe) -> None:
        cut = geometry.cut
        self.triangles = Triangles.of(cut)
        lattice = recipe.lattice.graded(*wanted_sizes(cut, self.triangles, recipe.h))
        self.recipe = replace(recipe, lattice=lattice)
        sheets = TrueSheets.of(geometry.recipe, self.triangles)
        cutters = Cutters(sheets, self.triangles, recipe.zones, lattice)
        lattice = slid(lattice, cutters)
        crossings = cutters.crossings(lattice)
        band = _Builder(geometry, self.recipe, lattice, cutters, crossings).built()

        # A surface of order 1 is as straight as its faces in the rock are.
        is_curved = cutters.is_curved(crossings.cutters)
        is_curved &= (cut.order > 1) | (crossings.cutters >= len(sheets.owners))
        shifts, rows = np.empty(0), np.empty(0, dtype=int)
        if recipe.order > 1 and is_curved.any():
            curving = Curving(lattice, cutters, crossings, is_curved, recipe.order)
            rows = np.flatnonzero(curving.moves(band.origins))
            if len(rows):
                shifts = curving.shifts(band.origins[rows], band.points[band.elements[rows]])
        mesh = unselected_mesh(netgen_mesh(band, band.points))
        self.mesh = rock = RockMesh(mesh, band, recipe.order if len(rows) else 1, Team())
        rock.origin = cut.origin
        if len(rows):
            basis = rock.basis(rock.order)
            for axis in range(rock.dim):
                rock.shift[basis.dofs[rows], axis] = basis.coefficients(shifts[..., axis])
            rock.shift[: len(band.points)] *= abs(rock.shift[: len(band.points)]) > cutters.slack
            mesh.deformation = rock.deformation

    def by_cell(self, by_element: Floats) -> Floats:
        """The sums over the cells of the lattice."""
        return sum_by(self.mesh.band.origins, by_element, len(self.recipe.lattice.cells))


class _Builder:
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
        #: The facets in the sheets, by their rows of the crossings, as seen from behind and in front.
        self._behind, self._before = (Labelled(cells[:0, 1:], cells[:0, 0]) for _ in range(2))
        carried = [self._elements, self._walls, self._behind, self._before]
        self._splitter = Splitter(lattice.points, carried, lattice.limit)

    def built(self) -> RockElements:
        lattice, recipe, splitter = self._lattice, self._recipe, self._splitter
        self._cut_through()
        faces = self._faces()
        splitter.carried[2:] = [faces]
        rims = Rims(lattice, self._cutters, self._crossings)
        rims.cut(splitter, faces)
        cut_patches(splitter, self._walls, recipe.patches, lattice.slack)
        points = splitter.points
        faces = faces[rims.are_inside(points, faces)]
        sheets = self._cutters.sheets.owners[self._crossings.cutters[faces.labels]]
        is_kept = ~self._geometry.is_left_out(points[faces.simplices].mean(axis=1), None)
        faces, sheets = faces[is_kept], sheets[is_kept]

        materials = self._materials(points[self._elements.simplices].mean(axis=1))
        order = np.lexsort([self._elements.labels, materials])
        elements, origins = (
            np.sort(self._elements.simplices[order], axis=1),
            self._elements.labels[order],
        )
        _refuse_flat(points, elements)
        sides = self._oriented(holders(elements, faces.simplices), elements, origins, faces)
        walls = self._walls[self._walls.labels != JOINT]
        exits = np.column_stack([holders(elements, walls.simplices)[:, 0], walls.labels])
        is_bare = ~np.isin(exits[:, :2] @ [4, 1], sides @ [4, 1])
        centres = points[walls.simplices[is_bare]].mean(axis=1)
        cells = lattice.cells.simplices[origins[sides[:, 0, 0]]]
        corners = points[np.sort(faces.simplices, axis=1)].reshape(-1, lattice.dim)
        hats = barycentric(lattice.points, cells.repeat(lattice.dim, axis=0), corners)

        elements, olds = opened(elements, sides)
        pieces = components(elements[:, 0].repeat(lattice.dim), elements[:, 1:].ravel(), len(olds))
        firsts = np.unique(pieces[elements[:, 0]], return_index=True)[1]
        return RockElements(
            points=points[olds],
            pieces=pieces,
            ids=np.arange(len(olds)),
            elements=elements.astype(np.int32),
            materials=materials[order],
            origins=origins,
            sizes=recipe.lattice.sizes[origins],
            exits=exits[is_bare],
            material_names=(*lattice.material_names, *(zone.name for zone in recipe.zones)),
            side_names=lattice.side_names,
            landmarks=points[olds[elements[firsts]]].mean(axis=1),
            faces=sides,
            sheets=sheets,
            hats=snapped(hats, 1e-7).reshape(-1, lattice.dim, lattice.dim + 1),
            hat_vertices=cells,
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
        """The facets at which a sheet's function changes sign, or that it covers on the boundary."""
        behind, before, members = self._behind, self._before, self._crossings.cutters
        keys = np.column_stack([np.sort(behind.simplices, axis=1), members[behind.labels]])
        labels = row_labels(keys)[0]
        faces = behind[np.bincount(labels)[labels] == 1]
        outer = self._walls.simplices[self._walls.labels != JOINT]
        before = before[np.isin(before.simplices, outer).all(axis=1)]
        labels = row_labels(np.sort(np.concatenate([before.simplices, outer]), axis=1))[0]
        faces.extend(before[np.isin(labels[: len(before)], labels[len(before) :])])
        return faces

    def _oriented(self, sides: Ints, elements: Ints, origins: Ints, faces: Labelled) -> Ints:
        """With the element first that lies where the sheet's function is negative."""
        members, points = self._crossings.cutters[faces.labels], self._splitter.points
        heights = [
            self._cutters.interpolated(
                members, self._lattice, origins[rows], points[elements[rows, at]]
            )
            for rows, at in sides.transpose(1, 2, 0)
        ]
        return np.where((heights[0] > heights[1])[:, None, None], sides[:, ::-1], sides)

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
                f"patches: {checks.listing(missed)} holds no part of the rock's outer boundary. Let "
                "a box reach a side, make a level set negative there and not just zero, or give "
                "the Rock an h below the patch's size."
            )
        return flags.reshape(len(patches), len(centres)).T


def _refuse_flat(points: Floats, elements: Ints) -> None:
    for element in elements[determinants(points, elements) == 0][:1]:
        raise SurfaceDarcyError(
            f"The sheets near {place(points[element[0]])} leave the rock an element of no volume "
            "in double precision. Give the Rock a slightly different h."
        )
