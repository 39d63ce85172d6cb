"""Each code as a function of the number of cells along an axis, which returns time and error."""

import time
from dataclasses import dataclass
from functools import cache

from mpi4py import MPI

import numpy as np
from athena_case import AthenaSettings, run_athena
from dolfinx import mesh as dmesh
from numpy.typing import NDArray
from problems import GAS, VORTEX, Problem, grid_centres, planar_means, smooth_means
from pyfr_case import PyfrCase, PyfrSettings, below
from scipy.spatial import KDTree

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers

# Projected, so that points on the diaphragm do not smear it.
_SOD_FOR_PYFR = f"""rho = 0.125 + 0.875*{below("x", 0.5)}
u = 0
v = 0
p = 0.1 + 0.9*{below("x", 0.5)}
quad-deg = 8
quad-pts-tri = witherden-vincent
quad-pts-quad = gauss-legendre"""


@dataclass(frozen=True)
class Result:
    """One run.

    Attributes:
        seconds: The CPU time of the time loop.
        error: The L1 error of the cells' mean density, over the volume of the box.
        pointwise: The same for the density at every point; only for OEDG.
    """

    seconds: float
    error: float
    pointwise: float = np.nan


def oedg_result(problem: Problem, cell: str, degree: int, n: int) -> Result:
    """A run of `oedg.Solver` with the sharp damping, and otherwise its defaults."""
    assert problem.density is not None
    mesh, kind = _mesh(problem, cell, n), problem.boundary
    condition = oedg.SlipWall if kind == "reflecting" else oedg.Outflow
    bcs = [] if kind == "periodic" else [condition(lambda x: np.full(x.shape[1], True))]
    solver = oedg.Solver(mesh, GAS, degree, problem.initial, bcs, sharp=True)
    start = time.process_time()
    solver.run(problem.t_end)
    seconds = time.process_time() - start
    error = _error(problem, _corners(mesh), solver.cell_means()[:, 0])
    pointwise = oedg.error_norms(solver, problem.density, "density", average=True).l1
    return Result(seconds, error, pointwise)


def athena_result(program: str, problem: Problem, settings: AthenaSettings, n: int) -> Result:
    """A run of Athena++."""
    seconds, density = run_athena(program, problem, n, settings)
    offsets = np.array(list(np.ndindex((2,) * problem.dim))) - 0.5
    corners = grid_centres(problem, n).T[:, None] + offsets * (problem.high - problem.low) / n
    return Result(seconds, _error(problem, corners, density))


def pyfr_result(
    python: str, sod: Problem, cell: str, settings: PyfrSettings, steps: float, n: int
) -> Result:
    """A run of PyFR on Sod's problem, in ``steps * n`` equal steps."""
    mesh, dt = _mesh(sod, cell, n), sod.t_end / round(steps * n)
    with PyfrCase(python, mesh, settings, dt, _SOD_FOR_PYFR) as case:
        case.advance(dt)  # PyFR compiles some kernels in its first step.
        seconds = case.advance(sod.t_end - dt) * sod.t_end / (sod.t_end - dt)
        centres, density = case.mean_densities()
    corners = _corners(mesh)
    order = KDTree(corners.mean(axis=1)).query(centres)[1]
    return Result(seconds, _error(sod, corners[order], density))


@cache
def _mesh(problem: Problem, cell: str, n: int) -> dmesh.Mesh:
    box = np.outer([problem.low, problem.high], np.ones(problem.dim))
    if problem.boundary == "periodic":
        return oedg.create_periodic_box(MPI.COMM_SELF, box, n, cell)
    if problem.dim == 1:
        return dmesh.create_interval(MPI.COMM_SELF, n, box[:, 0])
    return dmesh.create_rectangle(MPI.COMM_SELF, box, (n, n), dmesh.CellType[cell])


def _corners(mesh: dmesh.Mesh) -> NDArray:
    return mesh.geometry.x[node_numbers(mesh), : mesh.geometry.dim]


def _error(problem: Problem, corners: NDArray, density: NDArray) -> float:
    """For equal cells with these corners, (cells, corners, dim)."""
    assert problem.density is not None
    if problem is VORTEX:
        exact = smooth_means(problem.density, corners.mean(axis=1).T, np.ptp(corners[0, :, 0]))
    else:
        exact = planar_means(problem.density, corners[:, :, 0])
    return float(np.abs(density - exact).mean())
