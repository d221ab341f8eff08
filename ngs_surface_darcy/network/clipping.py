"""Clip a flat sheet to the box. Its rim is a set of sides, as (side, end, local axis)."""

import math

import numpy as np

from ..common.arrays import Floats, enumerated, length
from .flat import Flat, cross

#: A face of the box as (slope, offset): `slope · local + offset` is positive outside.
Face = tuple[Floats, float]


def passed_faces(flat: Flat, box: Floats, gap: float) -> list[Face]:
    """The faces beyond which the sheet reaches by more than `gap`."""
    reaches = np.concatenate([box[0] - flat.bounds[0], flat.bounds[1] - box[1]])
    slopes = np.concatenate([-flat.axes[:-1].T, flat.axes[:-1].T])
    offsets = np.concatenate([box[0] - flat.origin, flat.origin - box[1]])
    return [(slopes[face], float(offsets[face])) for face in np.flatnonzero(reaches > gap)]


def clipped_segment(flat: Flat, faces: list[Face], gap: float) -> Floats:
    """What is left of a segment, as one side. Its ends are reversed or equal if nothing is."""
    low, high = -flat.radius, flat.radius
    for (slope,), offset in faces:
        if abs(slope) * flat.radius < 1e-6 * gap:
            high = low
        elif slope > 0:
            high = min(high, -offset / slope)
        else:
            low = max(low, -offset / slope)
    return np.array([[[low], [high]]])


def clipped(flat: Flat, faces: list[Face], h: float, gap: float) -> Floats:
    """The sides that are left, anticlockwise, with new ones along the faces."""
    corners = _circle(flat.radius, faces, h) if flat.is_disc else flat.corners
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    for slope, offset in faces:
        heights = sides @ slope + offset
        heights[abs(heights) < 1e-4 * gap] = 0
        is_out = heights >= 0
        rows = np.flatnonzero(is_out[:, 0] != is_out[:, 1])
        shares = heights[rows, :1] / (heights[rows, :1] - heights[rows, 1:])
        passes = sides[rows, 0] + shares * (sides[rows, 1] - sides[rows, 0])
        sides[rows, is_out[rows, 1].astype(int)] = passes
        # Along the face, the sheet and the gaps in it take turns.
        along = passes[np.argsort(cross(slope, passes))].reshape(-1, 2, 2)
        sides = np.concatenate([sides[~is_out.all(axis=1)], along])
    return sides[(sides[:, 0] != sides[:, 1]).any(axis=1)]


def _circle(radius: float, faces: list[Face], h: float) -> Floats:
    """Points on a circle at most `h` apart, among them those in which it passes the faces.

    An arc beyond a face gets only a few, as its chords lie beyond that face too.
    """
    stops = [
        math.atan2(slope[1], slope[0]) + sign * math.acos(-offset / reach)
        for slope, offset in faces
        if abs(offset) < (reach := radius * math.hypot(*slope))
        for sign in (1, -1)
    ]
    starts = np.sort(np.mod(stops or [0.0], 2 * math.pi))
    arcs = np.column_stack([starts, np.append(starts[1:], starts[0] + 2 * math.pi)])
    middles = radius * np.column_stack([np.cos(arcs.mean(axis=1)), np.sin(arcs.mean(axis=1))])
    steps = np.full(len(arcs), h / radius)
    for slope, offset in faces:
        steps[middles @ slope + offset > 0] = math.pi / 4
    angles = divided(arcs[..., None], steps)[:, 0, 0]
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def divided(sides: Floats, longest: float | Floats) -> Floats:
    """Each side in equal parts that are no longer than given."""
    steps = sides[:, 1] - sides[:, 0]
    counts = np.maximum(np.ceil(length(steps) / longest - 1e-6), 1).astype(int)
    side, numbers = enumerated(counts)
    shares = (numbers[:, None] + np.arange(2)) / counts[side, None]
    return sides[side, :1] + shares[..., None] * steps[side, None]
