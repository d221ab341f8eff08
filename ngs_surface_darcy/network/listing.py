"""The traces of a network as users see them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Floats, Ints
from ..cut.cutmesh import CutMesh


@dataclass(frozen=True, eq=False)
class Trace:
    """A line along which two sheets exchange flow. In the plane it is one point."""

    sheets: tuple[Any, Any]  #: their keys or positions, in the order in which they were given
    points: Floats  #: (n, d), along it on the first sheet
    length: float  #: zero in the plane


def listed_links(cut: CutMesh) -> Ints:
    """One link of each trace that users see: on a piece that was kept, and between two sheets."""
    if (traces := cut.band.traces) is None:
        return np.zeros(0, dtype=int)
    is_kept = cut.team.sum(np.bincount(traces.links, minlength=len(traces.lengths))) > 0
    links = np.flatnonzero(is_kept & (traces.sheets[:, 0] != traces.sheets[:, 1]))
    links = links[np.unique(traces.numbers[links], return_index=True)[1]]
    return links[np.lexsort(traces.sheets[links].T[::-1])]


def sums_by_trace(cut: CutMesh, by_link: Floats) -> Floats:
    """For each trace that users see. Collective."""
    if (traces := cut.band.traces) is None:
        return np.zeros(0)
    return np.bincount(traces.numbers, by_link).astype(float)[traces.numbers[listed_links(cut)]]


def trace_segments(cut: CutMesh) -> tuple[Floats, Ints]:
    """The (n, 2, d) segments of the traces that users see, and their sheets. Collective."""
    links, traces = listed_links(cut), cut.band.traces
    lines = [traces.lines[number][0] for number in traces.numbers[links]] if traces else []
    segments = [
        np.stack([line[: max(len(line) - 1, 1)], line[-max(len(line) - 1, 1) :]], 1)
        for line in lines
    ]
    sheets = traces.sheets[links] if traces else np.zeros((0, 2), dtype=int)
    counts = np.array([*map(len, segments)], dtype=int)
    return np.concatenate([np.empty((0, 2, cut.dim)), *segments]), sheets.repeat(counts, axis=0)


def listed_traces(cut: CutMesh) -> list[Trace]:
    """In the order of their sheets. Collective."""
    if (traces := cut.band.traces) is None:
        return []
    links, keys = listed_links(cut), cut.origin.keys
    lines = (traces.lines[number] for number in traces.numbers[links])
    return [
        Trace((keys[first], keys[second]), points.copy(), length)
        for (first, second), (points, length) in zip(traces.sheets[links], lines, strict=True)
    ]
