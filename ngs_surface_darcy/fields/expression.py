"""A CoefficientFunction, evaluated in the mesh that it was made for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
from netgen.meshing import NgException
from ngsolve import CoefficientFunction, Mesh

from ..common.arrays import Flags, Floats, Ints
from ..common.errors import SurfaceDarcyError
from ..cut.evaluation import Evaluator, follow, values_anywhere
from ..cut.mapped import MappedMesh
from ..cut.quadrature import Points
from .datum import Datum
from .meshes import check_searchable, depends_on_mesh, meshes_of, search
from .nodes import Contents, contents_of

#: A point just outside a mesh moves towards the centre of its element, by the first of these
#: shares that brings it in.
PULLS = (1e-4, 1e-3, 1e-2, 5e-2)


class Expression(Datum):
    """An expression as a datum.

    It is evaluated in one mesh, its *host*, which gives regions and elements their meaning.
    NGSolve searches the meshes of the other GridFunctions, its *guests*, for the same points.
    """

    def __init__(
        self, name: str, function: CoefficientFunction, cut: MappedMesh, probes: Floats
    ) -> None:
        """`probes` are some points of the surface, as (n, d)."""
        self.name, self.shape, self._cut = name, function.shape, cut
        with evaluating(name):
            self.contents = contents = contents_of(name, function)
            meshes = meshes_of(name, contents, cut.dim, cut.mesh)
            is_local = _reads_elements(name, contents, probes, cut.origin.mesh)
        self._host = _choose_host(cut, meshes, is_local, contents.region_counts)
        self._guests = [own for own in meshes if own is not self._host]
        if self._host is not cut.mesh:
            check_searchable(name, self._host, cut.dim)
        _check_regions(name, contents, self._host)
        self._function = function.Compile() if contents.compiles else function
        self.is_fixed = contents.is_fixed
        if self._host is cut.mesh and not self._guests and contents.compiles:
            self.formula = self._function

    def values(self, points: Points) -> Floats:
        points = self._pulled_inside(points)
        with evaluating(self.name):
            if self._host is self._cut.mesh:
                return points.values(self._function)
            elements, where = self._place(points)
            values = self._evaluate(self._function, elements, where[:, None])
        return values.reshape(*points.coordinates.shape[:2], -1)

    def sites(self, points: Points) -> Floats:
        return self._pulled_inside(points).positions

    @property
    def _has_parents(self) -> bool:
        return self._host is self._cut.origin.mesh and self._cut.origin.is_unchanged

    def _place(self, points: Points) -> tuple[Ints, Floats]:
        """Each point's element of the host, and its reference coordinates there."""
        targets = points.positions.reshape(-1, self._cut.dim)
        if not self._has_parents:
            return search(self._host, targets)
        # An element of the band keeps to the one that it was copied from, though the map moves it
        # a little. So a value by element stays one value, also at a curved wall.
        elements = np.repeat(self._parents[points.elements], points.coordinates.shape[1])
        where, is_reached = follow(self._evaluate, np.maximum(elements, 0), targets)
        lost = np.flatnonzero(~is_reached | (elements < 0))
        if len(lost):
            elements[lost], where[lost] = search(self._host, targets[lost])
        self._refuse_outside(points, elements.reshape(points.coordinates.shape[:2]) < 0)
        return elements, where

    @cached_property
    def _evaluate(self) -> Evaluator:
        return Evaluator(self._host)

    @cached_property
    def _parents(self) -> Ints:
        band = self._cut.band
        return search(self._host, band.points[band.elements].mean(axis=1))[0]

    def _pulled_inside(self, points: Points) -> Points:
        """The points, with those that miss a mesh by a hair moved into it. NGSolve would give 0."""
        is_searched = self._host is not self._cut.mesh and not self._has_parents
        meshes = self._guests + [self._host] * is_searched
        if not meshes:
            return points
        is_outside = _is_outside(points, meshes)
        if is_outside.any():
            points = _into_box(points, is_outside)
            is_outside = _is_outside(points, meshes)
        moved, centre = points, 1 / (self._cut.dim + 1)
        for share in PULLS if is_outside.any() else ():
            pulled = (1 - share) * points.coordinates + share * centre
            coordinates = np.where(is_outside[..., None], pulled, moved.coordinates)
            moved = replace(points, coordinates=coordinates)
            is_outside = _is_outside(moved, meshes)
            if not is_outside.any():
                break
        self._refuse_outside(points, is_outside)
        return moved

    def _refuse_outside(self, points: Points, is_outside: Flags) -> None:
        points.refuse(
            is_outside,
            f"{self.name} holds a GridFunction whose mesh does not reach the {self._cut.noun}",
            f"Define it on a mesh that covers the whole {self._cut.noun}.",
        )


class FreeExpression:
    """A scalar expression at any points, before there is a band. It is NaN outside its meshes."""

    def __init__(
        self, name: str, function: CoefficientFunction, dim: int, mesh: Mesh | None
    ) -> None:
        """`mesh` is the user's background mesh, if there is one."""
        self._name = name
        with evaluating(name):
            self._contents = contents = contents_of(name, function)
            self._meshes = meshes_of(name, contents, dim)
        self._function = function.Compile() if contents.compiles else function
        self._hosts = [own for own in self._meshes if own.dim == dim]
        if mesh is not None and (contents.region_counts or contents.is_local or contents.opaque):
            self._hosts.insert(0, mesh)
        if self._hosts:
            _check_regions(name, contents, self._hosts[0])
        elif contents.is_local or contents.region_counts - {1}:
            raise _needs_a_mesh(name)

    def __call__(self, points: Floats) -> Floats:
        """The values at (n, d) points."""
        meshes = {id(mesh): mesh for mesh in self._hosts[:1] + self._meshes}.values()
        found = [search(mesh, points) for mesh in meshes]
        inside = np.all([np.ones(len(points), dtype=bool), *(nr >= 0 for nr, _ in found)], axis=0)
        values = np.full(len(points), np.nan)
        with evaluating(self._name):
            if self._hosts:
                elements, where = found[0][0][inside], found[0][1][inside]
                evaluate = Evaluator(self._hosts[0])
                values[inside] = evaluate(self._function, elements, where[:, None]).ravel()
            else:
                _reads_elements(self._name, self._contents, points[:: 1 + len(points) // 50], None)
                values[inside] = values_anywhere(self._function, points[inside]).ravel()
        return values


@contextmanager
def evaluating(name: str) -> Iterator[None]:
    """Turn what NGSolve raises on the user's argument `name` into our error."""
    try:
        yield
    except (NgException, RuntimeError) as error:
        raise SurfaceDarcyError(
            f"NGSolve cannot evaluate {name} inside volume elements ({str(error).strip()}). Give "
            "a formula, a GridFunction of a volume space such as H1, or a function of points."
        ) from error


def _reads_elements(name: str, contents: Contents, probes: Floats, mesh: Mesh | None) -> bool:
    """Whether values depend on the element. Nodes of unknown kinds are tried on two meshes."""
    if any(depends_on_mesh(node, probes) for node in contents.opaque):
        if mesh is None:
            raise _needs_a_mesh(name)
        return True
    return contents.is_local


def _choose_host(
    cut: MappedMesh, meshes: list[Mesh], is_local: bool, region_counts: set[int]
) -> Mesh:
    own = cut.origin.mesh
    if any(own is cut.mesh for own in meshes):
        return cut.mesh
    hosts = [own for own in meshes if own.dim == cut.dim]
    # The band has the regions of the user's mesh, followed by the zones.
    count = len(cut.mesh.GetMaterials())
    is_of_band = region_counts == {count}
    if is_of_band and count > (len(own.GetMaterials()) if own else 1):
        return cut.mesh
    if own is not None and (is_local or any(host is own for host in hosts)):
        return own
    if own is not None and region_counts and (hosts or not is_of_band):
        return own
    return hosts[0] if hosts else cut.mesh


def _check_regions(name: str, contents: Contents, host: Mesh) -> None:
    count = len(host.GetMaterials())
    for entries in contents.region_counts - {count}:
        raise SurfaceDarcyError(
            f"{name} holds a MaterialCF, a BoundaryCF or a list with values for {entries} regions, "
            f"but the mesh that the surface lies in has {count}. Make the Surface with mesh= the "
            "mesh of that MaterialCF, or give a formula such as IfPos(x - 0.5, 3, 1); on an edge, "
            "give each side its own condition."
        )


def _into_box(points: Points, where: Flags) -> Points:
    """With these moved into the box, which the curved surface may pass by a hair."""
    cut, coordinates = points.cut, points.coordinates.copy()
    some = Points(cut, points.elements[where.nonzero()[0]], coordinates[where, None])
    coordinates[where] = some.moved_to(
        points.positions[where].clip(*cut.origin.bounds)
    ).coordinates[:, 0]
    return Points(cut, points.elements, coordinates)


def _is_outside(points: Points, meshes: list[Mesh]) -> Flags:
    targets = points.positions.reshape(-1, points.cut.dim)
    misses = [search(mesh, targets)[0] < 0 for mesh in meshes]
    return np.any(misses, axis=0).reshape(points.coordinates.shape[:2])


def _needs_a_mesh(name: str) -> SurfaceDarcyError:
    return SurfaceDarcyError(
        f"{name} depends on a mesh's regions or elements, as MaterialCF, BoundaryCF and "
        "specialcf.mesh_size do, but the surface lies in a box. Make the Surface with mesh= that "
        "mesh, or give a formula in x, y and z."
    )
