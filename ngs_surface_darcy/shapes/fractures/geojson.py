"""Read a map of traces from GeoJSON, or from an object that gives itself as such."""

import json
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import SurfaceDarcyError, warn
from ..formats.refusals import CutOff, Damaged, Refused
from .crs import check_system, check_undeclared
from .fracture import Fracture, check_count, without_repeats
from .names import sheet_names

_NO_LINES = ("Point", "MultiPoint", "Polygon", "MultiPolygon")


def is_map(source: Any) -> bool:
    """Whether it is GeoJSON in memory. The attribute may be costly, so it is not evaluated."""
    name = "__geo_interface__"
    return isinstance(source, Mapping) or hasattr(type(source), name) or hasattr(source, name)


def read_map(source: Any) -> dict[str, Fracture]:
    """The lines of a GeoJSON dict, or of an object with `__geo_interface__`."""
    crs = getattr(source, "crs", None)
    try:
        root = getattr(source, "__geo_interface__", source)
        return _traces(root, "The map", crs)
    except Damaged as error:
        raise SurfaceDarcyError(f"The map is inconsistent: {error}. Correct it.") from None
    except Refused as error:
        raise SurfaceDarcyError(f"The map cannot be read: {error}.") from None


def read_geojson(text: str, subject: str) -> dict[str, Fracture]:
    """The lines of a file. Warnings call it `subject`."""
    check_count(text.count('"LineString"'))
    try:
        root = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            raise Refused(
                f"more follows its JSON on line {error.lineno}. Export one FeatureCollection"
            ) from None
        rest = text[error.pos :].strip()
        is_cut_off = error.msg.startswith("Unterminated") or not re.search(r"[\]}]", rest)
        cause = f"line {error.lineno} is no JSON from column {error.colno} on ({error.msg})"
        raise (CutOff if is_cut_off else Damaged)(cause) from None
    except (RecursionError, ValueError):
        raise Damaged("it is nested too deeply, or has a number of thousands of digits") from None
    return _traces(root, subject, None)


def _traces(root: Any, subject: str, crs: Any) -> dict[str, Fracture]:
    """By the features' ids or positions. Each line of a feature has all its properties."""
    features = _features(root)
    check_count(len(features))
    numeric = {
        key for *_, data in features for key, value in data.items() if isinstance(value, Real)
    }
    names, fractures, skipped = list[str](), list[Fracture](), list[str]()
    for name, geometry, properties in features:
        # A gap among numbers is NaN, so that the property still serves as a datum of the network.
        data = {
            key: np.nan for key, value in properties.items() if value is None and key in numeric
        }
        data |= {key: value for key, value in properties.items() if value is not None}
        for line in _lines(name, geometry):
            if isinstance(line, str):
                skipped.append(f"{line} in feature {name}")
            else:
                names.append(name)
                fractures.append(Fracture(line, data, 0))
        check_count(len(fractures))

    cure = "For the outline of a polygon, give its boundary"
    if not fractures:
        example = f", but {skipped[0]}. {cure}" if skipped else ". Export the traces as LineStrings"
        raise Refused(f"it holds no lines{example}")
    points = np.concatenate([np.asarray(fracture.shape) for fracture in fractures])
    if crs := crs or root.get("crs"):
        check_system(crs, points, subject)
    elif "crs" not in root:
        check_undeclared(points, subject)
    if skipped:
        warn(
            f"{subject} has {len(skipped)} shape(s) that are no lines and are left out, such as "
            f"{skipped[0]}. {cure}."
        )
    return dict(zip(sheet_names(names), fractures, strict=True))


def _features(root: Any) -> list[tuple[str, Any, Mapping[str, Any]]]:
    """The name, the geometry and the properties of each."""
    if not isinstance(root, Mapping) or not isinstance(root.get("type"), str):
        raise Refused("it is no GeoJSON, as it has no 'type'. Give a FeatureCollection of lines")
    members = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
    items = _list(root, members[root["type"]], "it") if root["type"] in members else [root]
    features = []
    for position, item in enumerate(items):
        is_feature = isinstance(item, Mapping) and (
            item.get("type") == "Feature" or "geometry" in item
        )
        feature = item if is_feature else {"geometry": item}
        name, properties = feature.get("id"), feature.get("properties") or {}
        name = str(position if name is None else name)
        if not isinstance(properties, Mapping):
            raise Damaged(f"the properties of feature {name} are no table of names and values")
        features.append((name, feature.get("geometry"), properties))
    return features


def _lines(name: str, geometry: Any, depth: int = 0) -> Iterator[Floats | str]:
    """The (n, 2) points of each line in a geometry, and a description of all else."""
    kind = geometry.get("type") if isinstance(geometry, Mapping) else type(geometry).__name__
    if geometry is None:
        yield "an empty geometry"
    elif kind in _NO_LINES:
        yield f"a {kind}"
    elif kind == "GeometryCollection" and depth < 20:
        for part in _list(geometry, "geometries", f"feature {name}"):
            yield from _lines(name, part, depth + 1)
    elif kind in ("LineString", "LinearRing", "MultiLineString") and isinstance(geometry, Mapping):
        parts = _list(geometry, "coordinates", f"feature {name}")
        for part in parts if kind == "MultiLineString" and len(parts) else [parts]:
            points = without_repeats(_points(name, part))
            yield points if len(points) > 1 else "a line without length"
    else:
        raise Refused(f"feature {name} is of the type {kind!r}. Export it as GeoJSON's LineString")


def _list(owner: Mapping[str, Any], key: str, subject: str) -> Any:
    if not isinstance(owner.get(key), list | tuple | np.ndarray):
        raise Damaged(f"{subject} has no list of {key!r}")
    return owner[key]


def _points(name: str, positions: Any) -> Floats:
    """A map shows the traces from above, so heights are dropped."""
    try:
        points = np.array([position[:2] for position in positions])
    except (TypeError, ValueError, LookupError):
        points = np.array([None])
    if points.shape == (0,):
        return np.empty((0, 2))
    if points.dtype.kind not in "iuf" or points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise Damaged(f"the coordinates of feature {name} are no list of finite points [x, y]")
    return points.astype(float)
