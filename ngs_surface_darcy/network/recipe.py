"""From sheets to the whole discrete network, in one process."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from ..band.cells import UNMARKED, UNNAMED
from ..band.grid import SIDES
from ..band.search import check_size
from ..common import checks
from ..common.arrays import Flags, Floats, Ints, runs
from ..common.errors import NoSurface, warn
from ..common.stages import stage
from ..cut.cutmesh import CutMesh
from ..cut.mapping.unfolding import unfold
from ..cut.meshing import whole_mesh
from ..cut.quality.defect import Defect
from ..cut.recipe import Demand, Near
from .contacts import contacts
from .curved import Curved, outside
from .flat import Flat, cross
from .joining import SAMPLES, joined, renamed, tied
from .layers import Layers
from .meetings import FlatPairs, Stretches, close_pairs
from .member import Member
from .outline import Outline
from .planes import Planes, round_discs
from .sheet import Sheet, shape_and_size

#: Sheets meet if they come within this share of the box's longest side.
GAP = 1e-5
#: A progress bar appears after this many seconds.
PATIENCE = 1


@dataclass(frozen=True)
class NetworkRecipe:
    """All that a network is made from. Sheets go by their position among `names`."""

    names: tuple[str, ...]
    bounds: Floats  #: the lower and the upper corner of the box
    order: int
    max_elements: int
    planes: Planes
    flats: dict[int, Flat]
    layers: Layers | None  #: the grids of the flat sheets
    curved: dict[int, Curved]
    lines: Stretches  #: the traces between flat sheets that are not in one plane
    others: list[tuple[int, int, float]]  #: all other pairs that may meet, with their tolerance

    @classmethod
    def of(
        cls, sheets: Mapping[str, Sheet], box: Floats, h: float, order: int, limit: int, gap: float
    ) -> "NetworkRecipe":
        """Clip the sheets to the box, count their elements, and only then make their grids."""
        names, given = tuple(sheets), [shape_and_size(sheet, h) for sheet in sheets.values()]
        outlines = _outlines(given, box, gap)
        count = sum(outline.element_count for outline in outlines.values())
        check_size(count, limit)
        curved, others = {}, [(i, *g) for i, g in enumerate(given) if not isinstance(g[0], Flat)]
        for number, shape, size in _progress(others, "curved sheets"):
            if found := Curved.within(names[number], shape, box, size, order, limit):
                curved[number], count = found, count + found.cut.mesh.ne
                check_size(count, limit)
        _report_absent(names, {*outlines, *curved})

        flats = {number: outline.flat for number, outline in outlines.items()}
        planes = Planes.of([flats.get(number) for number in range(len(names))], box.shape[1], gap)
        lines, pairs = _pairs(flats, curved, planes, box, gap)
        layers = _layers(outlines, lines) if outlines else None
        if box.shape[1] == 3:
            lines = _within_polygons(_in_stretches(lines, outlines, len(names)), flats, planes)
        return cls(names, box, order, limit, planes, flats, layers, curved, lines, pairs)

    @property
    def side_names(self) -> tuple[str, ...]:
        """Those of the box, then those of all rims."""
        rims = (name for sheet in self.curved.values() for name in sheet.cut.band.side_names)
        return tuple(dict.fromkeys([*SIDES[: self.bounds.size], "rim", *rims]))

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
        if not self.curved:
            return found
        shapes: dict[int, Any] = self.flats | self.curved
        distances = np.full((len(self.names), len(points)), np.inf)
        for number, shape in shapes.items():
            rows = np.flatnonzero(
                (outside(shape.bounds, points) <= self.planes.tolerances[number])
                | (found == number)
            )
            if len(rows):
                past = np.maximum(shape.beyond(points[rows]), 0)
                distances[number, rows] = np.hypot(shape.height(points[rows]), past)
        distances[np.isnan(distances)] = np.inf
        # The distance of a curved sheet is only an estimate, but a good one if it is small.
        is_nearer = distances.min(axis=0) < distances[found, np.arange(len(points))] / 2
        return np.where(is_nearer, distances.argmin(axis=0), found)

    def build(self, seconds: dict[str, float]) -> tuple["NetworkRecipe", CutMesh, list[Defect]]:
        """The joined bands with their traces, and what the grids do not resolve."""
        sides = self.side_names
        with stage("band", seconds):
            bands = [renamed(s.cut.band, i, self.names, sides) for i, s in self.curved.items()]
            if self.layers:
                bands.append(self.layers.band(self.planes, self.bounds, self.names, sides))
            band, places = joined(bands)
            del bands
            check_size(len(band.elements), self.max_elements)
        with stage("mesh", seconds):
            cut = whole_mesh(band, self.order)
        if self.order > 1:
            with stage("mapping", seconds):
                self._curve(cut, places)
        with stage("traces", seconds):
            shapes: dict[int, Any] = self.flats | self.curved
            members = {number: Member(number, shape, cut) for number, shape in shapes.items()}
            found = [
                contacts(members[first], members[second], self.bounds, tolerance)
                for first, second, tolerance in _progress(self.others, "traces")
            ]
            cut.tie(tied(cut, Stretches.joined([self.lines, *found]), list(self.flats)))
        return self, cut, [defect for sheet in self.curved.values() for defect in sheet.defects]

    def refined(self, demand: Demand) -> "NetworkRecipe":
        """With smaller elements where asked, as far as the data allow; else this very recipe."""

        def of(is_own: Flags) -> Demand:
            return Demand(
                demand.sheets[is_own], demand.origins[is_own], demand.levels[is_own], demand.places
            )

        curved, layers = dict(self.curved), self.layers
        for number, sheet in self.curved.items():
            if (recipe := sheet.recipe.refined(of(demand.sheets == number))) is not sheet.recipe:
                curved[number] = Curved(*recipe.build({}))
        if layers:
            layers = layers.refined(
                of(np.isin(demand.sheets, list(self.flats))), self.planes, self.bounds
            )
        is_same = layers is self.layers and all(curved[i] is self.curved[i] for i in curved)
        return self if is_same else replace(self, layers=layers, curved=curved)

    def _curve(self, cut: CutMesh, places: Ints) -> None:
        """Copy the maps of the curved sheets, whose elements went to the first `places`."""
        start = 0
        for own in (sheet.cut for sheet in self.curved.values()):
            dofs = cut.basis(self.order).dofs[places[start : start + own.mesh.ne]]
            cut.shift[dofs] = own.shift[own.basis(self.order).dofs]
            start += own.mesh.ne
        if self.planes.disc_radii.any():
            unfold(cut, round_discs(cut, self.planes))


def _outlines(given: list[tuple[Any, float]], box: Floats, gap: float) -> dict[int, Outline]:
    """Of the flat sheets that have an area in the box."""
    outlines = {}
    for number, (shape, h) in enumerate(_progress(given, "clipping")):
        if isinstance(shape, Flat) and (outline := Outline.within(shape, box, h, gap)):
            outlines[number] = outline
    return outlines


def _layers(outlines: dict[int, Outline], lines: Stretches) -> Layers:
    """The grids of the flat sheets, each told of the middles of its own traces."""
    ends, none = dict(runs(lines.pairs.ravel())), np.zeros(0, dtype=int)
    grids = [
        Layers.on(number, outline, lines.middles[ends.get(number, none) // 2])
        for number, outline in _progress(outlines.items(), "flat sheets")
    ]
    return Layers.joined(grids)


def _in_stretches(lines: Stretches, outlines: dict[int, Outline], count: int) -> Stretches:
    """Whole traces between some of `count` sheets, cut to suit the finer of their two grids."""
    sizes = np.array([outlines[i].h if i in outlines else np.inf for i in range(count)])
    counts = np.ceil(SAMPLES * lines.lengths / sizes[lines.pairs].min(axis=1) - 1e-3)
    return lines.divided(np.maximum(counts, 1).astype(int))


def _pairs(
    flats: dict[int, Flat], curved: dict[int, Curved], planes: Planes, box: Floats, gap: float
) -> tuple[Stretches, list[tuple[int, int, float]]]:
    """The traces that have a closed form, and the other pairs that may have one."""
    shapes: dict[int, Any] = flats | curved
    numbers = np.array(sorted(shapes))
    margins = planes.tolerances[numbers, None, None] * [[-1], [1]]
    pairs = numbers[close_pairs(np.array([shapes[number].bounds for number in numbers]) + margins)]
    is_flat = np.isin(pairs, list(flats)).all(axis=1)
    flat_pairs = FlatPairs(
        pairs[is_flat], [flats.get(i) for i in range(len(planes.axes))], planes, gap
    )
    others = np.concatenate([pairs[~is_flat], pairs[is_flat][flat_pairs.is_coplanar]]).tolist()
    tolerances = planes.tolerances.tolist()
    return flat_pairs.traces(box), [(i, j, tolerances[i] + tolerances[j] - gap) for i, j in others]


def _within_polygons(lines: Stretches, flats: dict[int, Flat], planes: Planes) -> Stretches:
    """Without the stretches that pass through the bays of concave polygons."""
    is_kept = np.ones(len(lines.lengths), dtype=bool)
    for sheet, ends in runs(lines.pairs.ravel()):
        sides = np.roll(flats[sheet].corners, -1, axis=0) - flats[sheet].corners
        if (cross(sides, np.roll(sides, -1, axis=0)) < 0).any():
            rows = ends // 2
            slack = planes.tolerances[lines.pairs[rows]].sum(axis=1) + lines.lengths[rows] / 10
            is_kept[rows] &= flats[sheet].beyond(lines.middles[rows]) <= slack
    return lines[is_kept]


def _report_absent(names: tuple[str, ...], present: set[int]) -> None:
    absent = [name for number, name in enumerate(names) if number not in present]
    cure = "Check the box, and the signs of trims; give a tiny curved sheet an h of its own."
    if len(absent) == len(names):
        raise NoSurface(f"No surface found: none of the sheets has an area in the box. {cure}")
    if absent:
        warn(
            f"{len(absent)} of the {len(names)} sheets have no area in the box, and are left out: "
            f"{checks.listing(absent)}. {cure}"
        )


def _progress(items: Iterable[Any], label: str) -> Iterable[Any]:
    """A bar on a terminal, if the items take long."""
    return tqdm(items, label, leave=False, delay=PATIENCE, disable=None)
