"""Run by test_mpi.py under mpiexec, and without: each rank saves its results as JSON.

Usage: mpi_cases.py FOLDER CASE...
"""

import json
import sys
import warnings
from dataclasses import astuple
from pathlib import Path

from mpi4py import MPI  # isort: skip

import numpy as np
import trimesh
from examples import HARMONIC, HARMONIC_SOURCE, SLAB, SPHERE, UNIT, WAVY, ball, cube, directions
from ngsolve import H1, GridFunction, Id, IfPos, Integrate, Parameter, grad, sqrt, x, y, z
from ngsolve.meshes import MakeStructured3DMesh

from ngs_surface_darcy import (
    Borehole,
    Flux,
    Pressure,
    Rock,
    Sheet,
    Surface,
    SurfaceDarcy,
    SurfaceDarcyError,
    Well,
    block_permeability,
)
from ngs_surface_darcy.interface.solution import flow_of
from ngs_surface_darcy.solvers import krylov

krylov.MAX_ITERATIONS = 150
COMM = MPI.COMM_WORLD
FOLDER = Path(sys.argv[1])


def closed():
    surface = Surface(SPHERE, box=cube(1.3), h=0.2, comm=COMM)
    problem = SurfaceDarcy(surface, source=HARMONIC_SOURCE)
    solution, again = (
        problem.solve(solver="iterative"),
        problem.solve(source=z, force=(y, 0, 1), solver="direct"),
    )
    solution.write_vtk(FOLDER / "surface.vtu")
    solution.write_vtk(FOLDER / "band.vtu", band=True)
    return [
        surface.area,
        Integrate(x * x * surface.measure, surface.mesh),
        solution.info.unknowns,
        *astuple(solution.errors(**HARMONIC)),
        *solution.pressure_at(directions(20)),
        *again.velocity_at(directions(5)).ravel(),
    ]


def sheet_and_bubble():
    levelset = (WAVY + 0.4) * ball((0.5, 0.5, 0.35), 0.3)
    surface = Surface(levelset, box=((0, 0, -0.8), (1, 1, 0.8)), h=0.1, order=3, comm=COMM)
    wells = [Well((0.5, 0.5, 0.65), 1), Well((0.2, 0.5, 0.35), -1), Well((0.5, 0.5, -0.36), 2)]
    solution = SurfaceDarcy(
        surface,
        permeability=((2 + x, 0.3, 0), (0.3, 1, 0), (0, 0, 1)),
        boundary={"xmin": Pressure(y), "ymax": Flux(0.3)},
        wells=wells,
        velocity_order=2,
    ).solve(solver="iterative")
    values = solution.pressure_at([well.point for well in wells])
    return [solution.flux("xmin"), solution.flux("ymax"), *values, surface.integrate(z)]


def other_inputs():
    mesh = MakeStructured3DMesh(hexes=False, nx=4)
    own = Surface(z - 0.4, mesh=mesh, order=1, comm=COMM)
    drop = {"left": Pressure(1), "right": Pressure(0)}
    flux = (
        SurfaceDarcy(own, boundary=drop, pressure_order=1).solve(solver="iterative").flux("right")
    )
    path = FOLDER / f"ball{COMM.rank}.stl"
    trimesh.creation.icosphere(2).export(path)
    samples = np.hypot(*np.mgrid[-1.3:1.3:20j, -1.3:1.3:20j])
    circle = Surface.from_voxels(samples, box=cube(1.3, 2), level=1, comm=COMM)
    solution = SurfaceDarcy(circle, source=x).solve()
    colours = solution.plot().axes[1].get_ylim()
    return [flux, Surface.from_file(path, h=0.3, comm=COMM).area, *colours]


def measured_data():
    mesh = MakeStructured3DMesh(hexes=False, nx=14, mapping=lambda a, b, c: (a, b, c - 0.5))
    ramp = GridFunction(H1(mesh))
    ramp.Set(1 + x)
    both = Surface((WAVY + 0.3) * ball((0.5, 0.5, 0.2), 0.25), mesh=mesh, comm=COMM)
    sheet, results = both.largest_piece(), []
    for permeability in (ramp, lambda p: np.eye(3) + p[:, :, None] * p[:, None]):
        solution = SurfaceDarcy(
            sheet,
            permeability=permeability,
            source=lambda p: p[:, 1],
            force=np.cos,
            boundary={"back": Pressure(lambda p: p[:, 1])},
            wells=[Well((0.5, 0.5, -0.26), 1)],
        ).solve()
        results += [solution.flux("back"), solution.error_estimate]
        for color in ("error", "permeability"):
            results += solution.plot(color=color, arrows=0).axes[1].get_ylim()
    return [*both.piece_areas, sheet.integrate(lambda p: p[:, 0] ** 2), *results]


def rims_zones_and_bores():
    results = []
    for k, lens in [(2, 1e-3), (3, np.diag([5, 2, 1]))]:
        zones = {"lens": ball((0.62, 0.6), 0.2)}
        surface = Surface(WAVY, box=SLAB, h=0.08, trim=x + y - 1.7, zones=zones, order=k, comm=COMM)
        solution = SurfaceDarcy(
            surface,
            permeability={"lens": lens, "default": lambda p: 1 + p[:, 0]},
            boundary={"rim": Pressure(1)},
            wells=[
                Well((0.25, 0.25, 0), pressure=3, radius=1e-3),
                Well((0.2, 0.8, 0), -1, radius=1e-3),
            ],
            pressure_order=k,
            velocity_order=k - 1,
        ).solve(solver="iterative" if k == 2 else "direct")
        results += [solution.wells[0].rate, solution.wells[1].pressure, solution.flux("rim")]
        results += [solution.info.unknowns, *solution.velocity_at((0.6, 0.6, 0))]
    surface = Surface(WAVY, box=SLAB, h=0.08, comm=COMM)
    for radius in (1e-3, 0.15):
        wells = [Well((0.5, 0.5, 0), pressure=3, radius=radius)]
        problem = SurfaceDarcy(
            surface, permeability=1 + x, source=y, boundary={"xmin": Pressure(1)}, wells=wells
        )
        results.append(problem.solve().wells[0].rate)
    return results


def network():
    sheets = {
        "wavy": Sheet(WAVY, trim=x - 0.7),
        "wall": Sheet.polygon([(0.5, 0, -0.5), (0.5, 1, -0.5), (0.6, 1, 0.5), (0.6, 0, 0.5)]),
        "disc": Sheet.disc((0.85, 0.5, 0.3), (0, 0.1, 1), 0.4),
        "lone": Sheet.disc((0.2, 0.5, -0.35), (0, 0, 1), 0.1),
    }
    whole, results = Surface.network(sheets, box=SLAB, h=0.15, comm=COMM), []
    for surface in (whole, whole.largest_piece()):
        problem = SurfaceDarcy(
            surface,
            permeability={"wall": 0.3, "default": 1},
            force=(0, 0, -1),
            boundary={"xmin": Pressure(1), "xmax": Pressure(0)},
        )
        solution = problem.solve(solver="iterative")
        results += [solution.flux("xmax"), solution.error_estimate, solution.info.unknowns]
        results += [*solution.trace_flows, *(trace.length for trace in surface.traces)]
    bent = [
        Sheet.polyline([(0, 0.2), (0.4, 0.5), (0.7, 0.1)]),
        Sheet(y - 0.3 * x * x - 0.2, trim=0.3 - x),
    ]
    lines = Surface.network(bent, box=((0, 0), (1, 1)), h=0.1, comm=COMM)
    drop = {"xmin": Pressure(1), "xmax": Pressure(0)}
    results += [*SurfaceDarcy(lines, boundary=drop).solve().trace_flows]
    return [*results, *whole.piece_areas]


def gravity_and_single_sheets():
    sheets = [
        Sheet(WAVY),
        Sheet(x - 0.8 - 0.2 * z * z),
        Sheet.disc((0.2, 0.5, -0.4), (0, 0, 1), 0.1),
    ]
    surface = Surface.network(sheets, box=SLAB, h=0.15, comm=COMM).connected_to("xmin", "zmax")
    solution = SurfaceDarcy(
        surface,
        force=(0, 0, -9810),
        boundary={"xmin": {0: Pressure(4906 - 9810 * z)}, "zmax": Pressure(0)},
        wells=[Well((0.3, 0.5, 0), 1, radius=1e-3, sheet=0)],
    ).solve()
    values = solution.pressure_at([(0.8, 0.5, 0), (0.8, 0.2, 0.1)], sheet=1)
    return [
        solution.flux("zmax", sheet=1),
        solution.wells[0].pressure,
        solution.error_estimate,
        *values,
    ]


def particles():
    sheets = [Sheet.disc((0.3, 0.5, 0), (0, 0, 1), 0.45), Sheet.disc((0.8, 0.5, 0), (0, 1, 1), 0.4)]
    solution = SurfaceDarcy(
        Surface.network(sheets, box=SLAB, h=0.25, comm=COMM),
        boundary={"xmin": Pressure(1), "xmax": Pressure(0)},
        wells=[Well((0.23, 0.41, 0), -0.2)],
    ).solve(solver="direct")
    return solution.track(20, aperture=1 + x).times.tolist()


def boreholes():
    discs = [Sheet.disc((0.5, 0.5, level), (0, 0.2, 1), 0.8) for level in (-0.2, 0.2)]
    stack, hole = (
        Surface.network(discs, box=SLAB, h=0.15, comm=COMM),
        [(0.4, 0.5, 1), (0.6, 0.5, -1)],
    )
    sphere = Surface(SPHERE, box=cube(1.3), h=0.25, comm=COMM)
    results = block_permeability(stack).ravel().round(9).tolist()
    for surface, options in [
        (stack, {"boundary": {"xmin": {0: Pressure(1)}}}),
        (sphere, {"source": z}),
    ]:
        wells = [Borehole(hole, 0.3 * (surface is stack), radius=1e-3)]
        solution = SurfaceDarcy(surface, force=(0, 0, -1), wells=wells, **options).solve()
        results += [solution.wells[0].pressure, *(c.rate for c in solution.wells[0].contacts)]
    return results


def in_time():
    plane, point = Surface(z - 0.3 * y, box=SLAB, h=0.16, comm=COMM), (0.5, 0.5, 0.15)
    problem = SurfaceDarcy(plane, boundary={"xmin": Pressure(1)})
    pumping = problem.solve(wells=[Well(point, -1, radius=1e-3)])
    wells = [Borehole([(0.5, 0.5, 1), (0.5, 0.5, -1)], [(0, 0), (2, 1)], radius=1e-3)]
    run = problem.evolve([0, 0.2, 2.2], storage=1 + x, initial=pumping, wells=wells)
    run.write_vtk(FOLDER / "run.pvd")
    sealed = SurfaceDarcy(plane, source=1).evolve([0.5], storage=2, initial=x)
    # Slabs of two kinds pass on the error of iterative solves, which stop at 1e-6.
    slabs = SurfaceDarcy(plane, source=1, rock=Rock(0.1, storage=2, depth=IfPos(x - 0.5, 0.2, 1)))
    damped = slabs.evolve([0.5], storage=2, initial=x, solver="direct")
    pressures = (state.pressure_at(point) for state in (*sealed, *damped))
    return [*run.pressures[:, 0], run[1].flux("xmin"), *pressures]


def rock_results(solution, points, sides):
    """The grid is shared out, and the user's integrals over it are whole."""
    rock, counts = solution.rock, COMM.allgather(solution.rock.mesh.ne)
    assert COMM.size < 3 or max(counts) < 0.6 * sum(counts)
    return [
        sum(counts),
        solution.info.unknowns,
        solution.error_estimate,
        Integrate(rock.pressure, rock.mesh),
        Integrate(rock.velocity[0], rock.mesh),
        rock.exchange(),
        *(flux(side) for side in sides for flux in (solution.flux, rock.flux)),
        *rock.pressure_at(points),
        *rock.velocity_at(points).ravel(),
    ]


def rock_in_a_network():
    """A seal, a fracture through it and a sheet that floats, with a zone, a patch and a hole."""
    sheets = {
        "seal": Sheet.disc((0.5, 0.5, 0.5), (1, 0.1, 0), 2),
        "open": Sheet.disc((0.45, 0.5, 0.3), (0, 0.2, 1), 0.35),
        "lone": Sheet.disc((0.2, 0.3, 0.8), (0, 1, 0.3), 0.15),
    }
    rock = Rock(
        {"clay": 1e-3, "default": lambda points: 0.1 + 0.05 * points[:, 1]},
        resistance={"seal": 1e3, "default": 0},
        zones={"clay": ((0, 0, 0), (1, 1, 0.1))},
        patches={"spring": ((1, 0, 0.7), (1, 1, 1))},
        boundary={"spring": Pressure(0, resistance=0.5), "zmax": Flux(-0.01 * x)},
        source=0.1 * z,
        porosity=0.1,
    )
    solution = SurfaceDarcy(
        Surface.network(sheets, box=UNIT, h=0.25, comm=COMM),
        permeability={"seal": 1e-6, "default": 1},
        force=(0, 0, -1 - 0.1 * z),
        boundary={"xmin": Pressure(1)},
        wells=[Borehole([(0.75, 0.8, 1.2), (0.8, 0.8, 0.6)], -0.02, radius=0.002)],
        rock=rock,
    ).solve()
    solution.rock.write_vtk(FOLDER / "rock.vtu")
    solution.rock.plot(color="permeability")
    points = [(0.1, 0.2, 0.3), (0.79, 0.8, 0.7), (0.9, 0.9, 0.05)]
    particles = solution.track(200, aperture=0.01)
    return [
        *rock_results(solution, points, ["xmin", "spring"]),
        solution.wells[0].pressure,
        solution.rock.exchange("seal"),
        solution.pressure_at((0.2, 0.3, 0.8)),
        np.median(particles.times),
        np.mean(particles.exits == "well 0"),
        *solution.track(aperture=0.01, start=[points[0], (0.2, 0.3, 0.8)], until=0.1).ends.ravel(),
    ]


def rock_round_a_shell():
    """Curved, and held by nothing."""
    shell, k = Surface(SPHERE, box=cube(1.5), h=0.5, comm=COMM), Parameter(2)
    rock = Rock(k, resistance=0.3, boundary={"xmin": Flux(-1), "xmax": Flux(1)})
    solution, points = SurfaceDarcy(shell, rock=rock).solve(), [(0.2, 0.1, 0), (1.2, 0, 0.3)]
    slopes = solution.derivative(k).rock.pressure_at(points)
    tensor = block_permeability(shell, 1, rock=Rock(1, resistance=1))
    return [*rock_results(solution, points, ["xmin"]), *slopes, *tensor.diagonal()]


def rock_refined_and_in_time():
    """In 2D, where the grid is much larger than the margins of the ranks' windows."""
    ends = [[(0.2, 0.3), (3.7, 0.62)], [(1, 0.1), (1.3, 0.9)], [(2.5, 0.9), (3, 0.05)]]
    surface = Surface.network([*map(Sheet.polyline, ends)], box=((0, 0), (4, 1)), h=0.1, comm=COMM)
    rock = Rock(1e-2, resistance={2: 1e3, "default": 1e-2}, storage=1)
    problem = SurfaceDarcy(surface, boundary={"xmin": Pressure(1), "xmax": Pressure(0)}, rock=rock)
    fine, points = problem.solve(accuracy=0.03), [(0.5, 0.8), (2.02, 0.8), (3.9, 0.1)]
    grid = flow_of(fine).setting.rock.grid
    known, own = np.transpose(COMM.allgather((len(grid.faces.numbers), grid.faces.is_own.sum())))
    assert COMM.size < 3 or known.max() < own.sum()
    hole = Borehole([(2, 1.1), (2, 0.2)], 0.1, radius=1e-3, storage=0.01)
    run = problem.evolve([0.1, 1], storage=0.1, initial=fine, wells=[hole], solver="direct")
    return [
        *rock_results(fine, points, ["xmax"]),
        *rock_results(run[1], points, ["xmax"]),
        *run.pressures[:, 0],
    ]


def well_tests():
    plane, k = Surface(z - 0.3 * y, box=SLAB, h=0.1, comm=COMM), Parameter(2)
    hole = Borehole([(0.5, 0.5, 1), (0.5, 0.5, -1)], 1, radius=1e-3, skin=k, storage=0.1, slug=1)
    wells = [hole, Well((0.55, 0.5, 0.15), pressure=0, radius=1e-3)]
    sides = {"xmin": Pressure([(0, 0), (1, 1)])}
    problem = SurfaceDarcy(plane, permeability=k * Id(3), boundary=sides, wells=wells)
    run = problem.evolve([0.5, 1.5, 2], storage=1)
    measured = np.column_stack([run.pressures[:, 0], run.rates[:, 1]])
    results = [*measured.ravel(), run[1].pressure_at((0.51, 0.5, 0.15)), run[1].flux("xmin")]
    steady = SurfaceDarcy(plane, permeability=k, wells=wells).solve()
    results += [
        steady.derivative(k).wells[0].pressure,
        *steady.track(5, aperture=1, until=0.01).times,
    ]
    k.Set(3)
    fit = problem.fit({"k": k}, run.times, measured, storage=1)
    return [*results, round(fit.values["k"], 2)]


def leakage_and_terms():
    sheets = [Sheet(WAVY, trim=x - 0.7), Sheet.disc((0.7, 0.5, 0), (1, 0, 1), 0.45)]
    network, results = Surface.network(sheets, box=SLAB, h=0.2, comm=COMM), []
    options = {
        "force": (0, 0, -1),
        "permeability": lambda p: 1 + p[:, 0],
        "boundary": {"xmin": Pressure(2, resistance=0.1 + y)},
        "leakage": Pressure(lambda p: p[:, 1], resistance={0: 3, 1: 0.5}),
    }
    solution = SurfaceDarcy(network, **options).solve()
    results += [solution.leakage, *solution.track(10, aperture=1).times]
    for term in (lambda p, q: (1 + x) * (p - y) * q, lambda p, q: (grad(p)[0] - x * p) * q):
        problem = SurfaceDarcy(network, terms=[term], **options)
        results += [problem.solve(solver=name).flux("xmin") for name in ("auto", "iterative")]
    problem = SurfaceDarcy(network, terms=[lambda p, q: p * q], **options)
    line = Surface(y - 0.3, box=((0, 0), (1, 1)), h=1, comm=COMM)
    few = SurfaceDarcy(
        line, source=1, leakage=Pressure(0, resistance=1), terms=[lambda p, q: p * q]
    )
    return [*results, problem.evolve([0.3], storage=1, initial=0)[0].leakage, few.solve().leakage]


def refined():
    sheets = [
        Sheet.disc((0.5, 0.5, 0), (0, 0, 1), 0.45),
        Sheet(x - 0.5 - 0.1 * z * z, trim=y - 0.8),
    ]
    curve = Surface(ball((0, 0), 1), box=cube(1.3, 2), h=0.2, trim=y - 0.7, comm=COMM)
    results = []
    for surface, side, accuracy in [
        (Surface.network(sheets, box=SLAB, h=0.25, comm=COMM), "zmax", 0.02),
        (curve, "rim", 1e-3),
    ]:
        problem = SurfaceDarcy(surface, source=1 + x, boundary={side: Pressure(0)})
        solution = problem.solve(accuracy=accuracy)
        results += [solution.flux(side), solution.error_estimate, solution.info.unknowns]
    return results


def more_ranks_than_elements():
    line = Surface(y - 0.3, box=((0, 0), (1, 1)), h=1, comm=COMM)
    solution = SurfaceDarcy(line, source=1, boundary={"xmin": Pressure(0)}).solve()
    return [solution.flux("xmin"), float(solution.pressure_at((1, 0.3)))]


def scaling():
    results = []
    for h in (0.2, 0.1):
        surface = Surface(SPHERE, box=cube(1.3), h=h, comm=COMM)
        solution = SurfaceDarcy(surface, source=HARMONIC_SOURCE).solve(solver="iterative")
        results.append({"iterations": solution.info.iterations, "elements": surface.mesh.ne})
    return results


def bad_input():
    def surface(levelset=SPHERE, **options):
        return Surface(levelset, box=cube(1.3), h=0.26, comm=COMM, **options)

    sphere, cap = surface(), 0.9 - z
    solution = SurfaceDarcy(sphere, source=z).solve()
    calls = [
        lambda: surface(SPHERE + 9),
        lambda: surface(SPHERE * sqrt(cap)),
        lambda: surface(order=2 if COMM.rank else 7),
        lambda: Surface.from_file(FOLDER / "absent.stl", h=0.1, comm=COMM),
        lambda: SurfaceDarcy(sphere, source=sqrt(cap)),
        lambda: SurfaceDarcy(sphere, permeability=IfPos(cap, 1, -1)),
        lambda: SurfaceDarcy(sphere, boundary={"xmin": Pressure(0)}),
        lambda: SurfaceDarcy(sphere, wells=[Well((0, 0, 0), 1)]),
        lambda: SurfaceDarcy(sphere, source=1).solve(),
        lambda: SurfaceDarcy(sphere).matrix(),
        lambda: SurfaceDarcy(sphere, source=z, tau=1e-300, pressure_order=3).solve(),
        lambda: solution.errors(pressure=sqrt(cap), velocity=(0, 0, 0)),
        lambda: solution.pressure_at((9, 9, 9)),
        lambda: solution.write_vtk(FOLDER / "absent" / "flow.vtu"),
        lambda: sphere.integrate(sqrt(cap)),
        lambda: SurfaceDarcy(sphere, rock=Rock(IfPos(x + y + z - 3, -1, 1))),
        lambda: SurfaceDarcy(sphere, rock=Rock(1, storage=cap, depth=1)).evolve([1], storage=1),
    ]
    messages = []
    for call in calls:
        try:
            call()
            messages.append(None)
        except SurfaceDarcyError as error:
            messages.append(str(error))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Surface(ball((0.5, 0.5, 0), 0.17), box=SLAB, h=0.25, comm=COMM)
    return [*messages, str(caught[0].message)]


warnings.simplefilter("error")
results = {name: globals()[name]() for name in sys.argv[2:]}
(FOLDER / f"rank{COMM.rank}.json").write_text(json.dumps(results))
