"""Find points in the rock. NGSolve's search ignores the map, and is too loose for slivers."""

import numpy as np

from ..band.cells import barycentric, hat_gradients
from ..common.arrays import Floats, Ints, best_by, chunks, length
from ..common.errors import SurfaceDarcyError, place
from ..cut.quadrature import Points
from ..cut.search.boxes import BoxTree
from .mesh import RockMesh

#: A point may be outside by this share of a cell, as beyond the facets of a curved boundary.
REACH = 0.05


class Finder:
    def __init__(self, rock: RockMesh) -> None:
        self._rock, corners = rock, rock.band.points[rock.band.elements]
        self._tree = BoxTree(corners.min(axis=1), corners.max(axis=1))

    def locate(self, name: str, targets: Floats) -> Points:
        """For (n, d) points, one to a row. One on a sheet may be found on either side."""
        rock, straight = self._rock, targets.copy()
        found, depths = self.in_straight(straight)
        rows = np.arange(len(targets) if rock.order > 1 else 0)
        for _ in range(50):  # the map moves points by little, so x ← x + y − Θ(x) contracts
            gaps = targets[rows] - found[rows].positions[:, 0]
            sizes = 1e-12 * rock.band.sizes[found.elements[rows]] + 4 * np.spacing(
                length(targets[rows])
            )
            rows, gaps = rows[length(gaps) > sizes], gaps[length(gaps) > sizes]
            if not len(rows):
                break
            straight[rows] += 0.9 * gaps
            some, depths[rows] = self.in_straight(straight[rows])
            found.elements[rows], found.coordinates[rows] = some.elements, some.coordinates
        for row in np.flatnonzero(depths < -REACH * rock.band.sizes[found.elements])[:1]:
            raise SurfaceDarcyError(
                f"{name}: the point {place(targets[row])} is outside the rock, by about "
                f"{-depths[row]:.3g}. Give points within the surface's box or mesh."
            )
        return found

    def in_straight(self, targets: Floats) -> tuple[Points, Floats]:
        """In the elements before the map; and how deep within them, or else how far outside."""
        band, count = self._rock.band, len(targets)
        elements: Ints = np.zeros(count, dtype=int)
        depths = np.full(count, -np.inf)
        for part in chunks(count, 16) if count else ():
            own, best, deepest = targets[part], elements[part], depths[part]
            limits = np.full(len(own), np.inf)
            for rows, boxes in self._tree.near(own, limits):
                vertices = band.elements[boxes]
                heights = 1 / length(hat_gradients(band.points, vertices))
                found = (barycentric(band.points, vertices, own[rows]) * heights).min(axis=1)
                wins = best_by(rows, found)
                wins = wins[found[wins] > deepest[rows[wins]]]
                best[rows[wins]], deepest[rows[wins]] = boxes[wins], found[wins]
                reach = REACH * band.sizes[best]
                limits[:] = np.where(deepest >= 0, -np.inf, np.minimum(-deepest, reach))
        coordinates = barycentric(band.points, band.elements[elements], targets)
        return Points(self._rock, elements, coordinates[:, None]), depths
