"""One member of a network, as the user gives it."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..common import checks
from ..common.arrays import Floats
from ..common.errors import SurfaceDarcyError
from ..shapes.sheets.trianglesheet import TriangleSheet
from .flat import Flat
from .implicit import Implicit
from .polyline import Polyline
from .state import restored, stable_state


class Sheet:
    """One member of a `Surface.network`, not yet discretized.

    Parameters
    ----------
    levelset, trim
        As for `Surface`.
    h
        A mesh size of its own, in place of the network's.

    Attributes
    ----------
    data
        A dict of the properties that its file gives it.
    """

    def __init__(self, levelset: Any, *, trim: Any = None, h: float | None = None) -> None:
        trims = trim.values() if isinstance(trim, Mapping) else [] if trim is None else [trim]
        if not all(map(callable, [levelset, *trims])):
            raise SurfaceDarcyError(
                "The levelset and the trims of a Sheet must be CoefficientFunctions or functions "
                "of points. For a list of vertices, use Sheet.polygon."
            )
        self._adopt(Implicit(levelset, dict(trim) if isinstance(trim, Mapping) else trim), h)

    @classmethod
    def polygon(cls, vertices: ArrayLike, h: float | None = None) -> "Sheet":
        """A flat polygon from its (n, 3) vertices in turn, or in the plane a segment's two ends.

        It may be concave. One that is slightly out of plane is flattened.
        """
        return object.__new__(cls)._adopt(Flat.polygon(checks.real_array("vertices", vertices)), h)

    @classmethod
    def polyline(cls, points: ArrayLike, h: float | None = None) -> "Sheet":
        """In the plane, one line through (n, 2) points. It may be closed, or cross itself."""
        return object.__new__(cls)._adopt(Polyline.through(checks.real_array("points", points)), h)

    @classmethod
    def disc(
        cls, center: ArrayLike, normal: ArrayLike, radius: float, h: float | None = None
    ) -> "Sheet":
        """A flat disc, or in the plane a segment."""
        vectors = checks.real_array("center", center), checks.real_array("normal", normal)
        return object.__new__(cls)._adopt(Flat.disc(*vectors, checks.positive("radius", radius)), h)

    @classmethod
    def from_file(cls, path: checks.FilePath, h: float | None = None) -> "Sheet":
        """The faces of a mesh file, as `Surface.from_file` reads them with ``sheet=True``."""
        return sheet_of(TriangleSheet.from_file(checks.file_path(path)), h, cls)

    @property
    def bounds(self) -> Floats | None:
        """The lower and the upper corner of the box round it; None for a level set."""
        return None if isinstance(self._shape, Implicit) else self._shape.bounds.copy()

    def _adopt(self, shape: Any, h: float | None) -> "Sheet":
        self._shape, self._h = shape, None if h is None else checks.positive("h", h)
        self.data: dict[str, Any] = {}
        return self

    def __getstate__(self) -> dict[str, Any]:
        return stable_state(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(restored(state))

    def __repr__(self) -> str:
        return f"<Sheet: {self._shape if isinstance(self._shape, Flat | Polyline) else 'curved'}>"


def sheet_of(faces: TriangleSheet, h: float | None = None, kind: type[Sheet] = Sheet) -> Sheet:
    """The public face of a mesh."""
    sheet = object.__new__(kind)._adopt(faces, h)
    sheet.data = dict(faces.data)
    return sheet


def shape_and_size(sheet: Sheet, h: float) -> tuple[Any, float]:
    """A `Flat`, `Polyline`, `Implicit` or `TriangleSheet`; and its own mesh size, or else `h`."""
    return sheet._shape, sheet._h or h


def named_sheets(sheets: Any, dim: int) -> dict[str, Sheet]:
    """The user's dict or list of sheets, by names that are strings."""
    is_listed = isinstance(sheets, list | tuple)
    if not (is_listed or isinstance(sheets, Mapping)) or not sheets:
        raise SurfaceDarcyError("sheets must be a dict by name, or a list, of one Sheet or more.")
    named: dict[str, Sheet] = {}
    for key, sheet in enumerate(sheets) if is_listed else sheets.items():
        name = checks.name(f"sheets[{key!r}]", str(key) if checks.is_integer(key) else key)
        if name in named or name == "default":
            raise SurfaceDarcyError(f"sheets: the name {name!r} is used twice or reserved.")
        if not isinstance(sheet, Sheet):
            raise SurfaceDarcyError(
                f"sheets[{key!r}] must be a Sheet, not {type(sheet).__name__}. Make one with "
                "Sheet(levelset), Sheet.polygon, Sheet.disc or Sheet.from_file."
            )
        if _dimension(sheet._shape) not in (None, dim):
            raise SurfaceDarcyError(f"sheets[{key!r}] is not in {dim}D, as the box is.")
        named[name] = sheet
    return named


def _dimension(shape: Any) -> int | None:
    return None if isinstance(shape, Implicit) else shape.vertices.shape[1]


def common_data(sheets: Mapping[Any, Sheet]) -> dict[str, dict[Any, Any]]:
    """The properties that all sheets have, each as a dict by sheet."""
    first, *others = sheets.values()
    shared = [name for name in first.data if all(name in sheet.data for sheet in others)]
    return {name: {key: sheet.data[name] for key, sheet in sheets.items()} for name in shared}
