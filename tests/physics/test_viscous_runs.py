"""Runs with viscous terms, against exact solutions."""

import numpy as np
import pytest
import ufl
import viscous_orders
from common import box_mesh, everywhere, side
from common.riemann import riemann_solution
from pytest import approx
from ranks import on_ranks
from sample_meshes import sample_mesh
from scipy.special import erf
from small_runs import whole

import oedg_fenicsx as oedg


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("problem", "cell", "degree", "resolution"),
    [
        ("diffusion", "quadrilateral", 2, 8),
        slow("couette", "quadrilateral", 2, 6),
        ("becker", "interval", 1, 128),
        slow("becker", "interval", 2, 256),
        *(slow("diffusion", "quadrilateral", k, 8) for k in (1, 3)),
        *(slow("diffusion", "triangle", k, 8) for k in (1, 2, 3)),
        slow("couette", "triangle", 1, 12),
        slow("couette", "triangle", 3, 4),
        slow("becker", "interval", 3, 128),
    ],
)
def test_order_with_the_damping_on(problem, cell, degree, resolution):
    errors = []
    for n in (resolution, 2 * resolution):
        solver = viscous_orders.setup(problem, n, degree, cell)
        solver.run(viscous_orders.T_END)
        errors.append(viscous_orders.errors(solver, problem))
    order, other = np.log2(np.divide(*errors))
    assert solver.backend == "simd" and order > degree + 0.75
    if problem == "couette":  # The drag is a gradient.
        assert other > degree - 0.25 and errors[1][1] < 1e-3


@pytest.mark.slow
def test_burgers_travelling_wave():
    def exact(x, t):
        return 1 - ufl.tanh((x[0] - t) / (2 * 0.05))

    mesh, bcs = box_mesh([-0.5, 1], 60), [oedg.Inflow(everywhere, exact)]
    x = ufl.SpatialCoordinate(mesh)
    solver = oedg.Solver(mesh, oedg.Burgers(viscosity=0.05), 2, exact(x, 0), bcs)
    solver.run(0.5)
    assert oedg.error_norms(solver, exact(x, 0.5)).linf < 2e-3


def shock_tube(law, left, right, t_end):
    def initial(x):
        density, velocity, pressure = np.where(x[0, :, None] < 0.5, left, right).T
        return law.from_primitive(density, [velocity], pressure)

    bcs, least = [oedg.Outflow(everywhere)], oedg.Minima(every_steps=5)
    solver = oedg.Solver(box_mesh([0, 1], 50), law, 2, initial, bcs, sharp=True)
    solver.run(t_end, callbacks=[least])
    assert least.values["density"].min() > 0 and least.values["pressure"].min() > 0
    return solver


@pytest.mark.parametrize(
    ("left", "right", "t_end"),
    [((1, 0, 1), (0.125, 0, 0.1), 0.2), ((1, 0, 1000), (1, 0, 0.01), 0.012)],
)
def test_an_unresolved_shock_is_captured_like_an_inviscid_one(left, right, t_end):
    def exact(x):
        return riemann_solution(left, right, (x[0] - 0.5) / t_end)[0]

    inviscid, viscous = (
        oedg.error_norms(shock_tube(law, left, right, t_end), exact, "density").l1
        for law in (oedg.Euler(), oedg.NavierStokes(1e-6))
    )
    assert viscous < 1.02 * inviscid


@pytest.mark.parametrize("viscosity", [1e-4, 1e-2])
@pytest.mark.parametrize(
    ("left", "right", "t_end"),
    [((1, 0, 1e3), (1, 0, 1e-6), 0.012), ((1, 20, 1e-3), (1, -20, 1e-3), 0.05)],
)
def test_a_viscous_shock_into_a_cold_gas_stays_positive(left, right, t_end, viscosity):
    assert shock_tube(oedg.NavierStokes(viscosity), left, right, t_end).t == t_end


class PorousMedium(oedg.ConservationLaw):
    """``du/dt`` is the Laplacian of ``u**2``, so nothing diffuses where u is zero."""

    def flux(self, u):
        return ufl.zero(ufl.grad(u).ufl_shape)

    def wave_speed(self, u, n):
        return 0

    def viscous_flux(self, u, grad_u):
        return self.diffusivity(u) * grad_u

    def diffusivity(self, u):
        return 2 * abs(u)


@pytest.mark.parametrize(("cell", "degree"), [("interval", 2), slow("triangle", 2)])
def test_a_users_diffusivity_that_vanishes_gives_barenblatts_front(cell, degree):
    dim = 1 if cell == "interval" else 2

    def exact(x, t):
        spread = t ** (1 / (dim + 2))
        return np.maximum(0.1 - (x**2).sum(axis=0) / spread**2 / (4 * dim + 8), 0) / spread**dim

    errors = []
    for n in (16 // dim, 32 // dim):
        mesh = box_mesh([[-2] * dim, [2] * dim], n, cell, periodic=True)
        solver = oedg.Solver(mesh, PorousMedium(), degree, lambda x: exact(x, 1), bounds=(0, 1))
        mass = solver.cell_volumes @ solver.cell_means()
        solver.run(1.0)
        assert solver.backend == "simd" and solver.cell_means().min() > -1e-15
        assert solver.cell_volumes @ solver.cell_means() == approx(mass)
        errors.append(oedg.error_norms(solver, lambda x: exact(x, 2)).l1 / mass[0])
    assert errors[1] < errors[0] / 2 and errors[1] < 0.01


@pytest.mark.parametrize("degree", [2, slow(1), slow(3)])
def test_diffusion_keeps_bounds_and_its_accuracy(degree):
    law, walls = oedg.Advection([0], diffusivity=1), [oedg.Inflow(everywhere, 0)]

    def errors(initial, exact, n, bounds=(0, 1)):
        solver = oedg.Solver(box_mesh([0, 1], n), law, degree, initial, walls, bounds=bounds)
        solver.run(0.002)
        assert solver.cell_means().min() >= 0 and solver.cell_means().max() <= 1
        return oedg.error_norms(solver, exact).l1

    def block(x):
        return (erf((x[0] - 0.3) / 0.008**0.5) - erf((x[0] - 0.7) / 0.008**0.5)) / 2

    def sine(x, t=0.002):
        return 0.9 * np.exp(-(np.pi**2) * t) * np.sin(np.pi * x[0])

    assert errors(lambda x: 1.0 * (abs(x[0] - 0.5) < 0.2), block, 40) < 2e-3
    # The walls are at the lower bound, and all the same the heat leaves unhindered.
    coarse, fine = (errors(lambda x: sine(x, 0), sine, n) for n in (40, 80))
    assert np.log2(coarse / fine) > (degree + 0.75 if degree < 3 else 2.5)  # See docs/viscous.md.
    clear, free = (errors(lambda x: sine(x, 0), sine, 20, b) for b in ((-0.01, 1.01), None))
    assert clear < 1.5 * free


class Mirror(oedg.BoundaryCondition):
    """Written for inviscid laws: it knows nothing of viscous terms."""

    def outside(self, law, point):
        return -point.u


class Heated(oedg.Outflow):
    def viscous_flux(self, law, point, flux):
        return 0.3


def test_a_users_conditions_hold_a_value_and_give_a_flux():
    bcs = [Mirror(side("x", 0)), Heated(side("x", 1))]
    solver = oedg.Solver(box_mesh([0, 1], 4), oedg.Advection([0], diffusivity=2), 1, 0.0, bcs)
    solver.run(5.0)
    assert oedg.error_norms(solver, lambda x: 0.15 * x[0]).linf < 1e-9


def channel(kind, degree=2, **options):
    """Every kind of condition, around a gas that is nowhere uniform."""
    mesh = sample_mesh(kind, 3)
    dim, x = mesh.topology.dim, ufl.SpatialCoordinate(mesh)
    law = oedg.NavierStokes(oedg.Sutherland(0.02, 1.0, 0.4), gas_constant=0.8)
    waves = [ufl.sin(i + sum((i + 2 + j) * x[j] for j in range(dim))) / 5 for i in range(5)]
    initial = law.from_primitive(1 + waves[0], waves[2 : 2 + dim], 1 + waves[1])
    stream = law.from_primitive(1, [0.3] * dim, 1)
    bcs = [
        oedg.Inflow(lambda x: side("x", 0)(x) & (x[1] < 0.4), stream),
        oedg.FarField(side("x", 0), stream),
        oedg.Outflow(side("x", 1)),
        oedg.SlipWall(lambda x: side("y", 0)(x) & (x[0] < 0.4)),
        oedg.NoSlipWall(side("y", 0), temperature=lambda x, t: 1 + x[0] * t),
        oedg.NoSlipWall(everywhere, velocity=[0.5] * dim),
    ]
    return oedg.Solver(mesh, law, degree, initial, bcs, **options)


def channel_after_steps(kind, degree=2, **options):
    solver = channel(kind, degree, **options)
    for _ in range(5):
        solver.step()
    return whole(solver)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "degree", "flux"),
    [
        ("triangle", 2, oedg.flux_llf),
        ("rectangle", 0, oedg.flux_hll),
        ("curved quadrilateral", 2, oedg.flux_hllc),
        ("tetrahedron", 1, oedg.flux_llf),
    ],
)
def test_both_backends_agree(kind, degree, flux):
    simd, ffcx = (
        channel_after_steps(kind, degree, numerical_flux=flux, backend=b) for b in ("simd", "ffcx")
    )
    np.testing.assert_allclose(simd, ffcx, atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "degree"), [("curved triangle", 2), ("hexahedron", 1)])
def test_three_ranks_agree_with_one(kind, degree):
    alone = channel_after_steps(kind, degree)
    np.testing.assert_allclose(on_ranks(3, channel_after_steps, kind, degree)[0], alone, atol=1e-11)
