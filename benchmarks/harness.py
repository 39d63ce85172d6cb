"""What the benchmarks share: a problem, meshes for it, and timing in turns."""

import math
import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx import mesh as dmesh
from dolfinx.mesh import Mesh
from numpy.typing import NDArray
from scipy.spatial import Delaunay

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import create_mesh


def unit_mesh(kind: str, cells: int, comm: MPI.Comm = MPI.COMM_WORLD) -> Mesh:
    """The unit box in at least that many cells. All but the parallelograms are irregular."""
    if kind == "triangles":
        return _irregular_triangles(comm, math.ceil(math.sqrt(cells / 2)))
    if kind == "tetrahedra":
        n = math.ceil((cells / 6) ** (1 / 3))
        mesh = dmesh.create_unit_cube(comm, n, n, n)
    else:
        n = math.ceil(math.sqrt(cells))
        mesh = dmesh.create_unit_square(comm, n, n, dmesh.CellType.quadrilateral)
    if kind != "parallelograms":
        x = mesh.geometry.x[:, : mesh.geometry.dim]
        x += _jitter(x, n)
    return mesh


def _jitter(x: NDArray, n: int) -> NDArray:
    """A shift that looks random but depends on the position alone, and is zero on the boundary."""
    inside = ((x > 1e-9) & (x < 1 - 1e-9)).all(axis=1, keepdims=True)
    phase = np.rint(x * n) @ [12.9898, 78.233, 37.719][: x.shape[1]]
    return 0.15 / n * inside * np.sin(phase[:, None] ** 2 + 2 * np.arange(x.shape[1]))


def _irregular_triangles(comm: MPI.Comm, n: int) -> Mesh:
    """The Delaunay triangles of a jittered grid."""
    x, cells = np.empty((0, 2)), np.empty((0, 3), dtype=np.int64)
    if comm.rank == 0:
        x = np.indices((n + 1, n + 1)).reshape(2, -1).T / n
        x += _jitter(x, n)
        cells = Delaunay(x).simplices.astype(np.int64)
    element = basix.ufl.element("P", "triangle", 1, shape=(2,))
    return create_mesh(comm, cells, element, np.ascontiguousarray(x))


def blast(dim: int) -> Callable[[NDArray], NDArray]:
    """A blast with a pressure ratio of 1000, in a gas that is nowhere uniform."""

    def initial(x: NDArray) -> NDArray:
        inside = np.sum((x[:dim] - 0.5) ** 2, axis=0) < 0.25**2
        ripple = np.sin(7 * x[0] + 1) * np.sin(5 * x[1] + 3 * x[2])
        velocity = [0.3 * np.sin(np.pi * x[i]) * ripple for i in range(dim)]
        return oedg.Euler().from_primitive(1 + 0.2 * ripple + inside, velocity, 1 + 999 * inside)

    return initial


def blast_solver(
    mesh: Mesh, degree: int, law: oedg.ConservationLaw | None = None, steps: int = 5, **options: Any
) -> oedg.Solver:
    """That blast between walls, a few steps in; by default with the sharp damping."""
    walls = [oedg.SlipWall(lambda x: np.full(x.shape[1], True))]
    initial, options = blast(mesh.topology.dim), {"sharp": True} | options
    solver = oedg.Solver(mesh, law or oedg.Euler(), degree, initial, walls, **options)
    for _ in range(steps):
        solver.step()
    return solver


def num_cells(mesh: Mesh) -> int:
    """The number of cells on all ranks."""
    return mesh.topology.index_map(mesh.topology.dim).size_global


def per_stage(seconds: float, solver: oedg.Solver) -> float:
    """The seconds of a step, as microseconds per cell and stage."""
    return 1e6 * seconds / len(solver.scheme.alpha) / num_cells(solver.mesh)


def in_turns(
    tasks: Mapping[str, Callable[[], object]], rounds: int = 9, *, alone: bool = True
) -> dict[str, float]:
    """The median seconds of each task. They take turns, so all see the same load on the machine.

    If this process does the work ``alone``, its CPU time counts.
    """
    clock = time.process_time if alone else time.perf_counter
    seconds: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            start = clock()
            task()
            seconds[name].append(clock() - start)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}


def row(*entries: object) -> None:
    """Print a row of a Markdown table on the first rank."""
    if MPI.COMM_WORLD.rank == 0:
        text = (f"{entry:.3g}" if isinstance(entry, float) else str(entry) for entry in entries)
        print("| " + " | ".join(text) + " |", flush=True)


def heading(*titles: str) -> None:
    """Start a Markdown table."""
    row(*titles)
    row(*["---"] * len(titles))
