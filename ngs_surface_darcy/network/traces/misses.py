"""Warn of rims that run along another sheet and just miss it, as in most fault models."""

import math

import numpy as np

from ...common.arrays import Floats, Ints, best_by, find_rows, length, row_labels
from ...common.errors import place, warn
from ..curved import outside
from ..members import Members
from .contacts import chain_measures, running_along
from .intervals import apart_from
from .lines import Lines
from .rims import NEARLY_PARALLEL, Rims

#: A rim just misses a sheet within this share of the box's longest side.
NEAR = 0.005
#: In a random network, a near miss must be less likely than this.
CHANCE = 1e-3
#: Sheets lie flat against each other if the sine of their angle is below this.
PARALLEL = 0.005
#: The warning names no more pairs.
NAMED = 5


def margins(members: Members) -> Floats:
    """For each member, up to what distance its rim just misses another."""
    return np.minimum(NEAR * np.ptp(members.box, axis=0).max(), NEARLY_PARALLEL * members.extents)


def warn_of_near_misses(members: Members, rims: Rims, traces: Lines, pair_count: int) -> None:
    """`pair_count` pairs of members were close enough to meet."""
    reaches = margins(members)[rims.pairs[:, 0]]
    is_open = reaches > members.reach(rims.pairs)
    is_open &= outside(members.box, rims.arcs.nodes).min(axis=1) < -members.gap.given
    pairs, arcs, reaches = rims.pairs[is_open], rims.arcs[is_open], reaches[is_open]
    groups = row_labels(np.sort(np.concatenate([pairs, traces.pairs]), axis=1))[0]
    own, theirs = np.split(groups, [len(pairs)])
    rows, low, high = apart_from(arcs, own, traces.on(0), theirs, 2 * reaches)
    free = Rims(pairs[rows], arcs[rows].parts(low, high))
    lines = running_along(members, free, reaches[rows], reaches.min(initial=np.inf))
    lines, chains = lines.chained(members.gap.exact)
    lengths, least, most = chain_measures(lines, chains)

    is_miss = (most <= NEARLY_PARALLEL * lengths) & (most > members.reach(lines.pairs))
    is_miss &= lengths > members.extents[lines.pairs].min(axis=1) / 10
    # By chance, a rim is this near and this parallel about so often, as it is beside a shallow
    # crossing. But no mesh file is random.
    chances = 4 * pair_count * most * (most - least) / lengths**2
    is_drawn = np.array([False] * members.flat_count + [bool(s.mesh) for s in members.curved])
    is_stray = (chances >= CHANCE) | (find_rows(np.sort(lines.pairs), np.sort(traces.pairs)) >= 0)
    is_miss &= ~is_stray | is_drawn[lines.pairs[:, 0]]
    lines, most, chains = lines[is_miss], most[is_miss], chains[is_miss]
    # Sheets that lie flat against each other are two, however close.
    normals = [members.normals(lines.pairs[:, side], lines.nodes[:, side, 1]) for side in (0, 1)]
    is_aimed = lines.is_rim[:, 1] | (length(np.cross(normals[0], normals[1])) > PARALLEL)
    is_aimed = np.bincount(chains, is_aimed - 0.5)[chains] > 0
    report(members, lines.pairs[is_aimed], most[is_aimed], lines.nodes[is_aimed, 0, 1])


def report(members: Members, pairs: Ints, gaps: Floats, points: Floats) -> None:
    """One warning for all (n, 2) pairs that miss by these gaps at these points."""
    if not len(pairs):
        return
    sheets = members.owners[pairs]
    rows = best_by(row_labels(np.sort(sheets, axis=1))[0], gaps)
    rows = rows[np.argsort(gaps[rows], stable=True)]
    listed = "; ".join(
        f"{members.names[sheets[row, 0]]!r} misses {members.names[sheets[row, 1]]!r} by up to "
        f"{float(f'{gaps[row]:.2g}'):g} near {place(points[row])}"
        for row in rows[:NAMED]
    )
    more = f"; and {len(rows) - NAMED} more pairs" * (len(rows) > NAMED)
    warn(
        f"A rim runs along another sheet and just misses it, so no flow passes there: {listed}"
        f"{more}. If they are meant to meet, gap={_rounded_up(gaps.max()):g} joins them."
    )


def _rounded_up(value: float) -> float:
    """To two digits, with some room."""
    unit = 10.0 ** (math.floor(math.log10(1.05 * value)) - 1)
    return math.ceil(1.05 * value / unit) * unit
