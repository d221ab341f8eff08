"""Small operations on triangles, given as (n, 3) vertices and (m, 3) indices."""

from pathlib import Path

import numpy as np

from ...band.levelset import Checkpoints
from ...common.arrays import Flags, Floats, Ints, length, row_labels, sum_by, unit
from ...common.errors import SurfaceDarcyError

CHECKPOINTS = 20_000
LEAST_CHECKPOINTS_OF_A_BODY = 8


class TooIntricate(SurfaceDarcyError):
    """A step would take a time or a memory that grows as the square of the mesh."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(cause, cure)
        self.cause, self.cure = cause, cure

    def __str__(self) -> str:
        return f"The mesh {self.cause}. {self.cure}"

    def in_file(self, path: Path) -> SurfaceDarcyError:
        """The error for the user."""
        return SurfaceDarcyError(f"The mesh in '{path}' {self.cause}. {self.cure}")


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """Each triangle's normal times its area, as (m, 3)."""
    return face_vectors(vertices[triangles])


def face_vectors(faces: Floats) -> Floats:
    """The same, from the triangles' (m, 3, 3) corners."""
    return np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]) / 2


def directed_sides(triangles: Ints) -> Ints:
    """Three directed sides for each triangle in turn, as (3 m, 2)."""
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edges_of(triangles: Ints) -> Ints:
    """A label for the edge of each directed side, as (3 m,)."""
    return row_labels(np.sort(directed_sides(triangles), axis=1))[0]


def sharing(triangles: Ints) -> Ints:
    """For each directed side, how many triangles have its edge, as (3 m,)."""
    edges = edges_of(triangles)
    return np.bincount(edges)[edges]


def reversed_where(is_reversed: Flags, triangles: Ints) -> Ints:
    """The triangles, with those of the (m,) flags turned over."""
    return np.where(is_reversed[:, None], triangles[:, ::-1], triangles)


def altitudes(vertices: Floats, triangles: Ints) -> Floats:
    """How wide each triangle is across its longest side, as (m,)."""
    longest = length(vertices[triangles] - vertices[np.roll(triangles, 1, axis=1)]).max(axis=1)
    return 2 * length(area_vectors(vertices, triangles)) / np.where(longest > 0, longest, 1)


def spread_checkpoints(faces: Floats, body: Ints) -> Checkpoints:
    """Points spread by area over (m, 3, 3) faces, and a few on every body."""
    vectors = face_vectors(faces)
    order, areas = np.argsort(body, kind="stable"), length(vectors)
    body_areas = sum_by(body, areas, int(body.max()) + 1)
    counts = np.maximum(CHECKPOINTS * body_areas / areas.sum(), LEAST_CHECKPOINTS_OF_A_BODY)
    counts = np.where(body_areas > 0, counts, 0).astype(np.int64)

    # Lay the faces end to end, body by body, and give each checkpoint a stretch of that area.
    owner = np.repeat(np.arange(len(counts)), counts)
    shares = body_areas[owner] / counts[owner]
    ends = np.cumsum(areas[order])
    chosen = order[np.searchsorted(ends[:-1], np.cumsum(shares) - shares / 2)]
    weights = np.random.default_rng(0).dirichlet((1, 1, 1), len(chosen))
    points = np.einsum("nc,nci->ni", weights, faces[chosen])
    return Checkpoints(points, shares, unit(vectors[chosen]), owner)
