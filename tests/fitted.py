"""An independent solver for flat networks: H¹ elements on a mesh that fits every trace."""

from netgen import occ
from ngsolve import H1, BilinearForm, GridFunction, InnerProduct, Mesh, ds, grad


def polygon(*corners):
    return occ.Face(occ.MakePolygon([occ.Vertex(occ.Pnt(*c)) for c in [*corners, corners[0]]]))


def disc(centre, normal, radius):
    return occ.Face(occ.Wire([occ.Circle(centre, normal, radius)]))


def conductance(faces, permeabilities, *, maxh, finest, order=4):
    """The flow from the edges named "inlet" to those named "outlet", under a unit pressure.

    Cells shrink to `finest` at each vertex, as the pressure is singular where a trace ends. A
    steeper grading leaves curved slivers between a trace and a rim, which cost half a percent.
    """
    for number, face in enumerate(faces):
        face.faces.name = str(number)
    shape = occ.Glue(faces)
    shape.vertices.maxh = finest
    mesh = Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=maxh, grading=0.3))
    mesh.Curve(order)
    space = H1(mesh, order=order, dirichlet_bbnd="inlet|outlet")
    p, q = space.TnT()
    k = mesh.BoundaryCF({str(number): value for number, value in enumerate(permeabilities)})
    matrix = BilinearForm(k * grad(p).Trace() * grad(q).Trace() * ds).Assemble().mat
    pressure = GridFunction(space)
    pressure.Set(1, definedon=mesh.BBoundaries("inlet"))
    inverse = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    pressure.vec.data -= inverse * (matrix * pressure.vec).Evaluate()
    return InnerProduct(matrix * pressure.vec, pressure.vec)
