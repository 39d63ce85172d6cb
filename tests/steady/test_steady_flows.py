"""Steady states against exact solutions."""

from mpi4py import MPI

import bump
import flat_plate
import numpy as np
import pytest
import shock_reflection
import ufl
from common import box_mesh, everywhere, side
from common.gas_dynamics import stagnation_pressure
from dolfinx import mesh as dmesh
from steady_cases import front, oblique

import oedg_fenicsx as oedg

slow = pytest.mark.slow


def test_a_smooth_steady_state_has_the_full_order():
    errors = []
    for n in (8, 16):
        solver, exact = oblique(lambda s: ufl.sin(5 * s), n)
        solver.solve_steady()
        errors.append(oedg.error_norms(solver, exact).l2)
    assert np.log2(errors[0] / errors[1]) > 2.8


def test_the_damping_holds_down_the_ripples_of_an_advected_front():
    line, overshoots = [(0.8, y) for y in np.linspace(0.01, 0.99, 300)], {}
    for oe in (False, True):
        solver, exact = oblique(front, 16, oe=oe)
        solver.solve_steady()
        overshoots[oe] = np.abs(oedg.sample(solver, line, "u") - 0.5).max() - 0.5
        assert oedg.error_norms(solver, exact).l1 < 0.5 / 16
    assert overshoots[True] < min(0.05, overshoots[False] / 2)


def test_the_steady_equation_is_the_operator_less_the_damping():
    solver, _ = oblique(front, 8)
    solver.solve_steady(1e-11)
    rates = np.cumsum(solver.damping.x.array.reshape(-1, 3), axis=1)[:, [0, 1, 1, 2, 2, 2]]
    assert rates.max() > 1
    damped = rates.ravel() * solver.u.x.array
    np.testing.assert_allclose(solver.time_derivative().x.array, damped, atol=1e-8)


def test_the_damping_is_that_of_the_manual():
    """A shock of Burgers' equation, which a source holds at x = 1/2, on cells of width h."""

    class Held(oedg.Burgers):
        def source(self, u, x, t):
            return -u

    bcs, h = [oedg.Inflow(everywhere, lambda x, t: 1 - 2 * x[0])], 1 / 21
    solver = oedg.Solver(box_mesh([0, 1], 21), Held(), 2, 0.0, bcs)
    solver.solve_steady()
    order = np.argsort(dmesh.compute_midpoints(solver.mesh, 1, np.arange(21, dtype=np.int32))[:, 0])
    means = solver.cell_means()[order, 0]
    modes = solver.u.x.array.reshape(21, 3)[order] * np.sqrt([1, 3, 5])  # Legendre's, on [0, 1]
    left, right = modes[:-1] @ [1, 1, 1], modes[1:] @ [1, -1, 1]
    beta = np.maximum(abs(means[:-1]), abs(means[1:]))

    def inner_cells(at_left_end, at_right_end):
        return (at_left_end[:-1] + at_right_end[1:]) / (2 * h)

    b = inner_cells(beta, beta)
    jumps = ((left - right) / np.ptp(means)) ** 2 / beta
    j = np.sqrt(inner_cells(right**2 * jumps, left**2 * jumps) / b)
    q = inner_cells(-np.diff(means), -np.diff(means)) / b
    delta = b * (10 * j**3 / (j**2 + 0.05**2) + 20 * np.maximum(q - 0.01, 0) ** 2 / q)
    np.testing.assert_allclose(solver.damping.x.array[1::3][order][1:-1], delta, rtol=1e-6)
    assert means[5] == pytest.approx(1 - 5.5 * h, rel=0.01)


@pytest.mark.parametrize("mach", [2, pytest.param(3, marks=slow), pytest.param(6, marks=slow), 10])
def test_a_bow_shock_gives_the_pitot_pressure(mach):
    """On quadrilaterals that roughly follow the shock, and so leave few streaks behind it."""
    mesh, law = box_mesh([[0, -1], [1, 1]], [24, 41]), oedg.Euler()
    outwards, angle = mesh.geometry.x[:, 0], np.pi / 2 * mesh.geometry.x[:, 1]
    radius = 1 + outwards * 0.55 * np.exp(4.67 / mach**2) * (1 + 1.4 * angle**2)
    mesh.geometry.x[:, :2] = np.c_[-radius * np.cos(angle), radius * np.sin(angle)]
    stream = law.from_primitive(1.4, [mach, 0], 1.0)
    bcs = [oedg.Outflow(side("x", 0)), oedg.SlipWall(lambda x: np.hypot(x[0], x[1]) < 1)]
    solver = oedg.Solver(mesh, law, 1, stream, [*bcs, oedg.Inflow(everywhere, stream)])
    solver.solve_steady()
    pressure = oedg.sample(solver, (-1, 0), "pressure")
    assert pressure == pytest.approx(stagnation_pressure(mach), rel=0.01)
    solver.step()  # The state is admissible for a run too.


@slow
def test_a_front_stays_within_its_bounds():
    solver, exact = oblique(front, 12, bounds=(0, 1))
    solver.solve_steady()
    least = oedg.Minima(fields={"u": solver.u, "room": 1 - solver.u})
    solver.solve_steady(callbacks=[least])
    assert min(least.values["u"][0], least.values["room"][0]) > -1e-12
    assert oedg.error_norms(solver, exact).l1 < 1 / 12


@slow
def test_the_flat_plate_has_the_friction_of_blasius():
    solver = flat_plate.setup(resolution=18)
    solver.solve_steady()
    assert np.abs(flat_plate.errors(solver)).max() < 0.05


@slow
def test_a_shock_reflects():
    solver = shock_reflection.setup(10)
    solver.solve_steady()
    density = oedg.sample(solver, [(0.2, 0.3), (2, 0.7), (3.8, 0.2)], "density")
    np.testing.assert_allclose(density[:2], [1, 1.69997], rtol=2e-3)
    np.testing.assert_allclose(density[2], 2.68723, rtol=0.015)  # In the reflected shock's streaks.


@pytest.mark.parametrize(("flow", "error"), [("transcritical", 1e-5), ("jump", 2e-3)])
def test_water_flows_over_a_bump(flow, error):
    solver = bump.setup(100, 2, flow)
    solver.solve_steady()
    assert bump.error(solver, flow) < error


@slow
@pytest.mark.parametrize("depth", [0.5, 0.0])
def test_a_river_finds_its_normal_depth(depth):
    slope, manning, discharge = 1e-3, 0.03, 2.0
    normal = (discharge * manning / np.sqrt(slope)) ** 0.6
    law = oedg.ShallowWater(bed=lambda x: slope * (2000 - x[0]), manning=manning)
    bcs = [oedg.Discharge(side("x", 0), discharge), oedg.WaterLevel(everywhere, normal)]
    solver = oedg.Solver(box_mesh([0, 2000], 40), law, 1, [depth, 0], bcs)
    solver.solve_steady()
    np.testing.assert_allclose(solver.cell_means(), [[normal, discharge]] * 40, rtol=1e-6)


def test_a_closed_domain_keeps_its_total():
    """Heat spreads in a ring of unequal cells, and so of unequal steps."""
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [[0], [1]], [12])
    mesh.geometry.x[:, 0] **= 2
    solver = oedg.Solver(mesh, oedg.Advection([1.0], diffusivity=0.1), 2, lambda x: x[0] ** 2)
    solver.solve_steady()
    np.testing.assert_allclose(solver.cell_means(), 1 / 3, rtol=1e-6)


@slow
def test_a_driven_cavity_keeps_its_mass_and_agrees_with_ghia():
    mesh, law = box_mesh([[0, 0], [1, 1]], [12, 12]), oedg.NavierStokes(1.4 * 0.2 / 100)
    mesh.geometry.x[:, :2] = (1 - np.cos(np.pi * mesh.geometry.x[:, :2])) / 2
    bcs = [
        oedg.NoSlipWall(side("y", 1), velocity=[0.2, 0], temperature=1 / 1.4),
        oedg.NoSlipWall(everywhere, temperature=1 / 1.4),
    ]
    still = law.from_primitive(1.4, [0, 0], 1.0)
    solver = oedg.Solver(mesh, law, 2, still, bcs, numerical_flux=oedg.flux_hllc)
    solver.solve_steady()
    assert solver.cell_volumes @ solver.cell_means()[:, 0] == pytest.approx(1.4, rel=1e-9)
    velocity = oedg.sample(solver, [(0.5, 0.4531)], "velocity")[0, 0]
    assert velocity / 0.2 == pytest.approx(-0.2109, rel=0.02)  # Ghia, Ghia and Shin, 1982.


@slow
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_two_ramps_in_a_corner_have_the_oblique_shock_s_pressure(cell):
    mesh = dmesh.create_box(MPI.COMM_WORLD, [[0] * 3, [1.5, 1, 1]], [9, 6, 6], dmesh.to_type(cell))
    x, law = mesh.geometry.x, oedg.Euler()
    x[:, 1:] += np.tan(np.radians(10)) * np.maximum(x[:, :1] - 0.5, 0) * (1 - x[:, 1:])
    stream = law.from_primitive(1.4, [2.5, 0, 0], 1.0)
    bcs = [oedg.Inflow(side("x", 0), stream), oedg.Outflow(side("x", 1.5))]
    solver = oedg.Solver(mesh, law, 1, stream, [*bcs, oedg.SlipWall(everywhere)])
    solver.solve_steady()
    assert oedg.sample(solver, (1.1, 0.12, 0.85), "pressure") == pytest.approx(1.864, rel=0.02)
