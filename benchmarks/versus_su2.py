"""The CPU time to a given error of a NACA 0012's drag, beside SU2, on one core.

Each code, at each of its settings, gets finer and finer O-grids until its converged drag is within
the error. It is then run again, and timed up to the iteration from which the drag stays within it.
Our time includes setting up the solver, with compiled kernels, and SU2's includes reading the mesh.
Neither writes a solution. Starting Python, or SU2's MPI, is left out.
"""

import argparse
import csv
import math
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import heading, row
from numpy.typing import NDArray
from o_grid import RADIUS, Grid

import oedg_fenicsx as oedg


class Case(NamedTuple):
    """A flow, its exact or published drag coefficient, the error to reach, and its grids' shape."""

    mach: float
    incidence: float
    reynolds: float
    drag: float
    error: float
    our_stretch: float
    their_stretch: float
    their_schemes: tuple[str, ...] = ("JST",)  # On coarse grids, ROE is far worse but at a shock.


CASES = {
    "smooth": Case(0.5, 2.0, math.inf, 0.0, 1e-4, 4.0, 2.5),
    "transonic": Case(0.8, 1.25, math.inf, 0.0227, 4.5e-4, 2.5, 2.5, ("JST", "ROE")),
    "laminar": Case(0.5, 0.0, 5000, 0.0556, 5.6e-4, 5.0, 3.5),
}
AROUND = [16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512]

# Takes a case, a grid and the most iterations. Returns the seconds and each iteration's drag.
Code = Callable[[Case, Grid, int | None], tuple[float, NDArray]]


def ours(degree: int, case: Case, grid: Grid, iterations: int | None) -> tuple[float, NDArray]:
    """See `Code`. A timed run records no drag."""
    mesh, angle = grid.mesh(3), np.radians(case.incidence)
    direction, viscous = np.array([np.cos(angle), np.sin(angle)]), case.reynolds < math.inf

    def wall(x: NDArray) -> NDArray:
        return np.hypot(x[0], x[1]) < RADIUS / 2

    start = time.process_time()
    law = oedg.NavierStokes(1.4 * case.mach / case.reynolds) if viscous else oedg.Euler()
    stream = law.from_primitive(1.4, case.mach * direction, 1.0)
    solid = oedg.NoSlipWall if viscous else oedg.SlipWall
    bcs = [solid(wall), oedg.FarField(lambda x: ~wall(x), stream)]
    solver = oedg.Solver(
        mesh, law, degree, stream, bcs, numerical_flux=oedg.flux_hllc, anisotropic=True
    )
    forces = oedg.Forces(wall)
    try:
        solver.solve_steady(
            1e-6, max_iterations=iterations or 80, callbacks=[] if iterations else [forces]
        )
    except oedg.ConvergenceError:
        if not iterations:
            return 0.0, np.array([np.nan])
    seconds = time.process_time() - start
    return seconds, np.empty(0) if iterations else forces.values[1:] @ direction / (
        0.7 * case.mach**2
    )


def su2(
    program: Path, scheme: str, case: Case, grid: Grid, iterations: int | None
) -> tuple[float, NDArray]:
    """See `Code`."""
    settings: dict[str, Any] = {
        "SOLVER": "EULER",
        "MACH_NUMBER": case.mach,
        "AOA": case.incidence,
        "REF_DIMENSIONALIZATION": "FREESTREAM_VEL_EQ_MACH",
        "MESH_FILENAME": "grid.su2",
        "MARKER_FAR": "(farfield)",
        "MARKER_MONITORING": "(wall)",
        "CONV_NUM_METHOD_FLOW": scheme,
        "MUSCL_FLOW": "NO" if scheme == "JST" else "YES",
        "SLOPE_LIMITER_FLOW": "VENKATAKRISHNAN_WANG" if case.mach > 0.7 else "NONE",
        "TIME_DISCRE_FLOW": "EULER_IMPLICIT",
        "CFL_NUMBER": 1000 if scheme == "JST" else 100,
        "MGLEVEL": 3,
        "MGCYCLE": "W_CYCLE",
        "LINEAR_SOLVER": "FGMRES",
        "LINEAR_SOLVER_PREC": "ILU",
        "LINEAR_SOLVER_ERROR": 0.01,
        "LINEAR_SOLVER_ITER": 10,
        "ITER": iterations or 1000,
        "CONV_FIELD": "DRAG",
        "CONV_CAUCHY_ELEMS": 20,
        "CONV_CAUCHY_EPS": case.error / 200 / max(case.drag, 0.1),
        "HISTORY_OUTPUT": "(ITER, AERO_COEFF)",
        "OUTPUT_FILES": "NONE",
    }
    if case.reynolds == math.inf:
        settings["MARKER_EULER"] = "(wall)"
    else:
        settings |= {
            "SOLVER": "NAVIER_STOKES",
            "REYNOLDS_NUMBER": case.reynolds,
            "VISCOSITY_MODEL": "CONSTANT_VISCOSITY",
            "MARKER_HEATFLUX": "(wall, 0.0)",
        }
    with tempfile.TemporaryDirectory() as folder:
        grid.write_su2(Path(folder, "grid.su2"))
        Path(folder, "case.cfg").write_text("".join(f"{k}= {v}\n" for k, v in settings.items()))
        seconds = _seconds([program, "case.cfg"], folder)
        seconds -= _seconds([program, "no_such.cfg"], folder)
        drags = [math.nan]
        with suppress(OSError), open(Path(folder, "history.csv")) as file:
            lines = list(csv.reader(file, skipinitialspace=True))
            column = [name.strip(' "') for name in lines[0]].index("CD")
            drags = [float(line[column]) for line in lines[1:]] or drags
    return seconds, np.array(drags)


def _seconds(command: list[Any], folder: str) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=folder, capture_output=True, check=False)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def race(name: str, label: str, code: Code, stretch: float, first: int, last: int) -> float:
    """Print a row for each grid with that many cells around, and return the time, or infinity."""
    case = CASES[name]
    for around in (n for n in AROUND if first <= n <= last):
        grid = Grid(around, around // 2, stretch)
        drags = code(case, grid, None)[1]
        outside, seconds = ~(np.abs(drags - case.drag) <= case.error), math.inf
        needed = int(np.flatnonzero(np.r_[True, outside])[-1]) + 1
        if not outside[-1]:
            seconds = code(case, grid, needed)[0]
        timed = ["", ""] if outside[-1] else [str(needed), f"{seconds:.2f}"]
        row(name, label, f"{around} x {around // 2}", f"{drags[-1]:.6f}", *timed)
        if seconds < math.inf:
            return seconds
    return math.inf


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("su2", type=Path, help="the path of SU2_CFD")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--degrees", nargs="+", type=int, default=[2, 3])
    parser.add_argument("--schemes", nargs="+", choices=["JST", "ROE"])
    parser.add_argument("--finest", type=int, default=256, help="SU2's most cells around")
    options, verdicts = parser.parse_args(), []
    if not (program := options.su2.resolve()).is_file():
        parser.error(f"{options.su2} is no file. Give the path of the program SU2_CFD.")
    heading("Case", "Code", "Cells", "Drag", "Iterations", "Seconds")
    for name in options.cases:
        case = CASES[name]
        our_times = [
            race(name, f"Degree {k}", partial(ours, k), case.our_stretch, 16, 64)
            for k in options.degrees
        ]
        their_times = [
            race(
                name,
                f"SU2, {scheme}",
                partial(su2, program, scheme),
                case.their_stretch,
                64,
                options.finest,
            )
            for scheme in options.schemes or case.their_schemes
        ]
        verdicts.append(f"{name}: {min(our_times):.2f} s against SU2's {min(their_times):.2f} s.")
    print("", *verdicts, sep="\n")
