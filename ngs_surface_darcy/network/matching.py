"""Match the seams of two sheets along their traces. The grids on the two need not agree."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..common.arrays import Flags, Floats, Ints, best_by, components, enumerated, runs
from ..common.overlaps import overlapping
from .members import Members
from .seams import Seams
from .traces.intervals import Intervals, alongside
from .traces.lines import Lines

#: Where a grid follows a trace only roughly, its seams are within this many cells of it.
REACH = 0.4
#: Shares of an arc are told apart to one part in this.
STEPS = 2**40


@dataclass(frozen=True)
class Stretches:
    """Parts of traces that lie along one seam on either sheet. In the plane they are points."""

    lines: Lines
    numbers: Ints  #: of their traces
    seams: Ints  #: (n, 2)
    shares: Floats  #: (n, 2, 2): between which each lies along its two seams

    def __getitem__(self, which: Flags) -> "Stretches":
        return Stretches(*(part[which] for part in vars(self).values()))

    def companions(self) -> tuple[Ints, Ints]:
        """Pairs of places, as 2 × stretch + side, of which the second holds the first's middle."""
        seams, spans = self.seams.ravel(), np.sort(self.shares.reshape(-1, 2), axis=1)
        numbers = np.repeat(self.numbers, 2)
        some = np.zeros(seams.max(initial=0) + 1, dtype=int)
        some[seams] = numbers
        shared = np.flatnonzero(np.isin(seams, seams[numbers != some[seams]]))
        boxes = np.stack([spans[shared], np.repeat(seams[shared, None], 2, axis=1)], axis=2)
        first, second = shared[
            np.array(overlapping(np.repeat(boxes.mean(axis=1)[:, None], 2, axis=1), boxes))
        ]
        return first[numbers[first] != numbers[second]], second[numbers[first] != numbers[second]]


def along_lines(
    members: Members, lines: Lines, chains: Ints, seams: Seams
) -> tuple[Stretches, Floats]:
    """In space; and each trace's length. What has been found from both rims counts once."""
    found = [
        alongside(
            lines.on(side),
            lines.pairs[:, side],
            seams.arcs,
            seams.members,
            _reaches(members, lines, side),
        )
        for side in (0, 1)
    ]
    keys = [
        [2 * STEPS * parts.rows + np.rint(STEPS * ends).astype(int) for ends in parts[1:]]
        for parts, _ in found
    ]
    stops = np.unique(np.concatenate([*keys[0], *keys[1]]))
    rows, places = np.divmod(stops, 2 * STEPS)
    pieces = lines.parts(Intervals(rows[:-1], places[:-1] / STEPS, places[1:] / STEPS))
    chosen = np.full((len(pieces), 2), -1)
    for side, ((_, candidates), (low, high)) in enumerate(zip(found, keys, strict=True)):
        firsts = np.searchsorted(stops, low)
        some, within = enumerated(np.searchsorted(stops, high) - firsts)
        piece, seam = firsts[some] + within, candidates[some]
        best = best_by(
            piece, -seams.arcs[seam].distances(pieces.on(side)[piece].at(np.full(len(piece), 0.5)))
        )
        chosen[piece[best], side] = seam[best]
    is_kept = (chosen.min(axis=1) >= 0) & (pieces.on(0).lengths > 1e-4 * members.gap.exact)
    pieces, chosen = pieces[is_kept], chosen[is_kept]
    ends = pieces.nodes[:, :, ::3].reshape(-1, 3)
    shares = seams.arcs[np.repeat(chosen.ravel(), 2)].shares_near(ends).reshape(-1, 2, 2)
    stretches = Stretches(pieces, chains[rows[:-1]][is_kept], chosen, shares)

    first, second = stretches.companions()
    is_twice = (chosen.ravel()[first ^ 1] == chosen.ravel()[second ^ 1]) & (first > second)
    is_new = ~np.isin(np.arange(len(pieces)), first[is_twice] // 2)
    followed, new = (
        np.bincount(stretches.numbers, pieces.on(0).lengths * weights, chains.max(initial=-1) + 1)
        for weights in (1, is_new)
    )
    # Crumbs are left of a trace that has been found twice, where the two differ by rounding.
    is_trace = new > np.maximum(followed / 100, 2 * members.gap.exact)
    lengths = np.bincount(chains, lines.on(0).lengths) * new / np.where(is_trace, followed, 1)
    return stretches[is_new & is_trace[stretches.numbers]], lengths


def _reaches(members: Members, lines: Lines, side: int) -> Floats:
    own, slack = lines.pairs[:, side], 4 * members.gap.exact
    is_round = np.append(members.planes.disc_radii, np.zeros(len(members.curved)))[own] > 0
    is_exact = members.is_flat(lines.pairs) & ~is_round & (lines.on(side).bulges < 1e-3 * slack)
    is_exact &= ~lines.is_rim[:, side]
    return np.where(is_exact, slack + 1e-5 * members.extents[own], REACH * members.sizes[own])


def at_points(members: Members, lines: Lines, seams: Seams) -> Stretches:
    """In the plane. All lines that meet in a point are tied to each other."""
    apart, points = 10 * members.extents.max(), lines.nodes[:, :, 0].reshape(-1, 2)
    places = seams.arcs.nodes[seams.of_facets, 0]
    tree = KDTree(np.column_stack([places, apart * seams.facet_members]))
    chosen = seams.of_facets[tree.query(np.column_stack([points, apart * lines.pairs.ravel()]))[1]]
    used, examples, numbers = np.unique(chosen, return_index=True, return_inverse=True)
    junctions = components(numbers[::2], numbers[1::2], len(used))
    pairs = [np.zeros((0, 2), dtype=int)]
    pairs += [rows[np.column_stack(np.triu_indices(len(rows), 1))] for _, rows in runs(junctions)]
    ends = examples[np.concatenate(pairs)]
    ends = np.take_along_axis(
        ends, np.argsort(members.owners[lines.pairs.ravel()[ends]], axis=1), axis=1
    )
    is_rim = np.bincount(numbers, lines.is_rim.ravel())[numbers] > 0
    tied = Lines(lines.pairs.ravel()[ends], lines.nodes.reshape(-1, 4, 2)[ends], is_rim[ends])
    return Stretches(
        tied, np.arange(len(ends)), chosen[ends], np.tile([0.0, 1.0], (len(ends), 2, 1))
    )
