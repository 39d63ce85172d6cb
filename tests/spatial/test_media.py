"""Coefficients that jump, against exact solutions."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ranks import on_ranks
from sample_meshes import by_input_cell, everywhere, sample_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers

slow = pytest.mark.slow


def piecewise(mesh, left, right, at=0.5):
    function = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    function.interpolate(lambda x: np.where(x[0] < at, left, right))
    return function


class Sound(oedg.ConservationLaw):
    """The state is compression and momentum; the flux is velocity and pressure."""

    def __init__(self, density, modulus):
        self.density, self.modulus = density, modulus

    def flux(self, u):
        d = len(u) - 1
        rows = [[self.modulus * u[0] * (i == j) for j in range(d)] for i in range(d)]
        return ufl.as_matrix([[u[1 + j] / self.density for j in range(d)], *rows])

    def wave_speed(self, u, n):
        return ufl.sqrt(self.modulus / self.density)


def pulse_error(cells, degree, cell="interval", by_position=False, **options):
    """From a speed and impedance of 1 to a speed of 1/2 and an impedance of 2."""
    dim = 1 if cell == "interval" else 2
    box, counts = [[0, 0], [1, 3 / cells]], [cells, 3]
    mesh = (
        oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], cells, periodic=False)
        if dim == 1
        else oedg.create_periodic_box(MPI.COMM_WORLD, box, counts, cell, periodic="y")
    )
    density = piecewise(mesh, 1.0, 4.0)
    if by_position:
        density = ufl.conditional(ufl.SpatialCoordinate(mesh)[0] < 0.5, 1.0, 4.0)

    def exact(x, t):
        def shape(s):
            return np.exp(-(((s - 0.25) / 0.05) ** 2))

        forth, back = shape(x[0] - t), shape(1 - x[0] - t) / 3
        through, left = 4 / 3 * shape(2 * x[0] - 0.5 - t), x[0] < 0.5
        state = [np.where(left, forth + back, through), np.where(left, forth - back, 2 * through)]
        return state + [0 * x[0]] * (dim - 1)

    ends = [oedg.Inflow(everywhere, [0] * (dim + 1))]
    solver = oedg.Solver(mesh, Sound(density, 1), degree, lambda x: exact(x, 0), ends, **options)
    solver.run(0.27)  # The pulse straddles the interface.
    return oedg.error_norms(solver, lambda x: exact(x, 0.27)).linf


@pytest.mark.parametrize(
    ("degree", "cell", "options"),
    [
        (2, "interval", {}),
        (2, "interval", {"by_position": True, "sharp": True}),
        pytest.param(1, "interval", {"sharp": True}, marks=slow),
        pytest.param(3, "interval", {"scheme": "rk4"}, marks=slow),
        pytest.param(2, "interval", {"backend": "ffcx"}, marks=slow),
        pytest.param(2, "triangle", {"sharp": True}, marks=slow),
        pytest.param(3, "quadrilateral", {"sharp": True}, marks=slow),
    ],
)
def test_sound_crosses_into_another_medium_at_full_order(degree, cell, options):
    coarse, fine = (pulse_error(cells, degree, cell, **options) for cells in (160, 320))
    assert np.log2(coarse / fine) > degree + 0.7, (coarse, fine)


class Traffic(oedg.ConservationLaw):
    def __init__(self, limit):
        self.limit = limit

    def flux(self, u):
        return self.limit * u * (1 - u)

    def wave_speed(self, u, n):
        return self.limit * abs(1 - 2 * u)


@pytest.mark.parametrize(
    ("limits", "states", "flow"),
    [
        ((1, 0.5), (0.1, 0.1), 0.09),  # All cars pass.
        ((1, 0.5), (0.4, 0.1), 0.125),  # A queue forms, and the slow road runs at capacity.
        ((0.5, 1), (0.9, 0.1), 0.125),  # A queue on the slow road dissolves.
        ((1, 0.5), (0.3, 0.9), 0.045),  # A jam ahead.
    ],
)
def test_traffic_passes_a_new_speed_limit_as_supply_and_demand_allow(limits, states, flow):
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [-1, 1], 200, periodic=False)
    law, start = Traffic(piecewise(mesh, *limits, at=0)), lambda x: np.where(x[0] < 0, *states)
    solver = oedg.Solver(mesh, law, 2, start, [oedg.Outflow(everywhere)], sharp=True)
    solver.run(0.9)
    ahead = solver.u.function_space.mesh.geometry.x[node_numbers(mesh)][..., 0].mean(1) > 0
    gained = solver.cell_volumes[ahead] @ (solver.cell_means()[ahead, 0] - states[1])
    left = limits[1] * states[1] * (1 - states[1])
    assert gained / 0.9 + left == pytest.approx(flow, rel=0.02)


def test_a_medium_that_changes_in_every_cell_is_still_damped():
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], 60, periodic=False)
    speed = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    speed.interpolate(lambda x: 1 + x[0])
    bcs = [oedg.Inflow(lambda x: x[0] < 0.5, 1.0), oedg.Outflow(everywhere)]
    solver = oedg.Solver(mesh, oedg.Advection([speed]), 2, 0.0, bcs)
    solver.run(0.4)
    assert oedg.sample(solver, np.linspace(0, 1, 500)).min() > -0.01


def level_set(mesh):
    level = fem.Function(fem.functionspace(mesh, ("P", 1)))
    level.interpolate(lambda x: x[0] - 0.5)
    return level


WAYS = {
    "number": lambda mesh, x: ufl.conditional(x[0] < 0.5, 1, 3),
    "constant": lambda mesh, x: ufl.conditional(x[0] >= fem.Constant(mesh, 0.5), 3, 1),
    "sign": lambda mesh, x: 2 + ufl.sign(x[0] - 0.5),
    "level set": lambda mesh, x: ufl.conditional(ufl.Not(level_set(mesh) > 0), 1, 3),
    "and": lambda mesh, x: ufl.conditional(ufl.And(x[0] > 0.5, ufl.dot(x, x) < 9), 3, 1),
}


class Layered(oedg.ConservationLaw):
    def __init__(self, term, k):
        self.term, self.k = term, k

    def flux(self, u):
        return (self.k if self.term == "flux" else 1) * u

    def wave_speed(self, u, n):
        return self.k

    def viscous_flux(self, u, grad_u):
        return self.k * grad_u if self.term == "viscous" else None

    def diffusivity(self, u):
        return self.k

    def nonconservative(self, u, grad_u):
        if self.term == "nonconservative":
            return self.k * grad_u[0] + u * ufl.grad(self.k)[0]


def layered(term, coefficient):
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], 8, periodic=False)
    law = Layered(term, coefficient(mesh, ufl.SpatialCoordinate(mesh)))
    return oedg.Solver(mesh, law, 2, lambda x: 1 + np.sin(9 * x[0]) + (x[0] < 0.5), ENDS)


ENDS = [oedg.Inflow(everywhere, 1)]


def as_function(mesh, x, at=0.5):
    function = fem.Function(fem.functionspace(mesh, ("DG", 1)))
    function.interpolate(piecewise(mesh, 1, 3, at))
    return function


@pytest.mark.parametrize("term", ["flux", "viscous", "nonconservative"])
@pytest.mark.parametrize(
    "way", [way if way == "constant" else pytest.param(way, marks=slow) for way in WAYS]
)
def test_however_a_jump_is_written_it_acts_as_a_dg_function_does(way, term):
    ours, theirs = layered(term, WAYS[way]), layered(term, as_function)
    ours.run(1e-3), theirs.run(1e-3)
    np.testing.assert_allclose(ours.u.x.array, theirs.u.x.array, atol=1e-11)


def after_moving_the_interface():
    def movable(mesh, x):
        places.append(fem.Constant(mesh, 0.57))
        return ufl.conditional(x[0] >= places[0], 3, 1)

    places = []
    ours, theirs = layered("flux", movable), layered("flux", lambda *at: as_function(*at, 0.25))
    places[0].value = 0.25
    return abs(ours.time_derivative().x.array - theirs.time_derivative().x.array).max()


def test_an_interface_follows_its_constant():
    assert after_moving_the_interface() < 1e-11


@slow
def test_also_on_three_ranks():
    assert max(on_ranks(3, after_moving_the_interface)) < 1e-11


def in_two_media(backend="simd"):
    mesh = sample_mesh("triangle", 4)
    law = Sound(piecewise(mesh, 1.0, 4.0), piecewise(mesh, 1.0, 0.5, at=0.3))
    start, rim = (lambda x: [np.sin(5 * x[1]), x[0], 0 * x[0]]), [oedg.Inflow(everywhere, [0] * 3)]
    solver = oedg.Solver(mesh, law, 1, start, rim, backend=backend)
    solver.run(0.05)
    return by_input_cell(mesh, solver.u.x.array.reshape(-1, 9))


@slow
def test_backends_and_ranks_agree():
    serial = in_two_media()
    np.testing.assert_allclose(in_two_media("ffcx"), serial, atol=1e-12)
    np.testing.assert_allclose(on_ranks(3, in_two_media)[0], serial, atol=1e-12)
