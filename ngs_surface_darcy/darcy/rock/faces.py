"""The rock's functions on its faces, and the sheets' pressure as one of them.

The grids do not match. So the pressure q of a sheet is interpolated at the faces' nodes, which
slivers cannot lock. That alone would feed the sheet by point sources. So the hat functions χ of the
lattice, which are smooth across slivers, add back the means ∫ χ (q − I q) that it has lost.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ...common.arrays import Flags, Floats, Ints, chunks, row_labels, sum_by
from ...cut.numbering import Numbering
from ...cut.quadrature import quadrature
from ...cut.reference import quadrature_rule
from ...rock.grid import Grid
from ...rock.mesh import FacetBasis
from ...rock.overlay import Beside, Overlay


class Faces:
    """A *face dof* is a shape function on one sheet's faces. The rock has a dof on either side."""

    def __init__(self, grid: Grid, order_on_sheets: int) -> None:
        """The sheets' dofs and elements are those of the window."""
        rock, order, cut = grid.mesh, grid.recipe.order, grid.under
        self.cut, self.sheet_basis, self._rock = cut, cut.basis(order_on_sheets), rock
        self.is_own, self._grid = grid.faces.is_own, grid
        self.basis, self._overlay = FacetBasis(rock.dim, order), Overlay(cut, grid.triangles, rock)
        band, width = rock.band, len(self.basis.nodes)
        sides = [self.basis.dofs(rock.basis(order).dofs, band.faces[:, n]).ravel() for n in (0, 1)]
        keys = np.column_stack([band.sheets.repeat(width), *sides])
        # All ranks then have their face dofs in one order.
        labels, examples = row_labels(np.column_stack([keys[:, 0], grid.dof_numbers[keys[:, 1:]]]))
        #: As (face, shape function).
        self.dofs, self.count = labels.reshape(-1, width), len(examples)
        #: By face dof: its sheet, and the rock's dofs.
        self.sheets, self.behind, self.before = keys[examples].T
        #: The barycentric points of a rule on the faces, and its weights as (face, point).
        self.rule = quadrature_rule(rock.dim - 1, 2 * order)[0]
        self.weights = quadrature(rock, self._overlay.facets, 2 * order)[1]

        nodes, (faces, local) = self._located(self.basis.nodes, self.dofs), divmod(examples, width)
        #: By face dof, the element of the surface at its node.
        self.elements = nodes.points.elements
        self.is_vertex: Flags = self.behind < rock.mesh.nv
        #: Takes the values at the nodes to coefficients.
        self.from_nodal = _sparse(self.basis.from_nodal.T[local], self.dofs[faces], self.count)
        #: I, as (face dof, dof of the sheets).
        self.interpolation = self.from_nodal @ self.values_at(nodes)

        rows, at = np.nonzero(band.hats)
        names = np.column_stack([band.sheets[rows // rock.dim], band.hat_vertices[rows, at]])
        numbers, distinct = row_labels(names)
        shape = len(band.hats), len(distinct)
        #: What names each hat on every rank.
        self.hat_keys = names[distinct, 0] * np.int64(2**32) + names[distinct, 1]
        #: χ at the faces' corners in turn, as (corner, hat); and at the nodes, as (face dof, hat).
        self.at_corners = csr_array(
            (band.hats[rows, at], np.array([rows, numbers], np.int32)), shape
        )
        corners = rock.dim * faces[:, None] + np.arange(rock.dim)
        self.hats = _sparse(self.basis.nodes[local], corners, shape[0]) @ self.at_corners
        self._overlaps = self._overlay.overlaps()
        #: Where faces and sheets overlap: the integrals of q and of ψ times each corner's linear
        #: function, and the areas as (face, element of the surface).
        self.sheet_moments, self.face_moments, self.areas = self._moments()

    @cached_property
    def numbering(self) -> Numbering:
        """Of the sheets' unknowns."""
        return Numbering.of(self.sheet_basis, self.cut.band.vertex_nodes[self.cut.band.elements])

    @cached_property
    def on_sheets(self) -> Beside:
        """The points of the rule on the surface, one to a row."""
        return self._located(self.rule, np.arange(self.weights.size).reshape(self.weights.shape))

    def mass(self, coefficients: Floats) -> csr_array:
        """This rank's part of ⟨c ψ, ψ⟩, from c as (face, point)."""
        coefficients = coefficients * self.is_own[:, None]
        return facet_mass(
            self.basis.shapes(self.rule), self.weights * coefficients, self.dofs, self.count
        )

    def misfits(self, coefficients: Floats) -> csr_array:
        """The same of ⟨c (q − I q), (q − I q)⟩ between the sheets' dofs, from c by face."""
        count = self.sheet_basis.space.ndof
        matrix = csr_array((count + self.count, count + self.count))
        for faces, local, weights, beside in self._portions((coefficients > 0) & self.is_own):
            shapes = np.concatenate(
                [beside.shapes(self.sheet_basis.reference), -self.basis.shapes(local)], axis=2
            )
            shapes *= np.sqrt(abs(weights) * coefficients[faces, None])[..., None]
            dofs = np.hstack(
                [self.sheet_basis.dofs[beside.points.elements], count + self.dofs[faces]]
            )
            dofs = dofs.repeat(local.shape[1], axis=0)
            rows = _sparse(shapes.reshape(dofs.shape), dofs, matrix.shape[1], 0)
            matrix += rows.T.tocsr() @ rows
        both = vstack([eye_array(count), self.interpolation], "csr")
        return csr_array(both.T.tocsr() @ (matrix @ both))

    def values_at(self, beside: Beside) -> csr_array:
        """What takes the sheets' dofs to their values at points, one to a row."""
        basis = self.sheet_basis
        return _sparse(
            beside.shapes(basis.reference)[:, 0],
            basis.dofs[beside.points.elements],
            basis.space.ndof,
        )

    def integrals(self, by_face: Any) -> Floats:
        """Over each of this rank's elements of the surface, of values by face. Collective."""
        own = (by_face * self.is_own) if np.ndim(by_face) < 2 else by_face * self.is_own[:, None]
        return self._grid.copies.returned(self.areas.T @ own)

    def of_faces(self, flags: Flags) -> Flags:
        """The face dofs on these faces."""
        return np.bincount(self.dofs[flags].ravel(), minlength=self.count) > 0

    def _located(self, local: Floats, names: Ints) -> Beside:
        pairs, where = self._overlay.nearest(local, names)
        return self._overlay.on_sheets(pairs, where[:, None])

    def _moments(self) -> tuple[csr_array, csr_array, csr_array]:
        dim, count, corners = self._rock.dim, self.sheet_basis.space.ndof, self.at_corners.shape[0]
        of_sheets, covered = (
            csr_array((corners, count)),
            csr_array((len(self.dofs), self.cut.mesh.ne)),
        )
        of_faces = np.zeros((len(self.dofs), dim, len(self.basis.nodes)))
        for faces, local, weights, beside in self._portions(np.ones(len(self.dofs), dtype=bool)):
            tests = (weights[..., None] * local).swapaxes(1, 2)
            moments = tests @ beside.shapes(self.sheet_basis.reference)
            dofs = self.sheet_basis.dofs[beside.points.elements].repeat(dim, axis=0)
            rows = (dim * faces[:, None] + np.arange(dim)).reshape(-1, 1)
            summing = _sparse(np.ones(rows.shape), rows, corners).T.tocsr()
            of_sheets += summing @ _sparse(moments.reshape(dofs.shape), dofs, count, 0)
            of_faces += sum_by(faces, tests @ self.basis.shapes(local), len(of_faces))
            covered += csr_array(
                (weights.sum(axis=1), (faces, beside.points.elements)), covered.shape
            )
        dofs = self.dofs.repeat(dim, axis=0)
        return of_sheets, _sparse(of_faces.reshape(dofs.shape), dofs, self.count, 0), covered

    def _portions(self, is_wanted: Flags) -> Iterator[tuple[Ints, Floats, Floats, Beside]]:
        """A rule on the overlaps of some faces: those, the points in them, weights, and the same
        points on the sheets."""
        overlay, order = self._overlay, max(self.sheet_basis.order, self.basis.order)
        (rule, shares), areas = quadrature_rule(self._rock.dim - 1, order), self.weights.sum(axis=1)
        rows = np.flatnonzero(is_wanted[overlay.faces[self._overlaps.pairs]])
        pairs, corners = self._overlaps.pairs[rows], self._overlaps.corners[rows]
        for part in chunks(len(pairs)) if len(pairs) else ():
            faces, local = overlay.faces[pairs[part]], rule @ corners[part]
            sizes = areas[faces] * abs(np.linalg.det(corners[part]))
            yield (
                faces,
                local,
                np.outer(sizes, shares / shares.sum()),
                overlay.on_sheets(pairs[part], local),
            )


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
