"""What the rock takes up through a face of a sheet, per area, in the Laplace domain.

A slab with the permeability K, the storage S and the depth L takes g = √(K S s) tanh(L √(S s / K))
times the pressure on it, and half of the sheet's resistance R lies before that.

In a rock with a grid, a change may reach only a hair into its cells. So the nodes on its faces
store nothing, and each face takes what an unbounded slab would, less what the rest of the grid
does. L is then the spacing of the nodes. For a row of even cells that is exact, and it fades as
L² S s / K does.

A *layer* is (K, S, L, R), and arrays of them end with the axes (side, 4).
"""

from typing import Any, cast

import numpy as np

from ..common import checks
from ..common.arrays import Complexes, Floats, dot
from ..cut.cutmesh import CutMesh
from ..cut.quadrature import sample_points
from ..darcy.conditions import SEALED, Resistance
from ..darcy.setting import Setting
from ..fields.reading import read


def uptakes(layers: Floats, s: Any, has_grid: bool = False) -> Complexes:
    """Through both faces of (n, side, 4) layers, as (s, n)."""
    k, storage, depth, resistance = np.moveaxis(layers, -1, 0)
    roots = np.sqrt(np.multiply.outer(np.asarray(s, dtype=complex), storage / k))
    z, before = roots * depth, resistance / 2
    if has_grid:
        excess = z / 2 + z**2 / 4 / (1 + np.sqrt(1 + z**2 / 4))
        true, resolved = k * roots, k * roots / (1 + excess)
        taken = resolved * excess / (1 + true * before) / (1 + resolved * before)
    else:
        true = k * roots * np.tanh(np.where(abs(z) < 1e3, z, 1e3))
        taken = true / (1 + true * before)
    return np.asarray((taken * (resistance < SEALED)).sum(axis=-1))


def settling_time(layers: Floats) -> float:
    """After a change, the slowest is then within 1% of its sheet's pressure."""
    k, storage, depth, resistance = layers[layers[..., 3] < SEALED].T
    with np.errstate(over="ignore"):
        return float((storage * depth * (2 * depth / k + 2.5 * resistance)).max(initial=0))


def unbounded(layers: Floats) -> Floats:
    """With infinitely deep slabs."""
    return np.where(np.arange(4) == 2, SEALED, layers)


def slabs(cut: CutMesh, rock: Any) -> Floats:
    """By element, the layers of a rock with a depth, as its data stand now. Collective."""
    points, columns = sample_points(cut), []
    for name in ("permeability", "storage", "depth"):
        label, kind = f"The {name} of Rock", "tensor" if name == "permeability" else "scalar"
        datum = read(cut, label, getattr(rock, name), cast(checks.Kind, kind))
        with cut.team.together():
            values = (datum.values if name == "depth" and cut.mesh.ne else datum)(points)
            if datum.shape:
                normals = points.values(cut.normal)
                tensors = values.reshape(*normals.shape, cut.dim)
                values = dot(dot(tensors, normals[..., None, :]), normals)[..., None]
            points.refuse(~(values[..., 0] > 0), f"{label} is not positive", "Make it so.")
        columns.append(np.minimum(values[:, 0, 0], SEALED))
    resistance = Resistance(cut, "Rock", rock)
    with cut.team.together():
        columns.append(resistance(points)[:, 0, 0])
    return np.column_stack(columns)[:, None].repeat(2, axis=1)


def layers_at_wells(setting: Setting) -> Floats:
    """By contact, about the slabs that the rock is there. Collective."""
    rock, wells, spaces = setting.statement["rock"], setting.wells, setting.rock
    if not (rock and len(wells.owners)):
        return np.zeros((len(wells.owners), 0, 4))
    if spaces is None:
        return wells.at_centres(slabs(setting.cut, rock))
    found = spaces.grid.locate("wells", wells.places.clip(*spaces.mesh.origin.bounds))
    data = (
        read(spaces.mesh, f"The {n} of Rock", getattr(rock, n)) for n in ("permeability", "storage")
    )
    k, storage = (abs(spaces.grid.values(datum, *found)[:, 0]).max(axis=1) for datum in data)
    datum = Resistance(setting.cut, "Rock", rock)
    with setting.cut.team.together():
        own = datum(wells.located.points)[:, 0, 0]
    resistance = wells.located.everywhere(own)
    return (
        np.column_stack([k, storage, np.full(len(k), SEALED), resistance])
        .clip(1e-300)[:, None]
        .repeat(2, axis=1)
    )
