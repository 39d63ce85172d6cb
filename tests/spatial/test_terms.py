"""Non-conservative terms, rest states and time in a law, against exact solutions."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ranks import on_ranks
from sample_meshes import by_input_cell, everywhere, sample_mesh

import oedg_fenicsx as oedg

slow = pytest.mark.slow
TAU = 2 * np.pi


def order(errors):
    return np.log2(errors[-2] / errors[-1])


class Everything(oedg.ConservationLaw):
    """Each kind of term at once. It is no physics, but f solves it."""

    def __init__(self, mesh):
        self.dim = mesh.topology.dim
        self.medium = fem.Function(fem.functionspace(mesh, ("DG", 0)))
        self.medium.interpolate(lambda x: 1 + x[0])

    def flux(self, u):
        return ufl.outer(u, ufl.as_vector([u[1], 0.5, 0.2][: self.dim]))

    def wave_speed(self, u, n):
        return 2 * abs(u[1]) + 1

    def viscous_flux(self, u, grad_u):
        return self.diffusivity(u) * grad_u

    def diffusivity(self, u):
        return 0.01 * self.medium * (1 + u[0] ** 2)

    def nonconservative(self, u, grad_u):
        return ufl.as_vector([0, (1 + oedg.space_time(u)[1]) * u[0] * grad_u[0, 0]])

    def rest_state(self, x):
        return [ufl.sin(x[0]), 0]


def everything(kind, degree, backend="simd"):
    mesh = sample_mesh(kind, 3)
    bcs = [oedg.Inflow(lambda x: x[0] < 1e-9, [1, 0.5]), oedg.Outflow(everywhere)]

    def initial(x):
        return [np.cos(3 * x[0] + x[1]) + (x[0] > 0.5), 0.3 + x[1] * x[0] - x[2]]

    solver = oedg.Solver(mesh, Everything(mesh), degree, initial, bcs, backend=backend)
    solver.t = 0.3
    rate = solver.time_derivative().x.array.reshape(
        len(solver.u.x.array) // solver.u.function_space.element.space_dimension, -1
    )
    solver.step(1e-4)
    return by_input_cell(mesh, np.c_[rate, solver.u.x.array.reshape(rate.shape)])


@pytest.mark.parametrize(
    ("kind", "degree"),
    [
        ("triangle", 2),
        pytest.param("curved quadrilateral", 1, marks=slow),
        pytest.param("interval", 3, marks=slow),
        pytest.param("rectangle", 0, marks=slow),
        pytest.param("curved triangle", 2, marks=slow),
        pytest.param("tetrahedron", 1, marks=slow),
        pytest.param("hexahedron", 1, marks=slow),
    ],
)
def test_backends_and_ranks_agree_on_all_terms(kind, degree):
    simd = everything(kind, degree)
    assert np.abs(everything(kind, degree, "ffcx") - simd).max() < 1e-12 * np.abs(simd).max()
    parallel = on_ranks(3, everything, kind, degree)[0]
    assert np.abs(parallel - simd).max() < 1e-12 * np.abs(simd).max()


class AdvectiveBurgers(oedg.ConservationLaw):
    """u_t + u u_x = 0. A straight path gives the shock speed of the conservative form."""

    def flux(self, u):
        return 0 * u

    def wave_speed(self, u, n):
        return abs(u)

    def nonconservative(self, u, grad_u):
        return u * grad_u[0]


def test_a_straight_path_gives_burgers_shock():
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], 40, periodic=False)
    bcs = [oedg.Inflow(lambda x: x[0] < 0.5, 2.0), oedg.Outflow(everywhere)]
    solver = oedg.Solver(mesh, AdvectiveBurgers(), 2, lambda x: 2.0 * (x[0] < 0.2), bcs)
    solver.run(0.5)
    assert solver.sharp
    assert solver.cell_volumes @ solver.cell_means()[:, 0] == pytest.approx(1.4, abs=1e-3)
    assert oedg.error_norms(solver, lambda x: 2.0 * (x[0] < 0.7)).l1 < 0.03


class Atmosphere(oedg.Euler):
    """A gas under a unit gravity along the last axis."""

    def source(self, u, x, t):
        d = len(x)
        return [0] * d + [-u[0], -u[d]]

    def rest_state(self, x):
        density = ufl.exp(-x[len(x) - 1])
        return self.from_primitive(density, [0] * len(x), density)


@pytest.mark.parametrize("kind", ["interval", pytest.param("quadrilateral", marks=slow)])
@pytest.mark.parametrize("condition", [oedg.SlipWall, oedg.Outflow])
def test_an_atmosphere_stays_at_rest(kind, condition):
    mesh, law = sample_mesh(kind, 4), Atmosphere()
    start = law.rest_state(ufl.SpatialCoordinate(mesh))
    solver = oedg.Solver(mesh, law, 2, start, [condition(everywhere)])
    before = solver.u.x.array.copy()
    solver.run(1.0)
    assert np.abs(solver.u.x.array - before).max() < 1e-13


def test_a_wave_in_that_atmosphere_is_the_one_without_a_rest_state():
    class Unbalanced(Atmosphere):
        def rest_state(self, x):
            return None

    def initial(x):
        pressure = np.exp(-x[0]) + 0.05 * np.exp(-100 * (x[0] - 0.5) ** 2)
        return Atmosphere().from_primitive(np.exp(-x[0]), [0], pressure)

    def difference(cells):
        mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], cells, periodic=False)
        laws, walls = (Atmosphere(), Unbalanced()), [oedg.SlipWall(everywhere)]
        a, b = (oedg.Solver(mesh, law, 2, initial, walls, oe=False) for law in laws)
        a.run(0.5, dt=0.1 / cells), b.run(0.5, dt=0.1 / cells)
        return np.abs(a.u.x.array - b.u.x.array).max()

    differences = [difference(32), difference(64)]
    assert differences[1] < 0.05 / 1000 and order(differences) > 2.7


def test_a_velocity_is_taken_at_each_stage_s_time():
    def error(cells):
        mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], cells)
        law = oedg.Advection(lambda x, t: ufl.sin(TAU * t))  # It starts from rest.
        solver = oedg.Solver(mesh, law, 2, lambda x: np.sin(TAU * x[0]), sharp=True)
        solver.run(1.5)
        return oedg.error_norms(solver, lambda x: np.sin(TAU * (x[0] - 1 / np.pi))).l2

    errors = [error(20), error(40)]
    assert errors[1] < 1e-4 and order(errors) > 2.7


@pytest.mark.parametrize("degree", [pytest.param(1, marks=slow), 2, pytest.param(3, marks=slow)])
def test_a_swirl_that_reverses_brings_the_state_back(degree):
    def swirl(x, t):
        s, c = (ufl.sin(np.pi * x[i]) for i in range(2)), [ufl.cos(np.pi * x[i]) for i in range(2)]
        sx, sy = s
        return 2 * ufl.cos(TAU * t) * sx * sy * ufl.as_vector([sx * c[1], -sy * c[0]])

    def wave(x):
        return np.sin(TAU * x[0]) * np.cos(TAU * x[1])

    def error(cells):
        mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [[0, 0], [1, 1]], cells)
        solver = oedg.Solver(mesh, oedg.Advection(swirl), degree, wave, sharp=True)
        solver.run(0.5)
        return oedg.error_norms(solver, wave).l2

    assert order([error(16), error(32)]) > degree + 0.6


def test_diffusion_written_into_the_flux_converges():
    class Heat(oedg.ConservationLaw):
        def flux(self, u):
            return -0.1 * ufl.grad(u)

        def wave_speed(self, u, n):
            return 0

    def error(cells):
        mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], cells)
        solver = oedg.Solver(mesh, Heat(), 2, lambda x: np.sin(TAU * x[0]))
        solver.run(0.05, dt=0.02 / cells**2)
        return oedg.error_norms(solver, lambda x: np.exp(-0.005 * TAU**2) * np.sin(TAU * x[0])).l2

    assert order([error(8), error(16)]) > 2.7


@pytest.mark.parametrize("hook", ["flux", "viscous_flux", "nonconservative"])
def test_a_term_that_is_not_linear_in_the_gradient_is_refused(hook):
    law = oedg.Burgers()
    setattr(law, hook, lambda u, *_: ufl.grad(u)[0] ** 2 if hook == "flux" else _[0][0] ** 2)
    with pytest.raises(ValueError, match="linear in"):
        oedg.Solver(sample_mesh("interval", 3, periodic=True), law, 1, 1.0)


@pytest.mark.parametrize(
    ("base", "name"), [(oedg.Burgers, "viscosity"), (oedg.Advection, "diffusivity")]
)
def test_a_subclass_keeps_its_own_attribute_to_itself(base, name):
    arguments = [[1.0]] * (base is oedg.Advection)
    uses_both = {"fields": lambda self, u: {"scaled": u * self.viscosity * self.diffusivity}}
    own, plain = type("Own", (base,), uses_both)(*arguments), base(*arguments)
    setattr(own, name, 0.3)
    mesh = sample_mesh("interval", 8, periodic=True)
    a, b = (oedg.Solver(mesh, law, 2, lambda x: x[0]).time_derivative() for law in (own, plain))
    assert np.array_equal(a.x.array, b.x.array)
    setattr(plain, name, 0.3)
    assert oedg.Solver(mesh, plain, 2, 1.0).sharp
