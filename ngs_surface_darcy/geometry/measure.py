"""The measure and the deformation as users get them: both refuse every mesh but their own.

NGSolve and ngsxfem look a deformation and a level set up by the element's number, whichever mesh
that element is of. On another mesh they read wrong values, or past the end of their arrays.

They never call back into Python, and ``cf * dx`` does not even fall back on `__rmul__`. So once a
user asks for either, a few of their methods are wrapped. With other objects these do as before.
"""

from collections.abc import Callable
from functools import cache, wraps
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, WeakValueDictionary

from netgen.meshing import NgException
from ngsolve import (
    TET,
    TRIG,
    VOL,
    BilinearForm,
    CoefficientFunction,
    GridFunction,
    IfPos,
    IntegrationRule,
    LinearForm,
    Mesh,
    Region,
    dx,
    specialcf,
)
from ngsolve.comp import DifferentialSymbol, SumOfIntegrals
from xfem import IF, CutDifferentialSymbol, dCut

from ..common.errors import SurfaceDarcyError
from ..cut.cutmesh import CutMesh

CURE = (
    "Use surface.mesh, which is a copy even of your own mesh. If a solve has refined the grid, "
    "take both from solution.surface."
)
#: What NGSolve says when `_tripwire` goes off.
TRIPPED = "illegal dim of tangential vector"

#: The deformations that users have got, and their own symbols that hold one of these.
_DEFORMATIONS: WeakSet[GridFunction] = WeakSet()
_SYMBOLS: WeakKeyDictionary[DifferentialSymbol, GridFunction] = WeakKeyDictionary()
#: The meshes of the integrals that were made with either, by `id`.
_MESHES: WeakValueDictionary[int, Mesh] = WeakValueDictionary()


class OtherMesh(SurfaceDarcyError, NgException):
    """`Integrate` has run into the tripwire."""

    def __str__(self) -> str:
        return (
            f"Integrate got surface.measure or surface.deformation with another mesh. {CURE} (If "
            f"you used neither, specialcf.tangential has the wrong dimension: {TRIPPED}.)"
        )


class Measure(CutDifferentialSymbol):
    """`dCut` on the curved surface. Calling it with keywords of `dCut` gives a changed copy."""

    def __init__(self, cut: CutMesh, scale: float = 1.0, vb: Any = VOL, **options: Any) -> None:
        super().__init__(vb)
        _wrap_ngsolve()
        self._cut, self._scale = cut, scale
        self._options: dict[str, Any] = {
            "order": cut.integration_order,
            "deformation": cut.deformation,
            **options,
        }
        self._check_options()

    def __call__(self, levelset_domain: Any = None, *args: Any, **options: Any) -> Any:
        if levelset_domain is not None:  # ngsxfem starts afresh from the user's level set.
            return super().__call__(levelset_domain, *args, **options)
        return Measure(self._cut, self._scale, **{"vb": self.vb} | self._options | options)

    def __rmul__(self, scale: float) -> "Measure":
        if not isinstance(scale, Real):
            return NotImplemented
        return Measure(self._cut, self._scale * scale, self.vb, **self._options)

    def order(self, order: int) -> "Measure":
        """Set the order of the rule, in place as ngsxfem does."""
        self._options["order"] = order
        return self

    def _bare(self) -> CutDifferentialSymbol:
        self._cut.check_intact()
        return self._scale * dCut(self._cut.linear, IF, vb=self.vb, **self._options)

    def _check_options(self) -> None:
        self._bare()
        mesh, given = self._cut.mesh, self._options.get
        region, shift, marks = given("definedon"), given("deformation"), given("definedonelements")
        count = mesh.nfacet if given("skeleton") else mesh.GetNE(self.vb)
        for name, is_foreign in {
            "definedon": isinstance(region, Region) and region.mesh is not mesh,
            "deformation": shift is not None and shift.space.mesh is not mesh,
            "definedonelements": marks is not None and len(marks) != count,
        }.items():
            if is_foreign:
                raise SurfaceDarcyError(f"surface.measure got a {name} of another mesh. {CURE}")


def watched(deformation: GridFunction | None) -> GridFunction | None:
    """The same, which `SetDeformation` and integrals with `dx` refuse from now on elsewhere."""
    if deformation is not None:
        _wrap_ngsolve()
        _DEFORMATIONS.add(deformation)
    return deformation


def _guarded(integral: Any, name: str, function: GridFunction) -> Any:
    """The integral, for the mesh of this function alone."""
    mesh, meshes = function.space.mesh, _meshes_of_proxies(integral)
    _MESHES[id(mesh)] = mesh
    if any(other is not mesh for other in meshes):
        raise SurfaceDarcyError(f"{name} met a trial or test function of another mesh. {CURE}")
    return integral if meshes else _tripwire(function) + integral


def _meshes_of_proxies(integral: Any) -> list[Mesh]:
    return [proxy.space.mesh for trial in (True, False) for proxy in integral.GetProxies(trial)]


def _tripwire(function: GridFunction) -> Any:
    """An integral that is zero on the function's mesh, and raises on any other.

    `Integrate` takes the terms of a sum in turn, so this can go before one that would crash. On
    another mesh a GridFunction has no SIMD evaluation, and only the plain one, which NGSolve then
    falls back on, checks the dimension of a tangent.
    """
    unfit = specialcf.tangential(1)[0] + specialcf.tangential(2)[0]
    zero = IfPos(unfit, function[0] - function[0], 0)
    return zero * dx(intrules={shape: IntegrationRule(shape, 0) for shape in (TRIG, TET)})


def _multiply(plain: Callable, cf: CoefficientFunction, value: Any) -> Any:
    if isinstance(value, Measure):
        return _guarded(plain(cf, value._bare()), "surface.measure", value._cut.linear)
    if isinstance(value, DifferentialSymbol) and value in _SYMBOLS:
        return _guarded(plain(cf, value), "surface.deformation", _SYMBOLS[value])
    return plain(cf, value)


def _add(plain: Callable, form: BilinearForm | LinearForm, term: Any) -> Any:
    meshes = _meshes_of_proxies(term) if isinstance(term, SumOfIntegrals) else []
    if any(id(mesh) in _MESHES and mesh is not form.space.mesh for mesh in meshes):
        raise SurfaceDarcyError(f"A form on another mesh got a term of surface.mesh. {CURE}")
    return plain(form, term)


def _specify(plain: Callable, *args: Any, **options: Any) -> DifferentialSymbol:
    symbol = plain(*args, **options)
    if options.get("deformation") in _DEFORMATIONS:
        _SYMBOLS[symbol] = options["deformation"]
    return symbol


def _deform(plain: Callable, mesh: Mesh, gf: GridFunction | None) -> None:
    if gf is not None and gf in _DEFORMATIONS and gf.space.mesh is not mesh:
        raise SurfaceDarcyError(f"surface.deformation cannot deform another mesh. {CURE}")
    plain(mesh, gf)


def _reword(plain: Callable, kind: type, *args: Any) -> Exception:
    return plain(OtherMesh if (kind, args) == (NgException, (TRIPPED,)) else kind, *args)


@cache
def _wrap_ngsolve() -> None:
    def wrapped(plain: Callable, wrapper: Callable) -> Callable:
        return wraps(plain)(lambda *args, **options: wrapper(plain, *args, **options))

    for owner, name, wrapper in [
        (CoefficientFunction, "__mul__", _multiply),
        (BilinearForm, "__iadd__", _add),
        (LinearForm, "__iadd__", _add),
        (DifferentialSymbol, "__call__", _specify),
        (CutDifferentialSymbol, "__call__", _specify),
        (Mesh, "SetDeformation", _deform),
        (NgException, "__new__", _reword),
    ]:
        setattr(owner, name, wrapped(getattr(owner, name), wrapper))
    Mesh.deformation = Mesh.deformation.setter(wrapped(Mesh.deformation.fset, _deform))
