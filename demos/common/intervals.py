"""Cell-wise values of a solution in 1D. Cells run from left to right, as `box_mesh` makes them."""

from functools import cache

import basix
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers


def cell_ends(mesh: Mesh) -> NDArray:
    """The left and right end of each local cell, ghosts last; shape (cells, 2)."""
    return mesh.geometry.x[node_numbers(mesh), 0]


def modes(solver: oedg.Solver) -> NDArray:
    """A writable view of the Legendre coefficients, shape (cells, modes, components)."""
    components = solver.u.function_space.dofmap.bs
    return solver.u.x.array.reshape(-1, solver.degree + 1, components)


@cache
def end_values(degree: int) -> NDArray:
    """Derivatives of the modes at the ends of the reference cell, shape (orders, 2, modes)."""
    table = basix.polynomials.tabulate_polynomial_set(
        basix.CellType.interval, basix.PolysetType.standard, degree, degree, np.array([[0.0], [1]])
    )
    return table.transpose(0, 2, 1)


def mean_profile(solver: oedg.Solver) -> tuple[NDArray, NDArray]:
    """The midpoints of all cells in order, and the means of the first component. Collective."""
    means = solver.cell_means()[:, 0]
    own = np.array([cell_ends(solver.mesh)[: len(means)].mean(axis=1), means])
    x, values = np.hstack(solver.mesh.comm.allgather(own))
    order = np.argsort(x)
    return x[order], values[order]


def polynomial_profile(solver: oedg.Solver, per_cell: int = 8) -> tuple[NDArray, NDArray]:
    """Evenly spaced points of a uniform mesh, and the first component there. Collective."""
    middles, _ = mean_profile(solver)
    half = (
        solver.mesh.comm.allreduce(np.ptp(cell_ends(solver.mesh), axis=1).max(initial=0), max) / 2
    )
    x = np.linspace(middles[0] - half, middles[-1] + half, 2 * per_cell * len(middles) + 1)[1::2]
    return x, oedg.sample(solver, x).reshape(len(x), -1)[:, 0]
