"""What a CoefficientFunction is made of. A kind of node that is not listed here is not trusted."""

import re
import sys
import weakref
from collections.abc import Iterator
from dataclasses import dataclass

from netgen.meshing import NgException
from ngsolve import CoefficientFunction, GridFunction, x, y, z

from ..common.errors import SurfaceDarcyError

_OPERATIONS = (
    "Identity|Plus|Minus|Mult|Div|Pow|Sqrt|Exp|Log|Erf|Floor|Ceil|Sin|Cos|Tan|Sinh|Cosh|ASin|ACos|"
    "ATan|ATan2|BSpline|BSpline2D"
)
#: Functions of their inputs alone. They compile, and `Diff` gives their derivative or an error.
ARITHMETIC = re.compile(
    rf"cl_(Un|Bin)aryOpCF<Generic({_OPERATIONS})>|"
    r"(Constant|Zero|Identity|UnitVector|Coord|Scale|IfPos|Vectorial|Component|SubTensor|Norm|"
    r"Transpose|Trace|Symmetric|Skew|Inverse|Determinant|Cofactor|CrossProduct|MultScalVec|"
    r"MultMatVec|MultMatMat|(T_)?MultVecVec(Same)?|Einsum|Compiled)"
    r"CoefficientFunction(AnyDim)?(<\d+>)?"
)
PARAMETER, BY_REGION = "ParameterCoefficientFunction<double>", "DomainWiseCoefficientFunction"
GRID_FUNCTION, OPERATOR = "GridFunction", "GridFunctionCoefficientFunction"
VOXELS = "VoxelCoefficientFunction<double>"
#: These read the element that they are evaluated in.
LOCAL = re.compile("MeshSize|JacobianMatrix|ReferenceCoordinate")
#: What has no meaning inside an element of the band, and the cure.
REFUSED = {
    "NormalVector|normal vector": (
        "specialcf.normal, which is zero inside volume elements",
        "Use surface.normal",
    ),
    "TangentialVector|Weingarten|EdgeCurvature|ElsOnFacet|OtherCoefficient": (
        "a function of a mesh's faces or edges, which has no value inside volume elements",
        "Build it from surface.normal or from the level set",
    ),
    "BitArray|InterpolationC": (
        "a BitArrayCF or Interpolate, which goes by the element numbers of a mesh it does not name",
        "Put its values in a GridFunction on that mesh",
    ),
    "ProxyFunction|trial-function|test-function": (
        "a trial or test function, which has no value",
        "Give a GridFunction",
    ),
}
_NEEDS_A_MESH = re.compile("gridfunction|domainwise|meshsize", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """The nodes of an expression, sorted by what they need."""

    grid_functions: list[GridFunction]
    region_counts: set[int]  #: how many regions each value by region has entries for
    is_local: bool  #: whether it reads the element's size or shape
    has_parameter: bool
    has_own_axes: bool  #: whether it has coordinates other than x, y and z, which `Diff` misses
    unknown: set[str]  #: the kinds of the other nodes
    opaque: list[CoefficientFunction]  #: those of them that tell no inputs

    @property
    def compiles(self) -> bool:
        """Whether `Compile` is safe. It crashes on some nodes, such as `Eig`."""
        return self.unknown <= {VOXELS}

    @property
    def is_fixed(self) -> bool:
        """Whether its values can never change."""
        depends = self.grid_functions or self.region_counts or self.is_local
        return not (depends or self.has_parameter or self.unknown)


#: Those of fixed expressions, by `id`, for as long as they live.
_KNOWN: dict[int, Contents] = {}


def contents_of(name: str, function: CoefficientFunction) -> Contents:
    """Look through the user's argument `name`, and refuse what has no value on a surface."""
    contents = _KNOWN.get(id(function)) or _sorted_nodes(name, function)
    if contents.is_fixed and id(function) not in _KNOWN:
        _KNOWN[id(function)] = contents
        weakref.finalize(function, _KNOWN.pop, id(function))
    return contents


def _sorted_nodes(name: str, function: CoefficientFunction) -> Contents:
    grid_functions, region_counts, unknown, opaque = [], set(), set(), []
    is_local = has_parameter = has_own_axes = False
    for kind, node, inputs in _nodes(function):
        if kind == GRID_FUNCTION:
            grid_functions.append(node)
        elif kind == BY_REGION:
            region_counts.add(len(inputs))
        elif kind == PARAMETER:
            has_parameter = True
        elif ARITHMETIC.fullmatch(kind):
            has_own_axes |= kind.startswith("Coord") and not any(node is a for a in (x, y, z))
        elif LOCAL.search(kind):
            is_local = True
        elif kind != OPERATOR:
            _refuse_meaningless(name, kind, "" if inputs else str(node))
            unknown.add(kind)
            opaque += [] if inputs else [node]
    return Contents(
        grid_functions, region_counts, is_local, has_parameter, has_own_axes, unknown, opaque
    )


def _refuse_meaningless(name: str, kind: str, hidden: str) -> None:
    """`hidden` is the printed tree of a node that does not hand over its inputs."""
    for pattern, (cause, cure) in REFUSED.items():
        if re.search(pattern, kind + hidden):
            raise SurfaceDarcyError(f"{name} holds {cause}. {cure} instead.")
    if _NEEDS_A_MESH.search(hidden):
        raise SurfaceDarcyError(
            f"{name} holds a GridFunction, a value by region or the mesh size inside a {kind}, "
            "which hides the mesh that it belongs to. Use it without that wrapper."
        )


def _nodes(function: CoefficientFunction) -> Iterator[tuple[str, CoefficientFunction, list]]:
    """Each node once, with its C++ class and its inputs, as NGSolve would archive them."""
    nodes, seen = [function], {id(function)}
    for node in nodes:
        kind, inputs = (GRID_FUNCTION, []) if isinstance(node, GridFunction) else _archive(node)
        yield re.sub(r"\w+::", "", kind), node, inputs
        for part in inputs:
            if isinstance(part, CoefficientFunction) and id(part) not in seen:
                seen.add(id(part))
                nodes.append(part)


def _archive(node: CoefficientFunction) -> tuple[str, list]:
    try:
        record = node.data
    except (NgException, RuntimeError) as error:
        # An operator on a GridFunction, such as a component's gradient, still names its function.
        inputs = [node.__getstate__()[0]] if type(node).__name__ == OPERATOR else []
        named = re.search("type (.*) not registered", str(error))
        return OPERATOR if inputs else named[1] if named else type(node).__name__, inputs
    # The class's name is the first string, and its length stands before it.
    data = record["data"]
    text = re.search(rb"[A-Za-z][ -~]{5}", data)
    start = text.start() if text else len(data)
    size = int.from_bytes(data[start - 4 : start], sys.byteorder)
    return data[start : start + size].decode(errors="replace"), record["childs"]
