"""The steady problem that most tests of the steady solver share, and so compile once."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import mesh as dmesh

import oedg_fenicsx as oedg


def front(s):
    return ufl.conditional(ufl.gt(s, 0.27), 1.0, 0.0)


def oblique(profile=front, n=6, comm=MPI.COMM_WORLD, degree=2, start=0.0, **options):
    """A solver that carries a profile across the unit square, and its exact solution."""
    mesh = dmesh.create_unit_square(comm, n, n)
    x = ufl.SpatialCoordinate(mesh)
    exact = profile(x[1] - 0.6 * x[0])
    bcs = [oedg.Inflow(lambda x: np.full(x.shape[1], True), exact)]
    return oedg.Solver(mesh, oedg.Advection([1.0, 0.6]), degree, start, bcs, **options), exact
