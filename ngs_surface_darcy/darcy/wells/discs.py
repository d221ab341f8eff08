"""The part of the surface that each well is spread over."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Flags, Floats, Ints, components, length, matches, row_labels, runs
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, quadrature
from .frames import Frames
from .profiles import Profiles


@dataclass(frozen=True)
class Discs:
    """This rank's quadrature points under δ, for all wells. Arrays have one row a point."""

    wells: Ints
    points: Points
    distances: Floats  #: s
    areas: Floats  #: the rule's weights
    shares: Floats  #: those times δ; each well's add up to one over the ranks

    @classmethod
    def round(cls, cut: CutMesh, profiles: Profiles, frames: Frames, seeds: Ints) -> "Discs":
        """`seeds` has the node of a vertex next to each well. Collective."""
        if not profiles.widths.any():
            return cls(np.zeros(0, dtype=int), Points.none(cut), *np.zeros((3, 0)))
        wells, rows, points, areas = nearby(
            cut, frames.places, profiles.reaches * frames.elongations
        )
        distances: Floats = abs(frames.plain(wells[:, None], points.positions[rows]))
        taken = np.flatnonzero(distances.min(axis=1) < profiles.reaches[wells])
        taken = taken[is_joined(cut, wells[taken], points.elements[rows[taken]], seeds)]
        wells, rows, distances = wells[taken], rows[taken], distances[taken]
        weights = areas[rows] * profiles.densities(wells[:, None], distances)
        pair, point = inner = np.nonzero(weights)
        totals, patch = (
            cut.team.sum(np.bincount(wells[pair], weights[inner], len(seeds))),
            rows[pair],
        )
        inside = Points(cut, points.elements[patch], points.coordinates[patch, point, None])
        shares = weights[inner] / totals[wells[pair]]
        return cls(wells[pair], inside, distances[inner], areas[patch, point], shares)


def nearby(cut: CutMesh, places: Floats, reaches: Floats) -> tuple[Ints, Ints, Points, Floats]:
    """The pairs of a well and a patch that it may reach, and a rule as (patch, point)."""
    if not len(cut.band.elements):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), Points.none(cut), np.zeros((0, 1))
    wells, elements = elements_within(cut, places, reaches)
    rows, patches = matches(elements, cut.patches.elements)
    patches, which = np.unique(patches, return_inverse=True)
    return wells[rows], which, *quadrature(cut, cut.patches[patches], 8)


def elements_within(cut: CutMesh, places: Floats, reaches: Floats) -> tuple[Ints, Ints]:
    """The pairs of a well and an element of this rank that may be within its reach, if not zero."""
    corners, wells = cut.band.points[cut.band.elements], np.flatnonzero(reaches)
    centres = corners.mean(axis=1)
    spans = 1.1 * length(corners - centres[:, None]).max(axis=1, initial=0)
    found = [np.zeros((2, 0), dtype=int)]
    for _, some in runs(np.floor(np.log2(spans)).astype(int)) if len(wells) else ():
        near = KDTree(centres[some]).query_ball_point(
            places[wells], reaches[wells] + spans[some].max()
        )
        rows, elements = np.repeat(wells, [*map(len, near)]), some[np.concatenate(near).astype(int)]
        gaps = length(centres[elements] - places[rows]) - spans[elements]
        found.append(np.array([rows, elements])[:, gaps < reaches[rows]])
    rows, elements = np.concatenate(found, axis=1)
    return rows, elements


def is_joined(cut: CutMesh, wells: Ints, elements: Ints, seeds: Ints) -> Flags:
    """Whether a chain of its well's elements leads from each element to the seed. Collective.

    This leaves out other sheets, and the far side of a fold.
    """
    corners = cut.band.vertex_nodes[cut.band.elements[elements]]
    by_rank = cut.team.collect(np.stack(np.broadcast_arrays(wells[:, None], corners), axis=-1))
    # A node of the graph is a pair of a well and a vertex.
    starts = np.column_stack([np.arange(len(seeds)), seeds])
    nodes, examples = row_labels(np.concatenate([starts, *(p.reshape(-1, 2) for p in by_rank)]))
    of_seeds, of_elements = nodes[: len(seeds)], nodes[len(seeds) :].reshape(-1, cut.dim + 1)
    firsts = of_elements[:, 0]
    labels = components(firsts.repeat(cut.dim), of_elements[:, 1:].ravel(), len(examples))
    before = sum(map(len, by_rank[: cut.team.rank]))
    return labels[firsts[before : before + len(wells)]] == labels[of_seeds[wells]]
