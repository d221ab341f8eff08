"""The conditions on the rock's outer boundary. A `Pressure` with no resistance fixes its dofs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...common import checks
from ...common.arrays import Flags, Floats, Ints, projection, sum_by, unit
from ...common.errors import SurfaceDarcyError
from ...cut.edge import outward
from ...cut.quadrature import Points, quadrature
from ...cut.reference import quadrature_rule
from ...fields.reading import is_nothing, read
from ...rock.mesh import FacetBasis, RockMesh, Spanned
from ..conditions import Condition, Conditions, Pressure, Resistance, each_condition, first_value
from ..gravity import Hydrostatic
from .given import in_rock


class Outer:
    """Arrays have one row for each facet of it in the window. Collective."""

    def __init__(
        self, rock: RockMesh, is_own: Flags, basis: FacetBasis, own: Any, shared: Conditions
    ) -> None:
        """`own` are the rock's conditions, and `shared` the problem's."""
        self._rock, self.basis, band = rock, basis, rock.band
        self.facets = Spanned.facets(band.exits, rock.dim)
        self.dofs = basis.dofs(rock.basis(basis.order).dofs, band.exits)
        self.pieces = band.element_pieces[self.facets.elements]
        self.points, weights = quadrature(rock, self.facets, 2 * basis.order + 2)
        #: Of the rule, which are zero on other ranks' facets.
        self.weights, self._areas = weights * is_own[:, None], weights.sum(axis=1)
        sides = np.unique(np.concatenate(rock.team.collect(np.unique(band.exits[:, 2]))))
        named = [*(band.side_names[side] for side in sides if side >= 0), *band.patch_names]
        #: Of its sides and patches.
        self.names = list(dict.fromkeys(named))
        #: As (point, shape function).
        self.shapes = basis.shapes(quadrature_rule(rock.dim - 1, 2 * basis.order + 2)[0])
        #: Each with its name in messages, and its facets.
        self.conditions: list[tuple[str, Condition, Flags]] = []
        is_free = np.ones(len(band.exits), dtype=bool)
        self.is_held, self.is_fixed = ~is_free, ~is_free
        for name, condition, where in self._in_turn(own, shared):
            if rock.team.any(where := where & is_free):
                self.conditions.append((name, condition, where))
                is_free &= ~where
                self.is_held[where] = isinstance(condition, Pressure)
                self.is_fixed[where] = is_nothing(getattr(condition, "resistance", 1))

    def named(self, argument: str, joined: Any) -> list[str]:
        """The sides and patches that the user names, as in ``"xmin|inlet"``."""
        names = [n.strip() for n in joined.split("|")] if isinstance(joined, str) else [joined]
        for name in names:
            if name not in self.names:
                raise SurfaceDarcyError(
                    f"{argument}: {name!r} is no side or patch of the rock's outer boundary. Those "
                    f"are {checks.listing(self.names) or 'none, as the mesh names no boundary'}."
                )
        return names

    def on(self, names: list[str]) -> Flags:
        """Which facets lie on these sides and patches."""
        band = self._rock.band
        sides = np.flatnonzero(np.isin(band.side_names, names))
        in_patches = band.is_in_patch[:, np.isin(band.patch_names, names)].any(axis=1)
        return np.isin(band.exits[:, 2], sides) | in_patches

    def resistances(self) -> Floats:
        """As (facet, point), as they stand now; zero where there is none."""
        table = np.zeros(self.weights.shape)
        for name, condition, where in self.conditions:
            if not is_nothing(getattr(condition, "resistance", 0)):
                points = self.points[where]
                datum = Resistance(self._rock, name, condition, points)
                with self._rock.team.together():
                    table[where] = datum(points)[..., 0]
        return table

    def given(self, hydrostatic: Hydrostatic) -> Floats:
        """As (facet, point, 2): the flux, or the excess pressure and the size of its rounding."""
        table = np.zeros((*self.weights.shape, 2))
        for name, condition, where in self.conditions:
            points = self.points[where]
            datum = read(self._rock, name, first_value(condition), "scalar", points)
            is_pressure = isinstance(condition, Pressure)
            with self._rock.team.together():
                table[where] = (
                    hydrostatic.excess_and_size(datum, points) if is_pressure else datum(points)
                )
        return table

    def tested(self, table: Floats) -> Floats:
        """The integrals of (facet, point) values times each facet's shape functions."""
        return (self.weights * table) @ self.shapes

    def summed(self, by_facet: Floats, count: int) -> Floats:
        """Such integrals by dof."""
        return sum_by(self.dofs.ravel(), by_facet.ravel(), count)

    def projected(self, table: Floats, count: int) -> Floats:
        """The fixed dofs: the mean of the projections on the facets round each.

        The rule's points are inside the facets, so a datum may jump where a sheet meets the side.
        """
        rule = quadrature_rule(self._rock.dim - 1, 2 * self.basis.order + 2)[1]
        fit = projection(self.shapes, rule)
        own = (table - table[:, :1]) @ fit.T
        own[:, self.basis.corners] += table[:, :1]
        areas = (self._areas * self.is_fixed)[:, None] + 0 * own
        return self.summed(areas * own, count) / (self.summed(areas, count) + 1e-300)

    def _in_turn(self, own: Any, shared: Conditions) -> Iterator[tuple[str, Condition, Flags]]:
        """The first that holds on a facet wins: patches, the rock's sides, the problem's."""
        band, taken = self._rock.band, dict[str, str]()
        for key in own:
            for name in dict.fromkeys(self.named("Rock: boundary", key)):
                if taken.setdefault(name, key) != key:
                    raise SurfaceDarcyError(
                        f"Rock: boundary has two conditions on {name!r}. Name it once."
                    )
        for name in (n for n in dict.fromkeys([*band.patch_names, *self.names]) if n in taken):
            yield f"The rock's boundary[{taken[name]!r}]", own[taken[name]], self.on([name])
        for name, key, sheet, condition in each_condition(shared):
            if isinstance(condition, Pressure) and sheet in (None, "default"):
                parts = (in_rock(part, band.material_names) for part in vars(condition).values())
                condition = replace(condition, **dict(zip(vars(condition), parts, strict=True)))
                yield name, condition, self.on([n.strip() for n in key.split("|")])


def normals(points: Points, opposite: Ints) -> Floats:
    """The outward unit normals at points on facets, as (facet, point, axis)."""
    return unit(outward(points.jacobians, opposite[:, None]))
