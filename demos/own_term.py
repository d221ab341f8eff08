"""A term of your own: water that seeps through a rotating porous shell, with NGSolve's notation.

The shell stores water and turns with the velocity b, past a source that stands still. In the steady
state, S b . grad p + div u + c p = f. The package knows nothing of the first term.
"""

import argparse
from pathlib import Path

from ngsolve import CF, InnerProduct, Integrate, grad, sqrt, x, y, z

from ngs_surface_darcy import Pressure, Surface, SurfaceDarcy

parser = argparse.ArgumentParser(description="Flow in a rotating shell, with a term of your own.")
parser.add_argument("--h", type=float, default=0.1, help="the mesh size")
h = parser.parse_known_args()[0].h

shell = Surface(sqrt(x * x + y * y + z * z) - 1, box=((-1.3,) * 3, (1.3,) * 3), h=h)
spin = 3
b = spin * CF((-y, x, 0))


def drift(p, q):
    return InnerProduct(b, grad(p)) * q


solution = SurfaceDarcy(shell, source=x, leakage=Pressure(0, resistance=1), terms=[drift]).solve()

# The pressure is a GridFunction. Its peak is carried past the source by the angle atan(spin / 3).
along, across = (Integrate(solution.pressure * c * shell.measure, shell.mesh) for c in (x, y))
print(f"tangent of the angle: {across / along:.4f}")

Path("results").mkdir(exist_ok=True)
solution.plot(view=(50, 0)).savefig("results/own_term.png")
solution.draw()
