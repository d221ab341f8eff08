"""Chords for the curved traces on a flat sheet. The map bends them back onto their traces."""

import numpy as np

from ...band.arcs import Arcs, NearestArc, in_pieces
from ...band.fitting import MERGE
from ...common.arrays import Floats, Ints, length, runs
from ...common.overlaps import boxes_round, overlapping
from ..flat import cross
from ..traces.intervals import apart_from
from .grading import Grading
from .graph import crossing_points

#: Each arc is sampled so many times, for its crossings and for the sizes along it.
SAMPLES = 8


def chords(arcs: Arcs, chains: Ints, straight: Floats, grading: Grading) -> Floats:
    """As (n, 2, 2), for arcs in chains, beside straight traces of that shape.

    Lines that run too close for their chords to keep apart become one.
    """
    known, pieces = Arcs.straight(*straight.swapaxes(0, 1)), []
    for _, rows in runs(chains):
        own, reaches = arcs[rows], np.full(len(rows), MERGE * grading.h)
        kept, low, high = apart_from(own, 0 * rows, known, np.zeros(len(known), dtype=int), reaches)
        own = own[kept].parts(low, high)
        breaks = np.flatnonzero(length(own.nodes[1:, 0] - own.nodes[:-1, 3]) > 1e-6 * grading.h) + 1
        pieces += [Arcs(nodes) for nodes in np.split(own.nodes, breaks) if len(nodes)]
        known = Arcs(np.concatenate([known.nodes, own.nodes]))
    tips = [straight.reshape(-1, 2), *(piece.nodes[[0, -1], [0, 3]] for piece in pieces)]
    stops = np.concatenate([*tips, _crossings(known)])
    return np.concatenate([straight[:0], *(_divided(piece, stops, grading) for piece in pieces)])


def _crossings(arcs: Arcs) -> Floats:
    """The (n, 2) points in which they cross."""
    points = arcs.at(np.tile(np.linspace(0, 1, SAMPLES + 1), (len(arcs), 1)))
    segments = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2)
    pairs = np.array(overlapping(boxes_round(segments), boxes_round(segments)))
    pairs = pairs[:, pairs[0] + 1 < pairs[1]]
    is_crossed, points = crossing_points(*segments[pairs])
    both = [arcs[rows] for rows in pairs[:, is_crossed] // SAMPLES]
    for _ in range(2):
        shares = [some.shares_near(points) for some in both]
        (a, s), (b, t) = (
            (some.at(at), some.tangents(at)) for some, at in zip(both, shares, strict=True)
        )
        is_steep = abs(cross(s, t)) > 0.01 * length(s) * length(t)
        points[is_steep] = (
            a + (cross(b - a, t) / np.where(is_steep, cross(s, t), 1))[:, None] * s
        )[is_steep]
    return points


def _divided(arcs: Arcs, stops: Floats, grading: Grading) -> Floats:
    """The chords of one line, which has a point at each of the (n, 2) stops that it passes."""

    def at(places: Floats) -> Floats:
        rows = places.astype(int).clip(0, len(arcs) - 1)
        return arcs[rows].at(places - rows)

    rows, shares = NearestArc(arcs)(stops)
    passed = rows + shares.clip(0, 1)
    passed = np.unique([0, len(arcs), *passed[length(at(passed) - stops) < MERGE * grading.h]])
    samples = np.linspace(0, len(arcs), SAMPLES * len(arcs) + 1)
    while True:  # at a tip, cells can be far smaller than the steps between the samples
        middles = (samples[1:] + samples[:-1]) / 2
        rows, sizes = middles.astype(int), grading(at(middles))
        steps = np.diff(samples) * arcs.lengths[rows]
        if not (is_long := steps > sizes).any():
            break
        samples = np.union1d(samples, middles[is_long])
    # A chord is so short that it stays within a third of the distance at which lines merge.
    flat = arcs.lengths * np.sqrt(MERGE * grading.h / 3 / (arcs.bulges + 1e-300))
    cells = np.cumsum(np.append(0, steps / np.minimum(sizes, flat[rows])))
    marks = np.interp(passed, samples, cells)
    counts = np.maximum(np.ceil(np.diff(marks)), 1).astype(int)
    rows, shares, _ = in_pieces(counts)
    even = np.append(marks[rows] + shares * np.diff(marks)[rows], marks[-1])
    points = at(np.interp(even, cells, samples))
    return np.stack([points[:-1], points[1:]], axis=1)
