"""The rival of the network benchmark: a mesh that conforms to every trace, and H¹ elements on it.

The pressure is 1 on xmin and 0 on xmax, and no other edge lets anything through. The mesher is
gmsh if it is installed (pip install gmsh), and Netgen otherwise, which fails more often.
"""

import importlib.util
from collections.abc import Sequence
from typing import Any, NamedTuple

import netgen.meshing
import netgen.occ as occ
import ngsolve as ngs
import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ngs_surface_darcy.common.arrays import Floats, Ints

Box = tuple[Sequence[float], Sequence[float]]
MESHER = "gmsh" if importlib.util.find_spec("gmsh") else "netgen"
#: Centres to a unit of volume, which gives a disc 4 traces among 30 and 5 among 3,000.
DENSITY = 0.6
#: The pressure goes like r^½ where a trace or an inlet ends. Elements there have TIP times the
#: size h, and grow by GRADING times the distance.
TIP, GRADING = 0.1, 0.7


class MeshingFailed(Exception):
    """Some faces, the parts into which the traces cut the sheets, have no whole mesh."""

    def __init__(self, failed: int, faces: int) -> None:
        super().__init__(failed, faces)
        self.failed, self.faces = failed, faces

    def __str__(self) -> str:
        return f"at least {self.failed} of {self.faces} faces failed to mesh"


class Disc(NamedTuple):
    centre: Floats  #: (3,)
    normal: Floats  #: (3,)
    radius: float


class Meshed(NamedTuple):
    mesh: ngs.Mesh  #: with a boundary region a face, and the edges "xmin" and "xmax"
    sheets: Ints  #: (faces,), the sheet of each face
    areas: Floats  #: (faces,), the exact ones


def random_discs(count: int, seed: int = 0) -> tuple[Floats, Floats, Floats, Floats, Box]:
    """Centres (count, 3), normals (count, 3), radii, permeabilities, and the cube they lie in."""
    random = np.random.default_rng(seed)
    side = (count / DENSITY) ** (1 / 3)
    centres = random.uniform(0, side, (count, 3))
    normals = random.normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    radii = random.uniform(0.8, 1.2, count)
    permeabilities = 10 ** random.uniform(-0.5, 0.5, count)
    return centres, normals, radii, permeabilities, ((0.0, 0.0, 0.0), (side, side, side))


def conforming(
    centres: Floats,
    normals: Floats,
    radii: Floats,
    permeabilities: Floats,
    box: Box,
    h: float,
    order: int = 2,
    *,
    mesher: str = MESHER,
    tip: float = TIP,
) -> tuple[int, float]:
    """The unknowns and the flow through xmax. `tip=1` gives a mesh with no grading."""
    discs = [Disc(*disc) for disc in zip(centres, normals, radii, strict=True)]
    return _solve(MESHERS[mesher](discs, box, h, tip), permeabilities, order)


def _netgen(sheets: Sequence[Disc], box: Box, h: float, tip: float) -> Meshed:
    solid, clipped = occ.Box(*map(tuple, box)), []
    for number, sheet in enumerate(sheets):
        plane = occ.WorkPlane(occ.Axes(tuple(sheet.centre), tuple(sheet.normal)))
        face = plane.Circle(0, 0, sheet.radius).Face()
        face.name = str(number)
        clipped += (face * solid).faces
    corners = [tuple(vertex.p) for face in clipped for vertex in face.vertices]
    shape = occ.Glue(clipped)
    for edge in shape.edges:
        edge.name = _side([edge.start[0], edge.center[0], edge.end[0]], box)
    vertices = list(shape.vertices)
    for i in _tips([tuple(vertex.p) for vertex in vertices], corners, box):
        vertices[i].maxh = tip * h

    geometry = occ.OCCGeometry(shape)
    try:
        mesh = ngs.Mesh(geometry.GenerateMesh(maxh=h, grading=GRADING, curvaturesafety=1.5))
    except netgen.meshing.NgException as error:
        # It stops at the first face that it cannot even start on.
        raise MeshingFailed(1, len(geometry.faces)) from error
    mesh.Curve(2)
    owners = np.array([int(face.name) for face in geometry.faces])
    return Meshed(mesh, owners, np.array([face.mass for face in geometry.faces]))


def _gmsh(sheets: Sequence[Disc], box: Box, h: float, tip: float) -> Meshed:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {
            "General.Verbosity": 0,
            "General.AbortOnError": 0,  # the areas tell which faces failed
            "General.NumThreads": ngs.GetNumThreads(),
            "Geometry.OCCParallel": ngs.GetNumThreads() > 1,
            "Mesh.MeshSizeMax": h,
            "Mesh.MeshSizeFromCurvature": 12,
            "Mesh.MeshSizeFromPoints": 0,
            "Mesh.MeshSizeExtendFromBoundary": 0,
            "Mesh.LcIntegrationPrecision": 1e-3,  # the default spends most of the time on edges
            "Mesh.ElementOrder": 2,
        }
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        model = gmsh.model
        clipped = gmsh_clipped(model.occ, sheets, box)
        model.occ.synchronize()
        corners = [model.getValue(0, tag, []) for _, tag in model.getEntities(0)]
        parts = model.occ.fragment(list(clipped), [])[1] or [[face] for face in clipped]
        owners = {
            tag: sheet
            for sheet, faces in zip(clipped.values(), parts, strict=True)
            for _, tag in faces
        }
        model.occ.synchronize()
        _gmsh_grade(model, corners, box, h, tip)
        model.mesh.generate(2)
        areas = np.array([model.occ.getMass(2, tag) for tag in owners])
        return Meshed(_gmsh_mesh(model, list(owners), box), np.array([*owners.values()]), areas)
    finally:
        gmsh.finalize()


def gmsh_clipped(cad: Any, sheets: Sequence[Disc], box: Box) -> dict[Any, int]:
    """The sheet of each face that is left in the box."""
    low, high = np.array(box, float)
    solid, clipped = [(3, cad.addBox(*low, *(high - low)))], {}
    for number, sheet in enumerate(sheets):
        tag = cad.addDisk(*sheet.centre, sheet.radius, sheet.radius, zAxis=list(sheet.normal))
        faces, bounds = [(2, tag)], np.reshape(cad.getBoundingBox(2, tag), (2, 3))
        if (bounds[0] < low).any() or (bounds[1] > high).any():
            faces = cad.intersect(faces, solid, removeTool=False)[0]
        clipped |= {face: number for face in faces if face[0] == 2}
    cad.remove(solid, recursive=True)
    return clipped


def _gmsh_grade(model: Any, corners: Sequence[Any], box: Box, h: float, tip: float) -> None:
    tags = [tag for _, tag in model.getEntities(0)]
    tips = [tags[i] for i in _tips([model.getValue(0, tag, []) for tag in tags], corners, box)]
    if tips and tip < 1:
        gmsh_ramp(model, "PointsList", tips, (tip * h, h), (1 - tip) * h / GRADING)


def gmsh_ramp(
    model: Any, kind: str, tags: list[int], sizes: tuple[float, float], reach: float
) -> None:
    """Let the elements grow between the two sizes, within `reach` of these points or curves."""
    field = model.mesh.field
    distance, size = field.add("Distance"), field.add("Threshold")
    field.setNumbers(distance, kind, tags)
    ramp = {"SizeMin": sizes[0], "SizeMax": sizes[1], "DistMin": 0, "DistMax": reach}
    for name, value in {"InField": distance, **ramp}.items():
        field.setNumber(size, name, value)
    field.setAsBackgroundMesh(size)


def gmsh_nodes(model: Any) -> tuple[netgen.meshing.Mesh, Floats, Ints]:
    """A mesh that has only the nodes, their coordinates, and the row of each of gmsh's tags."""
    tags, coordinates, _ = model.mesh.getNodes(returnParametricCoord=False)
    points, rows = coordinates.reshape(-1, 3), np.zeros(int(tags.max()) + 1, np.int32)
    rows[tags] = np.arange(len(tags))
    mesh = netgen.meshing.Mesh(dim=3)
    mesh.AddPoints(points)
    return mesh, points, rows


def _gmsh_mesh(model: Any, faces: Sequence[int], box: Box) -> ngs.Mesh:
    """The six-node triangles and the edges on xmin and xmax, handed over as arrays."""
    mesh, points, rows = gmsh_nodes(model)
    for face in faces:
        index = mesh.AddRegion(str(face), dim=2)
        nodes = rows[model.mesh.getElementsByType(9, face)[1]].reshape(-1, 6)
        mesh.AddElements(2, index, np.ascontiguousarray(nodes[:, [0, 1, 2, 4, 5, 3]]))
    lines = rows[model.mesh.getElementsByType(8)[1]].reshape(-1, 3)
    for name, x in ("xmin", box[0][0]), ("xmax", box[1][0]):
        on_side = (abs(points[lines, 0] - x) < _tolerance(box)).all(axis=1)
        mesh.AddElements(1, mesh.AddRegion(name, dim=1), np.ascontiguousarray(lines[on_side, :2]))
    return ngs.Mesh(mesh)


MESHERS = {"gmsh": _gmsh, "netgen": _netgen}


def _tolerance(box: Box) -> float:
    return 1e-7 * (box[1][0] - box[0][0])


def _side(xs: Sequence[float], box: Box) -> str:
    """The name of an edge whose points have these x."""
    for name, x in ("xmin", box[0][0]), ("xmax", box[1][0]):
        if max(abs(np.array(xs) - x)) < _tolerance(box):
            return name
    return "other"


def _tips(points: Sequence[Any], corners: Sequence[Any], box: Box) -> Ints:
    """Which points are singular: ends of traces within the box, and corners on xmin or xmax."""
    low, high = np.array(box, float)
    on_side = np.minimum(points - low, high - points) < _tolerance(box)
    is_corner = KDTree(corners).query(points)[0] < _tolerance(box)
    return np.flatnonzero(np.where(is_corner, on_side[:, 0], ~on_side.any(axis=1)))


def _solve(meshed: Meshed, permeabilities: Floats, order: int) -> tuple[int, float]:
    mesh = meshed.mesh
    faces = mesh.ngmesh.Elements2D().NumPy()["index"] - 1
    _check_areas(meshed, faces)
    k = ngs.GridFunction(ngs.SurfaceL2(mesh, order=0))
    k.vec.FV().NumPy()[:] = np.asarray(permeabilities)[meshed.sheets[faces]]

    space = ngs.H1(mesh, order=order)
    p, q = space.TnT()
    form = k * ngs.grad(p).Trace() * ngs.grad(q).Trace() * ngs.ds
    matrix = ngs.BilinearForm(form).Assemble().mat
    inlet, outlet = (np.array(space.GetDofs(mesh.BBoundaries(n)), bool) for n in ("xmin", "xmax"))
    spanning = _spanning(matrix, inlet, outlet)
    if not spanning.any():
        return 0, 0.0
    free = spanning & ~inlet & ~outlet

    # The basis is hierarchical, so a constant has the vertices' coefficients only.
    at_vertex = np.arange(space.ndof) < mesh.nv
    pressure, residual = matrix.CreateColVector(), matrix.CreateColVector()
    pressure.FV().NumPy()[:] = inlet & at_vertex
    residual.data = matrix * pressure
    pressure.data -= matrix.Inverse(ngs.BitArray(free.tolist()), "sparsecholesky") * residual
    residual.data = matrix * pressure
    return int(free.sum()), -float(residual.FV().NumPy()[outlet & at_vertex].sum())


def _check_areas(meshed: Meshed, faces: Ints) -> None:
    """Both meshers leave out what they cannot mesh, and go on."""
    sizes = ngs.Integrate(1, meshed.mesh, ngs.BND, element_wise=True).NumPy()
    areas = np.bincount(faces, sizes, minlength=len(meshed.areas))
    failed = ~(abs(areas - meshed.areas) <= 0.01 * meshed.areas)
    if failed.any():
        raise MeshingFailed(int(failed.sum()), len(failed))


def _spanning(matrix: ngs.BaseMatrix, inlet: Any, outlet: Any) -> Any:
    """Which unknowns lie in a cluster that reaches both sides. The others carry no flow."""
    _, columns, starts = (np.array(part) for part in matrix.CSR())
    pattern = (np.ones(len(columns)), columns, starts.astype(np.int64))
    graph = scipy.sparse.csr_array(pattern, shape=matrix.shape)
    clusters = connected_components(graph, directed=False)[1]
    return np.isin(clusters, np.intersect1d(clusters[inlet], clusters[outlet]))
