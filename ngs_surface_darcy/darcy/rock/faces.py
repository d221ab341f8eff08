"""The rock's functions on its faces, and the sheets' pressure as one of them.

The grids do not match. So the pressure q of a sheet is interpolated at the faces' nodes, which
slivers cannot lock. That alone would feed the sheet by point sources. So the hat functions χ of the
lattice, which are smooth across slivers, add back the means ∫ χ (q − I q) that it has lost.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Flags, Floats, Ints, chunks, row_labels, sum_by
from ...cut.basis import Basis
from ...cut.cutmesh import CutMesh
from ...cut.quadrature import Points, quadrature
from ...cut.reference import quadrature_rule
from ...rock.grid import Grid
from ...rock.mesh import FacetBasis
from ...rock.overlay import Overlay


class Faces:
    """A *face dof* is a shape function on the faces of one sheet, with a dof of the rock on each side."""

    def __init__(self, cut: CutMesh, on_sheets: Basis, grid: Grid) -> None:
        rock, order = grid.mesh, grid.recipe.order
        self._cut, self._on_sheets, self._rock = cut, on_sheets, rock
        self.basis, self._overlay = FacetBasis(rock.dim, order), Overlay(cut, grid.triangles, rock)
        band, width = rock.band, len(self.basis.nodes)
        sides = [self.basis.dofs(rock.basis(order).dofs, band.faces[:, n]).ravel() for n in (0, 1)]
        keys = np.column_stack([band.sheets.repeat(width), *sides])
        labels, examples = row_labels(keys)
        #: As (face, shape function).
        self.dofs, self.count = labels.reshape(-1, width), len(examples)
        #: By face dof: its sheet, and the rock's dofs.
        self.sheets, self.behind, self.before = keys[examples].T
        #: The barycentric points of a rule on the faces, and its weights as (face, point).
        self.rule = quadrature_rule(rock.dim - 1, 2 * order)[0]
        self.weights = quadrature(rock, self._overlay.facets, 2 * order)[1]

        nodes, (faces, local) = self._located(self.basis.nodes, self.dofs), divmod(examples, width)
        #: By face dof, the element of the surface at its node.
        self.elements = nodes.elements
        #: Takes the values at the nodes to coefficients.
        self.from_nodal = _sparse(self.basis.from_nodal.T[local], self.dofs[faces], self.count)
        #: I, as (face dof, dof of the sheets).
        self.interpolation = self.from_nodal @ self._values_at(nodes)

        names = np.column_stack([band.sheets.repeat(rock.dim + 1), band.hat_vertices.ravel()])
        is_used = band.hats.any(axis=1).ravel()
        numbers, (numbers_used, distinct) = np.zeros(len(names), int), row_labels(names[is_used])
        numbers[is_used] = numbers_used
        numbers, hats = numbers.reshape(-1, rock.dim + 1), band.hats.reshape(-1, rock.dim + 1)
        at_corners = _sparse(hats, numbers.repeat(rock.dim, axis=0), len(distinct))
        at_nodes = (self.basis.nodes[local, None] @ band.hats[faces])[:, 0]
        #: χ at the nodes, as (face dof, hat).
        self.hats = _sparse(at_nodes, numbers[faces], len(distinct))
        #: ∫ χ q and ∫ χ ψ, over where the faces and the sheets overlap; and that area by element.
        self.sheet_moments, self.face_moments, self.covered = self._moments(at_corners)

    @cached_property
    def on_sheets(self) -> Points:
        """The points of the rule on the surface, one to a row."""
        return self._located(self.rule, np.arange(self.weights.size).reshape(self.weights.shape))

    def mass(self, coefficients: Floats) -> csr_array:
        """⟨c ψ, ψ⟩, from c as (face, point)."""
        return facet_mass(
            self.basis.shapes(self.rule), self.weights * coefficients, self.dofs, self.count
        )

    def of_faces(self, flags: Flags) -> Flags:
        """The face dofs on these faces."""
        return np.bincount(self.dofs[flags].ravel(), minlength=self.count) > 0

    def _located(self, local: Floats, names: Ints) -> Points:
        pairs, where = self._overlay.nearest(local, names)
        return self._overlay.on_sheets(pairs, where[:, None])

    def _values_at(self, points: Points) -> csr_array:
        return self._on_sheets.values_at(points.elements, points.coordinates[:, 0])

    def _moments(self, at_corners: csr_array) -> tuple[csr_array, csr_array, Floats]:
        overlay, basis, dim = self._overlay, self._on_sheets, self._rock.dim
        rule, shares = quadrature_rule(dim - 1, max(basis.order, self.basis.order))
        (pairs, corners), areas = overlay.overlaps(), self.weights.sum(axis=1)
        of_sheets = csr_array((at_corners.shape[1], basis.space.ndof))
        of_faces, covered = (
            np.zeros((len(areas), dim, len(self.basis.nodes))),
            np.zeros(self._cut.mesh.ne),
        )
        for part in chunks(len(pairs), 1) if len(pairs) else ():
            faces, local = overlay.faces[pairs[part]], rule @ corners[part]
            sizes = areas[faces] * abs(np.linalg.det(corners[part]))
            tests = (np.outer(sizes, shares / shares.sum())[..., None] * local).swapaxes(1, 2)
            points = overlay.on_sheets(pairs[part], local)
            moments = (tests @ basis.reference.shapes(points.coordinates)).reshape(
                dim * len(faces), -1
            )
            moments[abs(moments) < 1e-13 * sizes.repeat(dim)[:, None]] = 0
            own = _sparse(
                moments, basis.dofs[points.elements].repeat(dim, axis=0), basis.space.ndof, 0
            )
            of_sheets += at_corners[(dim * faces[:, None] + np.arange(dim)).ravel()].T.tocsr() @ own
            of_faces += sum_by(faces, tests @ self.basis.shapes(local), len(areas))
            covered += np.bincount(points.elements, sizes, len(covered))
        rows = of_faces.reshape(-1, of_faces.shape[2])
        by_corner = _sparse(rows, self.dofs.repeat(dim, axis=0), self.count, 0)
        return of_sheets, csr_array(at_corners.T @ by_corner), covered


def facet_mass(shapes: Floats, weights: Floats, dofs: Ints, count: int) -> csr_array:
    """From (point, shape function) values, and the weights and dofs of some facets."""
    rows, width = np.flatnonzero(weights.any(axis=1)), shapes.shape[1]
    blocks = weights[rows] @ (shapes[:, :, None] * shapes[:, None]).reshape(len(shapes), -1)
    where = dofs[rows].repeat(width), np.tile(dofs[rows], width).ravel()
    return csr_array((blocks.ravel(), where), shape=(count, count))


def _sparse(values: Any, columns: Ints, count: int, least: float = 1e-12) -> csr_array:
    """A matrix with as many entries in each row, less those that are only rounding."""
    entries = np.where(abs(values) > least, values, 0).ravel(), columns.ravel().astype(np.int32)
    starts = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    matrix = csr_array((*entries, starts), shape=(len(values), count))
    matrix.eliminate_zeros()
    return matrix
