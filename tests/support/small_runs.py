"""Small solvers and Functions that the tests of the loop, checkpoints and output share."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh

import oedg_fenicsx as oedg

CELLS = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def wave_density(x, t=0.0):
    return 1 + 0.3 * np.sin(2 * np.pi * (x[0] + x[1] - 1.5 * t))


def wave(comm=MPI.COMM_WORLD, *, n=4, degree=2, gamma=1.4, cell="triangle", height=1.0):
    """A density wave that moves at (1, 0.5) through a periodic square, at pressure 2."""
    mesh = oedg.create_periodic_box(comm, [[0, 0], [1, height]], [n, n], dmesh.to_type(cell))

    def initial(x):
        density = wave_density(x)
        return np.array([density, density, density / 2, 2 / (gamma - 1) + 0.625 * density])

    return oedg.Solver(mesh, oedg.Euler(gamma), degree, initial)


def state(solver):
    return solver.u.x.array.tobytes(), solver.t, solver.steps


def whole(solver):
    """The coefficients of all cells, in the order of the mesh's input, on every rank."""
    mesh, space = solver.mesh, solver.u.function_space
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    rows = solver.u.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[:owned]]
    numbers = mesh.comm.allgather(np.array(mesh.topology.original_cell_index[:owned]))
    return np.concatenate(mesh.comm.allgather(rows))[np.argsort(np.concatenate(numbers))]


def unit_mesh(cell, n=2, comm=MPI.COMM_WORLD):
    kind = dmesh.to_type(cell)
    if cell == "interval":
        return dmesh.create_unit_interval(comm, n)
    if dmesh.cell_dim(kind) == 2:
        return dmesh.create_unit_square(comm, n, n, kind)
    return dmesh.create_unit_cube(comm, n, n, n, kind)


def ring(comm=MPI.COMM_WORLD, sectors=7):
    """The annulus 1 < r < 2 in cubic quadrilaterals, which bulge beyond their nodes."""
    element = basix.ufl.element(
        "P", "quadrilateral", 3, shape=(2,), lagrange_variant=basix.LagrangeVariant.equispaced
    )
    i, j = np.rint(3 * element.basix_element.points.T).astype(int)
    cells = (3 * np.arange(sectors)[:, None] + j) % (3 * sectors) * 4 + i
    angle, radius = np.meshgrid(np.arange(3 * sectors), 1 + np.arange(4) / 3, indexing="ij")
    z = (radius * np.exp(2j * np.pi * angle / (3 * sectors))).ravel()
    mine = slice(None if comm.rank == 0 else 0)
    x = np.column_stack([z.real, z.imag])
    return dmesh.create_mesh(comm, cells[mine].astype(np.int64), e=ufl.Mesh(element), x=x[mine])


def function(mesh, degree, formula, shape=None, name="f"):
    u = fem.Function(fem.functionspace(mesh, ("DG", degree, shape)), name=name)
    u.interpolate(formula)
    return u


def random_modes(mesh, degree, family="DG", shape=None):
    """A discontinuous Function with random coefficients in an orthonormal basis."""
    variant = {"dpc_variant": basix.DPCVariant.legendre}
    if family == "DG":
        variant = {"lagrange_variant": basix.LagrangeVariant.legendre}
    element = basix.ufl.element(
        family, mesh.basix_cell(), degree, shape=shape, discontinuous=True, **variant
    )
    u = fem.Function(fem.functionspace(mesh, element), name="f")
    u.x.array[:] = np.random.default_rng(0).uniform(-1, 1, u.x.array.size)
    return u


def refusal(call, *args, **kwargs):
    """The kind and text of the error that a call raises, to carry back from another rank."""
    try:
        call(*args, **kwargs)
    except BaseException as error:
        return f"{type(error).__name__}: {error}"
    return "no error"
