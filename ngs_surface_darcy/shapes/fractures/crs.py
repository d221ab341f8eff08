"""Check that the coordinates of a map are true lengths in metres."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..formats.refusals import Refused

#: A projection may change lengths by this share. UTM and most national grids do less.
MOST_STRETCH = 0.005
_PROJECT = "Project it first, as with to_crs(frame.estimate_utm_crs()) in GeoPandas"
#: What is known without pyproj: GeoJSON's own system, and UTM on WGS 84, ETRS89 and NAD83.
_WGS84 = re.compile(r".*(CRS:*84|EPSG(.*\D)4326)", re.IGNORECASE)
_UTM = {*range(32601, 32661), *range(32701, 32761), *range(25828, 25838), *range(26901, 26924)}


def check_system(crs: Any, points: Floats, subject: str) -> None:
    """For a map that declares one: a name, GeoJSON's member `crs`, or an object of pyproj's."""
    name = _name(crs)
    system = _look_up(name)
    title = system.name if system else name[:80]
    if _WGS84.fullmatch(name) or getattr(system or crs, "is_geographic", False):
        if _may_be_degrees(points):
            raise Refused(
                f"its coordinates are longitudes and latitudes, in {title}. {_PROJECT}. If they "
                "are lengths, set its 'crs' to null or None"
            )
        warn(
            f"{subject} declares the longitudes and latitudes of {title}, but its coordinates are "
            "too large for those, and are taken for lengths. Correct its 'crs'."
        )
    elif system and (system.is_projected or system.is_engineering):
        _check_lengths(system, points, f"{subject} is in {title}")
    elif not ((code := re.search(r"EPSG.*\D(\d{5})$", name, re.I)) and int(code[1]) in _UTM):
        cure = (
            f"Correct its 'crs'. {_PROJECT}, if it is in degrees"
            if _pyproj()
            else "To have it looked up, install pyproj, or the extra ngs_surface_darcy[maps]"
        )
        warn(
            f"{subject} is in {title}, which is not known to be a map in metres. Its coordinates "
            f"are taken for lengths. {cure}."
        )


def check_undeclared(points: Floats, subject: str) -> None:
    """GeoJSON without a system is meant to be in degrees, but is used for any coordinates."""
    # Models start at the origin. Maps of the Earth do not, as it lies far out at sea.
    corner, extent = abs(points.min(axis=0)).max(), np.ptp(points, axis=0).max()
    if _may_be_degrees(points) and abs(points).max() > 4 and corner > extent / 10:
        warn(
            f"{subject} states no coordinate system, and its coordinates look like longitudes and "
            f"latitudes. They are taken for lengths. {_PROJECT}. If they are lengths, give its "
            "GeoJSON the member 'crs', set to null or None."
        )


def _may_be_degrees(points: Floats) -> bool:
    return bool((abs(points) <= (360, 90)).all())


def _name(crs: Any) -> str:
    """GeoJSON has named a system in several ways."""
    if isinstance(crs, Mapping) and isinstance(properties := crs.get("properties"), Mapping):
        code = properties.get("code") and f"{crs.get('type', 'EPSG')}:{properties['code']}"
        crs = properties.get("name") or properties.get("urn") or code or crs
    return f"EPSG:{crs}" if isinstance(crs, int) else str(crs).strip()


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        return None
    return pyproj


def _look_up(name: str) -> Any:
    """pyproj's system of this name, or None."""
    if not (pyproj := _pyproj()):
        return None
    try:
        return pyproj.CRS.from_user_input(name)
    except (pyproj.exceptions.CRSError, ValueError):
        return None


def _check_lengths(system: Any, points: Floats, statement: str) -> None:
    axis = system.axis_info[0]
    if axis.unit_conversion_factor != 1:
        warn(
            f"{statement}, whose unit is the {axis.unit_name}. Nothing is converted, so give the "
            "box and all data in that unit."
        )
    if not system.is_projected:
        return
    scales = _scales(system, points) * axis.unit_conversion_factor
    if not np.isfinite(scales).all():
        warn(f"{statement}, which pyproj cannot place on the Earth there. Check its 'crs'.")
    elif abs((worst := scales[abs(scales - 1).argmax()]) - 1) > MOST_STRETCH:
        warn(f"{statement}, where lengths are {worst:.3f} times the true ones. {_PROJECT}.")


def _scales(system: Any, points: Floats) -> Floats:
    """Units of the map for each metre on the ellipsoid, four ways from its outermost points."""
    pyproj, globe = _pyproj(), system.geodetic_crs
    starts = np.repeat(points[[*points.argmin(axis=0), *points.argmax(axis=0)]], 4, axis=0)
    steps = np.tile([(100, 0), (60, 80), (0, 100), (-80, 60)], (4, 1))
    try:
        back = pyproj.Transformer.from_crs(system, globe, always_xy=True).transform
    except pyproj.exceptions.ProjError:
        return np.array([np.nan])
    angles = np.array([*back(*starts.T), *back(*(starts + steps).T)])
    degrees = np.degrees(angles * globe.axis_info[0].unit_conversion_factor)
    with np.errstate(divide="ignore"):
        return 100 / system.get_geod().inv(*degrees)[2]
