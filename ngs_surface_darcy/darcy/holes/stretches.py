"""The boreholes on one grid of the rock, in *stretches* that each have a rate of their own.

A *run* is a part of a hole that no sheet, zone or side interrupts. Its stretches are about as long
as the tube is wide, and their rates per length are joined by hat functions.
"""

from typing import NamedTuple

import numpy as np

from ...band.cells import barycentric
from ...common.arrays import Floats, Ints, components, enumerated, row_labels
from ...rock.mesh import RockMesh
from ...rock.paths import Passages
from ...rock.splitting import balls_round
from .widths import Widths

#: A tube that meets a border at a slant runs on to fill the corner, by at most this many ρ.
WEDGE = 3


class Shares(NamedTuple):
    """The pairs of a point and a stretch whose hat it is under."""

    rows: Ints
    stretches: Ints
    hats: Floats


class Hole:
    """Arrays have one row a stretch, unless they say otherwise. Elements are those of the whole."""

    def __init__(self, widths: Widths, rock: RockMesh) -> None:
        self.widths, self.course, self.path = widths, widths.course, (path := widths.course.path)
        band, slack, beyond = rock.band, widths.course.slack, widths.course.beyond
        found = Passages.all(path, beyond, band.points, band.elements, slack)
        elements, lows, highs = found.in_turn(np.zeros(0), 10 * slack)
        vertices, zones = band.elements[elements], band.materials[elements]
        is_joined = (vertices[1:, :, None] == vertices[:-1, None]).any(axis=(1, 2))
        is_joined &= (zones[1:] == zones[:-1]) & (lows[1:] == highs[:-1])
        ends = np.column_stack(
            [lows[np.append(True, ~is_joined)], highs[np.append(~is_joined, True)]]
        )
        ends = ends[np.diff(ends.clip(0, path.length))[:, 0] > beyond]
        #: By run: the stations of its ends, and whether the rock goes on beyond each.
        self.ends = ends.clip(0, path.length)
        self.is_free = abs(ends - self.ends) > beyond / 2
        first, last = widths.counts(self.ends).T
        counts = np.rint(last - first).clip(1).astype(int)
        self.runs, steps = enumerated(counts)
        self._firsts = np.append(0, counts.cumsum())
        self.stations = widths.of_counts(
            first[self.runs] + (steps + 0.5) * ((last - first) / counts)[self.runs]
        )
        self.radii = widths(self.stations)

        cuts = np.append(self.stations, self.ends)
        elements, lows, highs = found.in_turn(cuts, 10 * slack).within(0, path.length, slack)
        runs = (np.searchsorted(self.ends[:, 0], middles := (lows + highs) / 2) - 1).clip(0)
        is_kept = (middles > self.ends[runs, 0]) & (middles < self.ends[runs, 1])
        #: The passages, on each of which the hats are linear; and their middles.
        self.passages = Passages(elements[is_kept], lows[is_kept], highs[is_kept])
        self.middles: Floats = middles[is_kept]
        self.along = self._hats(np.arange(is_kept.sum()), runs[is_kept], self.middles)
        #: The element at the middle of each, and the (n, 1, corner) coordinates there.
        rows = np.searchsorted(self.passages.highs, self.stations).clip(0, len(self.middles) - 1)
        self.elements, self.places = self.passages.simplices[rows], path.at(self.stations)
        self.coordinates = barycentric(band.points, band.elements[self.elements], self.places)[
            :, None
        ]
        self.pieces, self.directions = (
            band.element_pieces[self.elements],
            path.directions[path.legs(self.stations)],
        )

    def reached(self, reaches: Floats, rock: RockMesh) -> tuple[Ints, Ints]:
        """The elements that tubes this wide may touch, and two labels for each.

        Elements have the same first one if a chain of these leads between them, and the same second
        one if it does so within a zone.
        """
        band, path = rock.band, self.path
        centres, radii = balls_round(band.points[band.elements])
        stations = path.nearest(centres)
        reaches = np.maximum(
            *(
                reaches[(np.searchsorted(self.stations, stations) - n).clip(0, len(reaches) - 1)]
                for n in (0, 1)
            )
        )
        beyond = WEDGE * self.radii[[0, -1]] * ~self.is_free[[0, -1], [0, 1]] * (-1, 1)
        distances = path.distances(centres, *(self.ends[[0, -1], [0, 1]] + beyond))
        elements = np.union1d(np.flatnonzero(distances < 1.3 * reaches + radii), self.elements)
        vertices, labels = band.elements[elements], []
        for zones in (0 * elements, band.materials[elements]):
            nodes, names = row_labels(
                np.column_stack([vertices.ravel(), zones.repeat(band.dim + 1)])
            )
            nodes = nodes.reshape(vertices.shape)
            labels.append(
                components(nodes[:, 0].repeat(band.dim), nodes[:, 1:].ravel(), len(names))[
                    nodes[:, 0]
                ]
            )
        return elements, np.column_stack(labels)

    def shares(self, stations: Floats, labels: Ints, own: Ints) -> Shares:
        """For points with these stations and labels; `own` has those of the stretches.

        A point belongs to the nearest run that it is joined to within a zone, or else to the run
        beside it, if only a zone's border lies between.
        """
        best, runs = np.full(len(stations), np.inf), np.zeros(len(stations), dtype=int)
        for run, (low, high) in enumerate(self.ends):
            first, last = self._firsts[run], self._firsts[run + 1] - 1
            before, after = WEDGE * self.radii[[first, last]] * ~self.is_free[run]
            rows = np.flatnonzero((stations >= low - before) & (stations <= high + after))
            gaps = abs(stations[rows] - stations[rows].clip(low, high))
            is_joined = labels[rows] == own[first]
            gaps = np.where(
                is_joined[:, 1], gaps, np.where(is_joined[:, 0] & (gaps == 0), 1e300, np.inf)
            )
            is_better = gaps < best[rows]
            best[rows[is_better]], runs[rows[is_better]] = gaps[is_better], run
        rows = np.flatnonzero(np.isfinite(best))
        return self._hats(rows, runs[rows], stations[rows])

    def _hats(self, rows: Ints, runs: Ints, stations: Floats) -> Shares:
        after = np.searchsorted(self.stations, stations)
        low, high = (
            n.clip(self._firsts[runs], self._firsts[runs + 1] - 1) for n in (after - 1, after)
        )
        spans = np.where(low < high, self.stations[high] - self.stations[low], np.inf)
        rises = (stations - self.stations[low]) / spans
        is_under = (hats := np.append(1 - rises, rises)) > 0
        return Shares(np.tile(rows, 2)[is_under], np.append(low, high)[is_under], hats[is_under])
