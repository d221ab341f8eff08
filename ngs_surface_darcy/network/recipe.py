"""From sheets to the whole discrete network, in one process; and from there to a finer one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..band.cells import UNMARKED, UNNAMED
from ..band.grid import SIDES
from ..band.search import check_size
from ..common.arrays import Flags, Floats, Ints, best_by, length, runs
from ..common.overlaps import boxes_round, overlapping
from ..common.stages import progress, stage
from ..cut.cutmesh import CutMesh
from ..cut.meshing import whole_mesh
from ..cut.quality.defect import Defect
from ..cut.recipe import Demand, Near, Recipe
from .fitting import fitted_recipe
from .flats.grids import Grids
from .gap import Gap
from .joining import joined, renamed
from .members import Members
from .preparing import prepared
from .sheet import Sheet
from .traces.lines import Lines
from .tying import tied


class Built(NamedTuple):
    """A curved sheet as a surface of its own."""

    recipe: Recipe
    cut: CutMesh
    defects: list[Defect]


@dataclass(frozen=True)
class NetworkRecipe:
    """All that a network is made from."""

    members: Members
    lines: Lines  #: the arcs of all traces
    chains: Ints  #: the trace of each
    grids: Grids | None  #: of the flat sheets
    curved: dict[int, Built]  #: by sheet
    order: int
    max_elements: int

    @classmethod
    def of(
        cls,
        sheets: Mapping[str, Sheet],
        box: Floats,
        h: float,
        order: int,
        limit: int,
        gap: float | None,
    ) -> "NetworkRecipe":
        members, lines, chains, grids = prepared(sheets, box, h, order, limit, Gap.of(box, gap))
        curved = {
            sheet.number: Built(*fitted_recipe(members, member, lines, chains).build({}))
            for member, sheet in enumerate(progress(members.curved, "fitting"), members.flat_count)
        }
        return cls(members, lines, chains, grids, curved, order, limit)

    @property
    def bounds(self) -> Floats:
        """The lower and the upper corner of the box."""
        return self.members.box

    @property
    def side_names(self) -> tuple[str, ...]:
        """Those of the box, then those of all rims."""
        rims = (name for sheet in self.curved.values() for name in sheet.cut.band.side_names)
        return tuple(dict.fromkeys([*SIDES[: self.bounds.size], "rim", *rims]))

    def build(self, seconds: dict[str, float]) -> tuple["NetworkRecipe", CutMesh, list[Defect]]:
        """The joined bands with their traces, and what the grids do not resolve."""
        names, sides, first = self.members.names, self.side_names, self.members.flat_count
        with stage("band", seconds):
            bands = [renamed(s.cut.band, i, names, sides) for i, s in self.curved.items()]
            owners = [np.full(len(band.elements), n) for n, band in enumerate(bands, first)]
            if self.grids:
                bands.append(self.grids.band(names, sides))
                owners.append(self.grids.simplices.members)
            band, places = joined(bands)
            del bands
            check_size(len(band.elements) + band.is_flat.sum(), self.max_elements)
        with stage("mesh", seconds):
            cut = whole_mesh(band, self.order)
        if self.order > 1:
            with stage("mapping", seconds):
                self._curve(cut, places)
        with stage("traces", seconds):
            of_elements = np.concatenate(owners)[np.argsort(places)]
            band, defects = tied(cut, self.members, of_elements, self.lines, self.chains)
            cut.tie(band)
        return self, cut, [*(d for sheet in self.curved.values() for d in sheet.defects), *defects]

    def refined(self, demand: Demand) -> "NetworkRecipe":
        """With smaller elements where asked, as far as the data allow; else this very recipe."""

        def of(is_own: Flags) -> Demand:
            names = "sheets", "origins", "levels"
            return replace(demand, **{name: getattr(demand, name)[is_own] for name in names})

        curved = dict(self.curved)
        for number, sheet in self.curved.items():
            if (recipe := sheet.recipe.refined(of(demand.sheets == number))) is not sheet.recipe:
                curved[number] = Built(*recipe.build({}))
        grids = self.grids and self.grids.refined(of(~np.isin(demand.sheets, list(curved))))
        is_same = grids is self.grids and all(curved[i] is self.curved[i] for i in curved)
        return self if is_same else replace(self, grids=grids, curved=curved)

    def true_points(self, near: Near) -> Floats:
        """The points of the true sheets beside those of the discrete ones or their rims."""
        points, names = near.points.copy(), self.side_names
        for number, rows in runs(near.sheets):
            if sheet := self.curved.get(number):
                own = {name: side for side, name in enumerate(sheet.cut.band.side_names)}
                sides = np.array([own.get(name, UNNAMED) for name in names] + [UNMARKED, UNNAMED])
                some = Near(
                    points[rows], near.sizes[rows], near.sheets[rows], sides[near.sides[rows]]
                )
                points[rows] = sheet.recipe.true_points(some)
        return points

    def nearest_sheets(self, points: Floats, found: Ints) -> Ints:
        """The true sheet nearest to each of (n, d) points; `found` are the discrete ones.

        Where sheets are closer than the error of their geometry, the two can differ.
        """
        members, nearest = self.members, found.copy()
        if self.curved and len(points):
            rows, near = overlapping(
                boxes_round(points[:, None], 2 * members.sizes.max()), members.bounds
            )
            distances = np.nan_to_num(
                length(points[rows] - members.feet(near, points[rows])), nan=np.inf
            )
            # The distance of a curved sheet is only an estimate, but a good one if it is small.
            best = best_by(rows, -distances / (1 + (members.owners[near] == found[rows])))
            best = best[np.isfinite(distances[best])]
            nearest[rows[best]] = members.owners[near[best]]
        return nearest

    def _curve(self, cut: CutMesh, places: Ints) -> None:
        """Copy the maps of the curved sheets, whose elements went to the first `places`."""
        start = 0
        for own in (sheet.cut for sheet in self.curved.values()):
            dofs = cut.basis(self.order).dofs[places[start : start + own.mesh.ne]]
            cut.shift[dofs] = own.shift[own.basis(self.order).dofs]
            start += own.mesh.ne
        if self.grids:
            self.grids.bend(cut, places[start:])
