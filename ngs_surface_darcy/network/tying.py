"""Tie the sheets of a joined band together along their traces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..band.arcs import Arcs
from ..band.band import Band
from ..band.cells import TRACE, UNNAMED
from ..band.traces import Traces
from ..common.arrays import Floats, Ints, joined_by, length, row_labels, runs
from ..common.errors import place
from ..cut.cutmesh import CutMesh
from ..cut.quality.defect import Defect
from ..cut.reference import quadrature_rule
from .matching import Stretches, along_lines, at_points
from .members import Members
from .seams import Seams
from .traces.lines import Lines
from .traces.narrows import narrows

#: The grids must follow at least this share of the contact of any two sheets.
FOLLOWED = 0.4


def tied(
    cut: CutMesh, members: Members, of_elements: Ints, lines: Lines, chains: Ints
) -> tuple[Band, list[Defect]]:
    """The band with its traces. Its pieces become the clusters of parts that they join."""
    band, seams = cut.band, Seams(cut, of_elements, lines.pairs)
    if cut.dim == 2:
        stretches, defects = at_points(members, lines, seams), []
        courses = [(points, 0.0) for points in stretches.lines.nodes[:, 0, :1]]
    else:
        stretches, lengths = along_lines(members, lines, chains, seams)
        defects = list(_unfollowed(members, lines, stretches))
        courses = [
            (_course(lines.on(0)[rows], members.gap.exact), float(lengths[number]))
            for number, rows in runs(chains)
        ]
    traces = _quadrature(cut, members, stretches, seams, courses)
    if cut.dim == 3:
        traces = replace(traces, narrows=narrows(members, lines, chains))
    parts = np.zeros((len(traces.lengths), 2), dtype=int)
    parts[traces.links, traces.sides] = band.parts[traces.elements]
    clusters = joined_by(parts, band.part_count)
    landmarks = band.landmarks[np.unique(clusters, return_index=True)[1]]
    band = _without_joined_rims(band, stretches, seams)
    return replace(band, pieces=clusters[band.pieces], landmarks=landmarks, traces=traces), defects


def _quadrature(
    cut: CutMesh,
    members: Members,
    stretches: Stretches,
    seams: Seams,
    courses: list[tuple[Floats, float]],
) -> Traces:
    """Gauss points on each stretch, found in the elements of both sheets."""
    degree = 4 if members.flat_count else max(cut.order, 2)  # a flat sheet's stretches are long
    points, weights = quadrature_rule(cut.dim - 2, 2 * degree)
    count, along = len(weights), np.tile(points[:, 0], (len(stretches.numbers), 1))
    lines, rows = stretches.lines, np.repeat(np.arange(len(along)), count)
    places = np.stack([lines.on(side).at(along) for side in (0, 1)], axis=2).reshape(-1, 2, cut.dim)
    speeds = length(lines.on(0).tangents(along)) if cut.dim == 3 else np.ones(along.shape)
    own = stretches.seams[rows].ravel()
    shares = seams.arcs[own].shares_near(places.reshape(-1, cut.dim)).clip(0, 1)
    ends, facets, portions = seams.facets(own)

    sheets, (first, second) = members.owners[lines.pairs], stretches.companions()
    # Each further sheet is seen from both of a link's own, so each sighting counts half.
    entries = np.full(len(first), 0.5), (first // 2, sheets.ravel()[second ^ 1])
    others = csr_array(entries, shape=(len(along), len(members.names)))
    is_shared = np.isin(np.arange(sheets.size), first).reshape(-1, 2)
    return Traces(
        links=ends // 2,
        sides=ends % 2,
        elements=seams.elements[facets],
        opposite=seams.opposite[facets],
        coordinates=seams.coordinates(facets, shares[ends, None])[:, 0],
        portions=portions,
        lengths=(weights * speeds).ravel(),
        numbers=stretches.numbers[rows],
        sheets=sheets[rows],
        places=places,
        others=others[rows],
        is_branch=(~is_shared & is_shared[:, ::-1])[rows],
        rule=np.column_stack([points[:, 0], weights]),
        lines=courses,
    )


def _course(arcs: Arcs, slack: float) -> Floats:
    """The (n, 3) points along a chain of arcs; of a straight one, only its ends."""
    is_needed = (np.arange(3) == 0) | (arcs.bulges > slack)[:, None]
    return np.concatenate([arcs.nodes[:, :3][is_needed], arcs.nodes[-1:, 3]])


def _without_joined_rims(band: Band, stretches: Stretches, seams: Seams) -> Band:
    """Where a rim is joined it is part of no side, and so takes no condition."""
    spans = abs(np.diff(stretches.shares.clip(0, 1), axis=2)[..., 0]) * stretches.lines.is_rim
    covered = np.bincount(stretches.seams.ravel(), spans.ravel(), len(seams.members))
    facets = seams.facets(np.flatnonzero(covered > 0.01))[1]
    marks, exits = band.marks.copy(), band.exits.copy()
    own = seams.elements[facets], seams.opposite[facets]
    marks[own] = np.where(marks[own] >= 2 * band.dim, TRACE, marks[own])
    exits[marks[*exits[:, :2].T] == TRACE, 2] = UNNAMED
    return replace(band, marks=marks, exits=exits)


def _unfollowed(members: Members, lines: Lines, stretches: Stretches) -> Iterator[Defect]:
    """For pairs of sheets whose grids have lost most of their contact."""
    labels, examples = row_labels(np.concatenate([lines.pairs, stretches.lines.pairs]))
    own, kept = np.split(labels, [len(lines)])
    true, followed = (
        np.bincount(pairs, some.on(0).lengths, len(examples))
        for pairs, some in [(own, lines), (kept, stretches.lines)]
    )
    lost = lines[(followed < FOLLOWED * true - 10 * members.gap.exact)[own]]
    for pair in members.owners[lost.pairs[:1]]:
        yield Defect(
            f"The sheets {members.names[pair[0]]!r} and {members.names[pair[1]]!r} meet near "
            f"{place(lost.nodes[0, 0, 1])}, but their grids miss most of that contact, so too "
            "little may flow through it. Give them a smaller h.",
            lost.nodes[:, 0, 1],
            "trace",
        )
