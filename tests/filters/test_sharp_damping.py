"""The sharp damping against its plain statement, its invariants, and what it is for."""

from mpi4py import MPI

import basix
import numpy as np
import pytest
import shock_reflection
import two_plates
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from ranks import on_ranks
from sample_meshes import by_input_cell, everywhere, sample_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx.filters.plain.measures import cell_means, damped, values_at
from oedg_fenicsx.filters.plain.sharp import sharp_damping

slow = pytest.mark.slow


def speed(u, n):
    """Written so that it takes arrays as well as UFL."""
    return abs(u[1] * n[0] + 0.3 * n[len(n) - 1]) + u[0] ** 2


def patchy(V, seed=0):
    """Waves and a front, with noise that ranges from none to dominant."""
    u, rng = fem.Function(V, dtype=V.mesh.geometry.x.dtype), np.random.default_rng(seed)
    u.interpolate(lambda x: [x[0] + x[1] + (x[0] > 0.55), np.sin(2 * x[0]), np.cos(x[1] + x[0])])
    cells = u.x.array.reshape(len(V.dofmap.list), -1)
    cells += rng.uniform(-1, 1, cells.shape) * rng.uniform(0, 1, (len(cells), 1)) ** 6
    return u


@pytest.mark.parametrize(
    ("kind", "family", "degree"),
    [
        ("interval", "DG", 4),
        ("triangle", "DG", 2),
        ("quadrilateral", "DQ", 2),
        ("tetrahedron", "DG", 2),
        pytest.param("triangle", "DG", 1, marks=slow),
        pytest.param("triangle", "DG", 6, marks=slow),
        pytest.param("rectangle", "DPC", 3, marks=slow),
        pytest.param("curved triangle", "DG", 3, marks=slow),
        pytest.param("hexahedron", "DQ", 1, marks=slow),
        pytest.param("brick", "DPC", 3, marks=slow),
    ],
)
def test_the_kernel_equals_the_plain_statement(kind, family, degree):
    n = {"interval": 30, "triangle": 5, "quadrilateral": 6, "tetrahedron": 3}.get(kind, 4)
    mesh = sample_mesh(kind, n, periodic=kind in ("interval", "rectangle"))
    V = fem.functionspace(mesh, (family, degree, (3,)))
    points = basix.create_lattice(mesh.basix_cell(), degree, basix.LatticeType.equispaced, True)
    oe = oedg.OEFilter(V, wave_speed=speed, vectors=[(1, 2)], sharp=True)
    for dt in (0.02 / n, 0.3 / n):
        u = patchy(V)
        delta = sharp_damping(u, speed, [(1, 2)], dt)
        expected, means = damped(u, delta, dt, points), cell_means(u)[0]
        oe.apply(u, dt)

        assert dt * delta.max() > 1e-3
        found = oe.damping.x.array.reshape(delta.shape)
        # The plain statement takes roots of integrals, which magnifies their round-off near zero.
        np.testing.assert_allclose(found, delta, rtol=1e-7, atol=1e-11)
        difference = values_at(u, points) - expected
        np.testing.assert_allclose(difference - difference[:, :1], 0, atol=1e-8)
        np.testing.assert_allclose(cell_means(u)[0], means, rtol=0, atol=1e-13)


class Isothermal(oedg.ConservationLaw):
    """A gas with a sound speed of 3, so that its flux is far larger than its momentum."""

    def flux(self, u):
        momentum = ufl.as_vector(list(u)[1:])
        stress = ufl.outer(momentum, momentum) / u[0] + 9 * u[0] * ufl.Identity(len(momentum))
        return ufl.as_matrix([list(momentum), *(list(stress[i, :]) for i in range(len(momentum)))])

    def wave_speed(self, u, n):
        return abs(sum(u[1 + i] * n[i] for i in range(len(n)))) / u[0] + 3


@pytest.mark.parametrize(
    ("kind", "degree", "vectors"),
    [
        ("triangle", 2, [(1, 2)]),
        ("triangle", 2, []),
        pytest.param("quadrilateral", 2, [(1, 2)], marks=slow),
        pytest.param("tetrahedron", 1, [(1, 2, 3)], marks=slow),
        pytest.param("hexahedron", 1, [(1, 2, 3)], marks=slow),
    ],
)
def test_the_kernel_equals_the_plain_statement_for_a_law(kind, degree, vectors):
    mesh, law = sample_mesh(kind, 5 if degree == 2 else 3), Isothermal()
    V = fem.functionspace(mesh, ("DG", degree, (mesh.topology.dim + 1,)))
    u, oe = fem.Function(V), oedg.OEFilter(V, law, vectors=vectors, sharp=True)
    # A shock, and a shear layer across it.
    u.interpolate(
        lambda x: [4 - (x[0] > 0.55), 2.0 * (x[0] < 0.55) + (x[1] > 0.3), *(0.1 * x)][: V.dofmap.bs]
    )
    u.x.array[:] += np.random.default_rng(0).uniform(-0.1, 0.1, len(u.x.array))

    def flux(u, n):
        return np.array([u[1:] @ n, *(u[1:] * (u[1:] @ n) / u[0] + 9 * u[0] * n)])

    delta = sharp_damping(u, law.wave_speed, vectors, 0.01, flux)
    without_law = sharp_damping(u, law.wave_speed, vectors, 0.01)
    assert delta.sum() > 0.1 and abs(delta - without_law).sum() > 0.1 * delta.sum()
    oe.apply(u, 0.01)
    np.testing.assert_allclose(
        oe.damping.x.array.reshape(delta.shape), delta, rtol=1e-9, atol=1e-11
    )


@pytest.mark.parametrize("normal_velocity", [0, 0.05])
def test_a_shear_layer_is_left_alone_where_a_shock_is_not(normal_velocity):
    V = fem.functionspace(sample_mesh("rectangle", 5), ("DQ", 1, (3,)))
    u, oe = fem.Function(V), oedg.OEFilter(V, Isothermal(), vectors=[(1, 2)], sharp=True)

    def largest_rate(momentum):
        u.interpolate(lambda x: [1 + 0 * x[0], *momentum(1.0 * (x[0] < 0.53))])
        oe.apply(u, 0.01)
        return oe.damping.x.array.max()

    assert largest_rate(lambda step: [step, 0 * step]) > 1
    assert largest_rate(lambda step: [normal_velocity + 0 * step, step]) < 1e-12


def result(matrix=None, *, seed=0, scale=1, shift=0, pace=1, dt=0.05, turn=None, **options):
    """One field on a mapped mesh, filtered in other units, and brought back to the first ones."""
    values = patchy(fem.functionspace(sample_mesh("triangle", 4), ("DG", 2, (3,))), seed).x.array
    mesh = sample_mesh("triangle", 4, matrix=matrix)
    V, turn = fem.functionspace(mesh, ("DG", 2, (3,))), np.eye(3) if turn is None else turn
    flow = fem.Constant(mesh, pace * (np.eye(2) if matrix is None else matrix) @ [1, 0.5])
    oe = oedg.OEFilter(
        V, wave_speed=lambda u, n: abs(ufl.dot(flow, n)), vectors=[(1, 2)], sharp=True, **options
    )
    u = fem.Function(V)
    u.x.array[:] = ((values.reshape(-1, 3) @ turn.T + shift) * scale).ravel()
    oe.apply(u, dt / pace)
    return values.reshape(-1, 3), (u.x.array.reshape(-1, 3) / scale - shift) @ turn


@settings(max_examples=5)
@given(
    seed=st.integers(0, 99),
    powers=st.lists(st.floats(-12, 12), min_size=4, max_size=4),
    shift=st.floats(-100, 100),
    angle=st.floats(0, 7),
)
def test_units_and_axes_cancel(seed, powers, shift, angle):
    scalar, vector, length, pace = 10.0 ** np.array(powers)
    turn = np.eye(3)
    turn[1:, 1:] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    before, expected = result(seed=seed)
    assert np.abs(expected - before).max() > 0.01
    scale = [-scalar, vector, vector]
    _, found = result(
        length * turn[1:, 1:], seed=seed, scale=scale, shift=shift, pace=pace, turn=turn
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_with_anisotropic_any_affine_map_cancels():
    before, expected = result(anisotropic=True)
    assert np.abs(expected - before).max() > 0.01
    _, found = result(np.array([[1, 0.3], [0.002, 0.001]]), anisotropic=True)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.fixture(scope="module")
def system():
    V = fem.functionspace(sample_mesh("triangle", 5), ("DG", 2, (3,)))
    return V, oedg.OEFilter(V, wave_speed=speed, vectors=[(1, 2)], sharp=True)


@given(seed=st.integers(0, 99), dt=st.floats(0, 1e6), power=st.floats(-100, 1))
def test_means_are_kept_and_no_cell_gains_energy(system, seed, dt, power):
    V, oe = system
    u = patchy(V, seed)
    u.x.array[:] *= 10**power
    points, weights = basix.make_quadrature(basix.CellType.triangle, 4, basix.QuadratureType(1))
    before = values_at(u, points) / 10**power
    oe.apply(u, dt)
    after = values_at(u, points) / 10**power
    assert (oe.damping.x.array >= 0).all()
    np.testing.assert_allclose(weights @ after, weights @ before, rtol=0, atol=1e-14)
    assert (weights @ after**2 <= weights @ before**2 + 1e-14).all()


def test_a_resolved_field_keeps_its_bits_however_long_the_step(system):
    V, oe = system
    u = fem.Function(V)
    u.interpolate(lambda x: [np.sin(3 * x[0] + x[1]), np.exp(x[0]), np.cos(2 * x[1])])
    before = u.x.array.copy()
    oe.apply(u, 1e6)
    np.testing.assert_array_equal(u.x.array, before)


@slow
def test_single_precision():
    results = []
    for dtype in (np.float64, np.float32):
        u = patchy(fem.functionspace(sample_mesh("triangle", 4, dtype=dtype), ("DG", 2, (3,))))
        oedg.OEFilter(u.function_space, wave_speed=speed, sharp=True).apply(u, 0.05)
        results.append(u.x.array)
    np.testing.assert_allclose(*results, atol=1e-4)


def square_wave(**options):
    """The L1 error and the overshoot after one period."""

    def wave(x):
        return 1.0 * (np.abs(x[0] - 0.5) < 0.217)

    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [0, 1], 50)
    solver = oedg.Solver(mesh, oedg.Advection([1.0]), 3, wave, **options)
    solver.run(1.0)
    values = values_at(solver.u, np.linspace(0, 1, 12)[:, None])
    return oedg.error_norms(solver, wave).l1, np.abs(values - 0.5).max() - 0.5


def test_a_jump_is_sharper_than_with_the_papers_damping_whatever_the_scheme():
    paper, _ = square_wave()
    errors, overshoots = np.transpose(
        [square_wave(sharp=True, scheme=scheme) for scheme in (None, "ssprk3", "rk4", "ssprk104")]
    )
    assert errors.max() < 0.6 * paper
    assert errors.max() < 1.15 * errors.min()
    assert overshoots.max() < 0.02 < square_wave(oe=False)[1]


@slow
@pytest.mark.parametrize("flux", [oedg.flux_llf, oedg.flux_hllc])
def test_a_coarse_vortex_is_as_accurate_as_with_no_damping(flux):
    gas = oedg.Euler()

    def vortex(x):
        swirl = 5 / (2 * np.pi) * np.exp((1 - x[0] ** 2 - x[1] ** 2) / 2)
        density = (1 - swirl**2 / 7) ** 2.5
        return gas.from_primitive(density, [1 - x[1] * swirl, 1 + x[0] * swirl], density**1.4)

    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [[-5, -5], [5, 5]], 16, "quadrilateral")
    errors = []
    for options in ({"sharp": True}, {"oe": False}):
        solver = oedg.Solver(mesh, gas, 2, vortex, numerical_flux=flux, **options)
        solver.run(10)
        errors.append(oedg.error_norms(solver, lambda x: vortex(x)[0], "density").l2)
    assert errors[0] < 1.2 * errors[1]


class BuckleyLeverett(oedg.ConservationLaw):
    def flux(self, u):
        return ufl.as_vector([u**2 / (u**2 + (1 - u) ** 2 / 4)])

    def wave_speed(self, u, n):
        return ufl.as_ufl(2.34)


@slow
@pytest.mark.parametrize(
    "degree",
    [pytest.param(1, marks=pytest.mark.xfail(reason="The error is 0.53 h, not 0.5 h.")), 2, 3, 4],
)
def test_a_flux_that_is_not_convex_gives_the_entropy_solution(degree):
    """A fan from 1 down to the point of tangency, 1 / sqrt(5), and then a shock."""
    fan = np.linspace(1, 5**-0.5, 2000)
    speeds = fan * (1 - fan) / 2 / (fan**2 + (1 - fan) ** 2 / 4) ** 2

    def exact(x):
        return np.interp((x[0] - 0.2) / 0.4, speeds, fan, right=0)

    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [0, 1], 200, periodic=False)
    bcs = [oedg.Outflow(everywhere)]
    solver = oedg.Solver(
        mesh, BuckleyLeverett(), degree, lambda x: 1.0 * (x[0] < 0.2), bcs, sharp=True
    )
    solver.run(0.4)
    assert oedg.error_norms(solver, exact).l1 < 0.5 / 200


def burgers_front(comm=MPI.COMM_WORLD, backend="simd"):
    mesh = sample_mesh("triangle", 6, comm, periodic=True)
    solver = oedg.Solver(
        mesh, oedg.Burgers(), 2, lambda x: 0.3 + (x[0] + x[1] < 0.8), sharp=True, backend=backend
    )
    solver.run(0.15)
    return by_input_cell(mesh, solver.cell_means())


@slow
def test_any_backend_and_number_of_ranks():
    expected = burgers_front(MPI.COMM_SELF)
    np.testing.assert_allclose(burgers_front(MPI.COMM_SELF, "ffcx"), expected, rtol=0, atol=1e-11)
    np.testing.assert_allclose(on_ranks(3, burgers_front)[0], expected, rtol=0, atol=1e-11)


@slow
def test_a_density_that_should_be_constant_does_not_spoil_a_shear_layer():
    gas, errors = oedg.Euler(), []
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [[0, 0], [1, 1]], 16, "quadrilateral")
    for options in ({"sharp": True}, {"oe": False}):
        solver = oedg.Solver(
            mesh,
            gas,
            2,
            lambda x: gas.from_primitive(1, [0.5 + 0.3 * np.sin(2 * np.pi * x[1]), 0 * x[0]], 1),
            **options,
        )
        solver.run(0.3)
        errors.append(oedg.error_norms(solver, lambda x: 1 + 0 * x[0], "density").linf)
    assert errors[0] < 1.2 * errors[1]


@slow
@pytest.mark.parametrize("cell", ["quadrilateral", "triangle"])
def test_steady_flows_converge(cell):
    for demo, resolution in [(shock_reflection, 8), (two_plates, 3)]:
        residue = oedg.Residue(tolerance=1e-11)
        demo.setup(resolution, cell=cell, sharp=True).run(demo.T_END, callbacks=[residue])
        assert residue.values[-1] <= 1e-11
