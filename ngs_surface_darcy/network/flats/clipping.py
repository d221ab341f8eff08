"""Clip a polygon or a disc to the box. Its rim is a set of sides, as (side, end, local axis)."""

import math
from collections.abc import Callable

import numpy as np

from ...band.arcs import in_pieces
from ...common.arrays import Floats, Ints, dot, enumerated
from ..flat import Flat, cross

#: A face of the box as (slope, offset): `slope · local + offset` is positive outside.
Face = tuple[Floats, float]


def passed_faces(flat: Flat, box: Floats, slack: float) -> list[Face]:
    """The faces beyond which the sheet reaches by more than `slack`."""
    reaches = np.concatenate([box[0] - flat.bounds[0], flat.bounds[1] - box[1]])
    slopes = np.concatenate([-flat.axes[:-1].T, flat.axes[:-1].T])
    offsets = np.concatenate([box[0] - flat.origin, flat.origin - box[1]])
    return [(slopes[face], float(offsets[face])) for face in np.flatnonzero(reaches > slack)]


def clipped(corners: Floats, faces: list[Face], slack: float) -> Floats:
    """The sides that are left of a polygon, anticlockwise, with new ones along the faces."""
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    for slope, offset in faces:
        heights = sides @ slope + offset
        heights[abs(heights) < 1e-4 * slack] = 0
        is_out = heights >= 0
        rows = np.flatnonzero(is_out[:, 0] != is_out[:, 1])
        shares = heights[rows, :1] / (heights[rows, :1] - heights[rows, 1:])
        passes = sides[rows, 0] + shares * (sides[rows, 1] - sides[rows, 0])
        sides[rows, is_out[rows, 1].astype(int)] = passes
        # Along the face, the sheet and the gaps in it take turns.
        along = passes[np.argsort(cross(slope, passes))].reshape(-1, 2, 2)
        sides = np.concatenate([sides[~is_out.all(axis=1)], along])
    return sides[(sides[:, 0] != sides[:, 1]).any(axis=1)]


def circles(
    radii: Floats,
    faces: list[list[Face]],
    stops: list[Floats],
    sizes: Callable[[Ints, Floats], Floats],
) -> list[Floats]:
    """Points on each circle, about as far apart as `sizes` says for its number there.

    Among them are those at its angles `stops`, and those in which it passes its faces. An arc
    beyond a face gets only a few, as its chords lie beyond that face too.
    """
    table, firsts = np.zeros((len(radii), max(map(len, faces)), 3)), []
    for number, (radius, own, given) in enumerate(zip(radii.tolist(), faces, stops, strict=True)):
        table[number, : len(own)] = np.reshape([(*slope, offset) for slope, offset in own], (-1, 3))
        firsts.append(np.sort(np.mod([*_passes(radius, own), *given] or [0.0], math.tau)))
    owners, angles = enumerated(np.array([*map(len, firsts)]))[0], np.concatenate(firsts)
    # Each arc has a point of its own, so that a trace across it is no side.
    least = 2
    while True:
        spans, is_last = np.diff(angles, append=0), np.diff(owners, append=-1) != 0
        spans[is_last] = angles[np.roll(is_last, 1)] + math.tau - angles[is_last]
        middles = _on_circles(radii[owners], angles + spans / 2)
        steps = np.minimum(sizes(owners, middles) / radii[owners], 0.5)
        heights = dot(table[owners, :, :2], middles[:, None]) + table[owners, :, 2]
        steps[(heights > 0).any(axis=1)] = 0.5
        counts = np.maximum(np.ceil(spans / steps / (1.001 if least > 1 else 1.3)), least)
        if counts.max() == 1:
            return np.split(_on_circles(radii[owners], angles), np.flatnonzero(is_last)[:-1] + 1)
        rows, shares, _ = in_pieces(counts.astype(int).clip(1, 1000 if least > 1 else 2))
        owners, angles, least = owners[rows], angles[rows] + shares * spans[rows], 1


def _passes(radius: float, faces: list[Face]) -> list[float]:
    return [
        math.atan2(slope[1], slope[0]) + sign * math.acos(-offset / reach)
        for slope, offset in faces
        if abs(offset) < (reach := radius * math.hypot(*slope))
        for sign in (1, -1)
    ]


def _on_circles(radii: Floats, angles: Floats) -> Floats:
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
