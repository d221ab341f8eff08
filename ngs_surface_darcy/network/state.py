"""What a pickled `Sheet` holds: the user's own input, and no class of this package.

Format 3 is a dict of `format`, `shape`, `h`, `data`, `mesh_data`, and the user's own `attributes`.
Format 2 was the sheet's `__dict__`. Its internal objects are only read for their attributes.
"""

from dataclasses import replace
from typing import Any

from ..common.errors import SurfaceDarcyError
from ..shapes.meshes.nearest import Nearest
from ..shapes.meshes.values import MeshValues
from ..shapes.sheets.trianglesheet import TriangleSheet
from .flat import Flat
from .implicit import Implicit
from .polyline import Polyline

FORMAT = 3
State = dict[str, Any]


def stable_state(attributes: State) -> State:
    """From a sheet's `__dict__`, of today or of format 2."""
    others = dict(attributes)
    shape, h, data = (others.pop(name) for name in ("_shape", "_h", "data"))
    on_mesh = {key: _values_state(v) for key, v in data.items() if isinstance(v, MeshValues)}
    return {
        "format": FORMAT,
        "shape": _shape_state(vars(shape)),
        "h": h,
        "data": data | dict.fromkeys(on_mesh),
        "mesh_data": on_mesh,
        "attributes": others,
    }


def restored(state: State) -> State:
    """A sheet's `__dict__`, from a state of any format so far."""
    if "_shape" in state:
        state = stable_state(state)
    if state["format"] > FORMAT:
        raise SurfaceDarcyError(
            f"This Sheet was pickled by a later release, in format {state['format']}. Upgrade "
            "ngs_surface_darcy to open it."
        )
    data = state["data"] | {key: _values(**part) for key, part in state["mesh_data"].items()}
    return state["attributes"] | {"_shape": _shape(state["shape"]), "_h": state["h"], "data": data}


def _shape_state(shape: State) -> State:
    if "levelset" in shape:
        return {"kind": "level set", "levelset": shape["levelset"], "trim": shape["trim"]}
    if "triangles" in shape:
        vertices, triangles = shape.get("given") or shape["_given"]
        name = str(shape["name"])
        return {"kind": "mesh", "vertices": vertices, "triangles": triangles, "name": name}
    if "axes" not in shape:
        return {"kind": "polyline", "vertices": shape["vertices"]}
    origin, axes, corners = shape["origin"], shape["axes"], shape["corners"]
    if not len(corners):
        return {"kind": "disc", "center": origin, "normal": axes[-1], "radius": shape["radius"]}
    # Format 2 kept a warped polygon only as flattened, with the distance by which that moved it.
    vertices = shape.get("vertices", origin + corners @ axes[:-1])
    return {"kind": "polygon", "vertices": vertices, "thickness": shape["thickness"]}


def _shape(state: State) -> Any:
    match state["kind"]:
        case "level set":
            return Implicit(state["levelset"], state["trim"])
        case "mesh":
            return TriangleSheet(state["vertices"], state["triangles"], state["name"])
        case "polyline":
            return Polyline(state["vertices"])
        case "disc":
            return Flat.disc(state["center"], state["normal"], state["radius"])
    return replace(Flat.polygon(state["vertices"]), thickness=state["thickness"])


def _values_state(values: MeshValues) -> State:
    names = "name", "values", "is_at_vertices", "centre", "extent"
    mesh = {"vertices": values.nearest.vertices, "triangles": values.nearest.triangles}
    return mesh | {name: getattr(values, name) for name in names}


def _values(vertices: Any, triangles: Any, **fields: Any) -> MeshValues:
    return MeshValues(nearest=Nearest(vertices, triangles), **fields)
