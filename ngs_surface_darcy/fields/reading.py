"""Read the user's data for one surface."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

import numpy as np
from ngsolve import CoefficientFunction

from ..common import checks
from ..common.arrays import Floats, Ints, runs
from ..common.errors import SurfaceDarcyError
from ..cut.mapped import MappedMesh
from ..cut.quadrature import Points, sample_points
from .datum import Datum, Stack
from .expression import Expression
from .function import Function
from .integrand import EXAMPLE, Integrand
from .nodes import contents_of
from .regions import ByRegion, entries_by_region

#: A datum is first tried at this many points.
PROBES = 50


def read(
    cut: MappedMesh, name: str, value: Any, kind: checks.Kind = "any", edge: Points | None = None
) -> Datum:
    """The argument `name` as it stands now, with the shape that its `kind` asks for. Collective.

    A condition on an edge comes with the points of that edge.
    """
    probes, regions = _probes(cut, edge)
    with cut.team.together():
        return _Reader(cut, edge is not None).read(
            name, checks.datum(name, value), kind, probes, regions
        )


def read_coefficients(cut: MappedMesh, integrand: Integrand) -> dict[str, Datum]:
    """Those of one of the user's terms, which is refused unless it is linear. Collective."""
    with cut.team.together():
        formulas, check = integrand.coefficients(cut.dim)
    datum = read(cut, integrand.name, check)
    with cut.team.together():
        if len((points := some_points(cut)).elements):
            misses, sizes = np.split(datum.values(points), 2, axis=-1)
            points.refuse(
                np.asarray(~(abs(misses) <= 1e-9 * sizes).all(axis=-1) | np.isinf(sizes[..., 0])),
                f"{integrand.name} is not finite, or not linear in p and q,",
                f"Give one that is, {EXAMPLE}. For a law that is not linear, solve again and again "
                "with the last pressure in its coefficient.",
            )
    return {name: read(cut, integrand.name, formula) for name, formula in formulas.items()}


def some_points(cut: MappedMesh) -> Points:
    """Enough for a quick look at a datum."""
    return sample_points(cut, slice(None, None, 1 + cut.mesh.ne // 2000))


def refuse_tied(cut: MappedMesh, name: str, value: Any) -> None:
    """Refuse a datum that holds a GridFunction on this band, as it could not follow a finer one."""
    if isinstance(value, Integrand):
        refuse_tied(cut, value.name, value(*np.ones((2, cut.dim + 1))))
    elif is_dataclass(value) and not callable(value):
        refuse_tied(cut, name, tuple(vars(value).values()))
    elif isinstance(value, dict):
        for key, part in value.items():
            refuse_tied(cut, f"{name}[{key!r}]", part)
    elif isinstance(value, tuple):
        for part in value:
            refuse_tied(cut, name, part)
    elif isinstance(value, CoefficientFunction) and any(
        function.space.mesh is cut.mesh for function in contents_of(name, value).grid_functions
    ):
        raise SurfaceDarcyError(
            f"{name} holds a GridFunction on surface.mesh, or surface.normal, which a finer grid, "
            "as for accuracy, cannot take over. Give a formula or a function of points, such as an "
            "earlier solution's pressure_at, or the normal of the level set."
        )


def is_nothing(value: Any) -> bool:
    """Whether a source or a force was left out, or given as the number zero."""
    return value is None or (checks.is_number(value) and value == 0)


class _Reader:
    def __init__(self, cut: MappedMesh, is_on_edge: bool) -> None:
        self._cut, self._is_on_edge = cut, is_on_edge

    def read(
        self, name: str, given: Any, kind: checks.Kind, probes: Floats, regions: Ints
    ) -> Datum:
        """`probes` are (n, d) points at which the datum is needed, and `regions` theirs."""
        cut, some = self._cut, probes[np.linspace(0, len(probes) - 1, PROBES).astype(int)]
        if isinstance(given, CoefficientFunction):
            return self._expression(name, checks.shaped(name, given, kind, cut.dim), some)
        if isinstance(given, dict):
            entries = list(self._entries(name, given, kind, probes, regions))
            datum: Datum = ByRegion(name, entries, len(cut.band.material_names), kind)
            if kind == "vector" and not datum.shape:  # zero in every region
                return self.read(name, checks.field(name, np.zeros(cut.dim)), kind, probes, regions)
        elif callable(given):
            datum = Function(name, given, some, cut.origin.bounds)
        else:
            rows = [self.read(name, row, "any", probes, regions) for row in given]
            if len({row.shape for row in rows}) != 1:
                raise SurfaceDarcyError(f"{name} must have entries, and all of one shape.")
            datum = Stack(name, rows)
        datum.shape = checks.shape(name, datum.shape, kind, cut.dim)
        return datum

    def _expression(self, name: str, function: CoefficientFunction, probes: Floats) -> Datum:
        expression = Expression(name, function, self._cut, probes)
        if self._is_on_edge and expression.contents.region_counts:
            raise SurfaceDarcyError(
                f"{name} holds a BoundaryCF or a MaterialCF, which NGSolve cannot tell apart. "
                "Give each side its own condition, or a dict by material."
            )
        return expression

    def _entries(
        self, name: str, given: dict[Any, Any], kind: checks.Kind, probes: Floats, regions: Ints
    ) -> Iterator[tuple[Datum | Floats, list[int]]]:
        """Each value of a dict that the surface needs, read at probes of its own regions."""
        rows, names = dict(runs(regions)), self._cut.band.material_names
        for key, own in entries_by_region(name, given, names, np.array(list(rows))).items():
            label, value = f"{name}[{key!r}]", given[key]
            if not isinstance(value, np.ndarray):
                mine = np.concatenate([rows[region] for region in own])
                yield self.read(label, value, kind, probes[mine], regions[mine]), own
            elif kind == "vector" and not (value.shape or value):
                yield value, own
            else:
                yield value.reshape(checks.shape(label, value.shape, kind, self._cut.dim)), own


def _probes(cut: MappedMesh, edge: Points | None) -> tuple[Floats, Ints]:
    """Points all over the surface or the edge, some in every region, and their regions."""
    regions = cut.band.materials if edge is None else cut.band.materials[edge.elements]
    is_first = np.diff(regions, prepend=-1) != 0
    chosen = np.flatnonzero(
        is_first | (np.arange(len(regions)) % (1 + len(regions) // PROBES) == 0)
    )
    if edge is None:
        points = sample_points(cut, chosen)
    else:
        points = Points(cut, edge.elements[chosen], edge.coordinates[chosen])
    positions = cut.team.collect(points.positions[:, 0])
    return np.concatenate(positions), np.concatenate(cut.team.collect(regions[chosen]))
