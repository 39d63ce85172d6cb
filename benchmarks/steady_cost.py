"""What solve_steady costs: in explicit steps, at ten times the cells, and on two ranks.

Each row is a process of its own, with compiled kernels. Times are from the wall clock.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from harness import heading, row
from o_grid import RADIUS, Grid

import oedg_fenicsx as oedg


def aerofoil(source: str, mach: float) -> oedg.Solver:
    """On the mesh of SU2's tutorial, or on an O-grid with a number of cells around."""
    law, angle = oedg.Euler(), np.radians(1.25)
    stream = law.from_primitive(1.4, [mach * np.cos(angle), mach * np.sin(angle)], 1.0)
    if source.isdigit():
        mesh, reach = Grid(int(source), int(source) // 2, 2.5).mesh(2), RADIUS / 2
    else:
        mesh, reach = oedg.read_mesh(MPI.COMM_WORLD, source), 2
    bcs = [
        oedg.SlipWall(lambda x: np.hypot(x[0], x[1]) < reach),
        oedg.FarField(lambda x: np.hypot(x[0], x[1]) >= reach, stream),
    ]
    return oedg.Solver(mesh, law, 1, stream, bcs, numerical_flux=oedg.flux_hllc, anisotropic=True)


def plate(source: str) -> oedg.Solver:
    """On the mesh of SU2's tutorial, with its flow."""
    law, pressure = oedg.NavierStokes(1.83463e-5), 97_250.0
    stream = law.from_primitive(1.13235, [69.1687, 0.0], pressure)
    bcs = [oedg.FarField("inlet", stream), oedg.NoSlipWall("wall"), oedg.SlipWall("symmetry")]
    bcs += [oedg.PressureOutlet(name, pressure) for name in ("farfield", "outlet")]
    mesh = oedg.read_mesh(MPI.COMM_WORLD, source)
    return oedg.Solver(mesh, law, 1, stream, bcs, numerical_flux=oedg.flux_hllc, anisotropic=True)


def measure(case: str, source: str) -> list[float]:
    """Cells, iterations, those at degree 1, seconds, seconds of a step, and kB for each cell."""
    solver = plate(source) if case == "plate" else aerofoil(source, float(case))
    start, degrees = solver.u.x.array.copy(), list[int]()
    solver.step()
    began = time.perf_counter()
    for _ in range(20):
        solver.step()
    step, solver.u.x.array[:] = (time.perf_counter() - began) / 20, start

    before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    solver.solve_steady(callbacks=[lambda s: degrees.append(s.iteration.degree)])  # type: ignore[union-attr]
    seconds = time.perf_counter() - began
    grown = solver.mesh.comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    cells = solver.mesh.topology.index_map(2).size_global
    return [cells, len(degrees), sum(degrees), seconds, step, grown / cells]


def report(label: str, case: str, source: object, ranks: int = 1) -> None:
    """Print one row."""
    command = [sys.executable, __file__, "--row", case, str(source)]
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run([*launcher, *command], stdout=subprocess.PIPE, text=True, check=True)
    cells, count, last, seconds, step, memory = json.loads(done.stdout)
    figures = f"{count} ({last})", f"{seconds:.1f}", f"{seconds / step:.0f}", f"{memory:.0f}"
    row(label, str(ranks), str(cells), *figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aerofoil", type=Path, help="SU2's mesh of the inviscid NACA 0012")
    parser.add_argument("--plate", type=Path, help="SU2's mesh of the laminar flat plate")
    parser.add_argument("--around", type=int, default=48, help="cells around the smaller O-grid")
    parser.add_argument("--row", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.row:
        result = measure(*options.row)
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(result))
        sys.exit()

    heading(
        "Case", "Ranks", "Cells", "Iterations (at degree 1)", "Seconds", "In steps", "kB a cell"
    )
    for ranks in (1, 2) if options.aerofoil else ():
        report("SU2's aerofoil", "0.8", options.aerofoil, ranks)
    if options.plate:
        report("SU2's plate", "plate", options.plate)
    larger = 2 * round(options.around * math.sqrt(10) / 2)
    for mach in ("0.5", "0.8"):
        for around in (options.around, larger):
            report(f"O-grid, Mach {mach}", mach, around)
    report("O-grid, Mach 0.5", "0.5", larger, 2)
