"""The places where wells meet the surface: one for a plain well, and any number for a borehole."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, distances_to_segments, joined_by, length
from ...common.errors import SurfaceDarcyError, place
from ...cut.search.piercing import Balls, pierced
from ...geometry.geometry import Geometry
from ...geometry.located import Located, sheet_flags
from ...network.listing import trace_segments
from .well import AnyWell, Borehole, Well, course

#: The line that stands for a curved trace may miss it by this share of a cell.
BULGE = 0.05


class _Some(NamedTuple):
    owners: Ints
    located: Located
    slants: Floats


@dataclass(frozen=True)
class Contacts:
    """In the order of their wells, and along each borehole. Arrays are whole on every rank."""

    wells: tuple[AnyWell, ...]
    owners: Ints  #: the well of each
    located: Located
    #: With θ between the bore and the normal: its direction within the surface, times tan θ.
    slants: Floats

    @classmethod
    def of(cls, wells: tuple[AnyWell, ...], geometry: Geometry, has_rock: bool) -> "Contacts":
        """In a rock, a borehole may have none. Collective."""
        plain = {n: well for n, well in enumerate(wells) if isinstance(well, Well)}
        given = np.array([well.point for well in plain.values()]).reshape(-1, geometry.cut.dim)
        located = Located.each_on(geometry, "wells", given, [well.sheet for well in plain.values()])
        parts = [_Some(np.array([*plain], dtype=int), located, 0 * given)]
        parts += _across_traces(plain, located)
        if len(plain) < len(wells):
            balls = Balls.of(geometry.cut)
            parts += (
                _along(n, w, geometry, balls, has_rock)
                for n, w in enumerate(wells)
                if isinstance(w, Borehole)
            )
        owners = np.concatenate([part.owners for part in parts])
        order = np.argsort(owners, stable=True)
        slants = np.concatenate([part.slants for part in parts])[order]
        return cls(wells, owners[order], Located.joined([p.located for p in parts], order), slants)

    @cached_property
    def firsts(self) -> Ints:
        """For each plain well, its first contact."""
        return np.searchsorted(self.owners, np.arange(len(self.wells)))

    @cached_property
    def radii(self) -> Floats:
        """A slanting bore cuts an ellipse, which acts as the circle of its mean half-axis."""
        given = np.array([well.radius or 0.0 for well in self.wells])[self.owners]
        secants = np.hypot(1, length(self.slants))
        return given * ((1 + secants) / 2 if self.slants.shape[1] == 3 else secants)

    def bundles(self, places: Floats, pieces: Ints) -> Ints:
        """Label the contacts so that those of one well on one trace have the same number."""
        pairs = KDTree(places).query_pairs(2 * self.radii.max(initial=0), output_type="ndarray")
        is_close = length(np.diff(places[pairs], axis=1))[:, 0] <= 2 * self.radii[pairs].max(axis=1)
        is_close &= ~(np.diff(self.owners[pairs]) | np.diff(pieces[pairs])).any(axis=1)
        is_plain: Flags = np.array([isinstance(well, Well) for well in self.wells], dtype=bool)
        rows = np.flatnonzero(is_plain[self.owners])
        of_wells = np.column_stack([rows, self.firsts[self.owners[rows]]])
        return joined_by(np.concatenate([pairs[is_close], of_wells]), len(places))


def described(number: Any, borehole: AnyWell) -> str:
    """As it reads in a message."""
    path = course(borehole)
    return f"wells[{number}], the borehole from {place(path[0])} to {place(path[-1])},"


def _along(
    number: int, borehole: Borehole, geometry: Geometry, balls: Balls, has_rock: bool
) -> _Some:
    path, name = np.array(borehole.path, dtype=float), described(number, borehole)
    is_mine, points, slants = pierced(balls, name, path, borehole.radius)
    if not (len(is_mine) or has_rock):
        kept = ", on the pieces that were kept" * geometry.is_partial
        raise SurfaceDarcyError(
            f"{name} pierces nothing within the box{kept}. Give a path that crosses the surface, "
            "or give the problem a Rock with a grid."
        )
    places = Located(geometry, slants, is_mine, points).everywhere(points.positions[:, 0])
    return _Some(np.full(len(places), number), Located(geometry, places, is_mine, points), slants)


def _across_traces(wells: dict[int, Well], located: Located) -> Iterator[_Some]:
    """The contacts of plain wells with the other sheets that their bores take in."""
    geometry, cut = located.geometry, located.geometry.cut
    if not cut.band.traces or not any(well.radius for well in wells.values()):
        return
    (segments, pairs), elements = trace_segments(cut), located.points.elements
    places, sizes, sheets = map(
        located.everywhere,
        (located.true_places(), cut.band.sizes[elements], cut.band.materials[elements]),
    )
    for (number, well), point, size, own in zip(wells.items(), places, sizes, sheets, strict=True):
        if well.radius is None:  # the pressure is continuous, so a point source feeds them all
            continue
        is_near = distances_to_segments(point, segments) <= well.radius + BULGE * size
        for sheet in np.setdiff1d(pairs[is_near], own):
            if well.sheet is not None and not sheet_flags(cut, "wells", well.sheet)[sheet]:
                continue
            with suppress(SurfaceDarcyError):  # that sheet is out of reach
                other = Located.of(geometry, "", point[None], cut.band.material_names[sheet])
                if length(other.everywhere(other.true_places()) - point)[0] <= well.radius:
                    yield _Some(np.array([number]), other, np.zeros((1, cut.dim)))
