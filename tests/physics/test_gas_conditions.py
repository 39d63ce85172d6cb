"""Inlets, outlets and the far field of a gas, against the relations of gas dynamics."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from test_physics import GAMMA, GAS, case, dimensions, outside, plain_flux, primitive, seeds, value

import oedg_fenicsx as oedg
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.spatial.boundary_facets import BoundaryFacets


def outlet(law, u, mean, pressure, n):
    return outside(oedg.PressureOutlet(1, pressure), law, u, mean, n)


def inlet(law, u, pressure, temperature, direction, n):
    return outside(oedg.StagnationInlet(1, pressure, temperature, direction), law, u, u, n)


def totals(u):
    v, p, sound = primitive(GAS, u)
    heating = 1 + (GAMMA - 1) / 2 * (v @ v) / sound**2
    return p * heating ** (GAMMA / (GAMMA - 1)), p / u[0] * heating


def mach(u, n):
    v, _, sound = primitive(GAS, u)
    return v @ n / sound


@given(dimensions, seeds)
def test_an_inlet_keeps_a_flow_that_suits_it_and_holds_its_totals_against_others(dim, seed):
    a, b, n = case(GAS, dim, seed, mach=(-0.9, -0.2))
    v = primitive(GAS, a)[0]
    assert_allclose(value(inlet, GAS, a, *totals(a), 3 * v, n), a, atol=1e-10)
    state = value(inlet, GAS, b, 4.0, 2.0, v, n)
    assert totals(state) == approx((4.0, 2.0))
    assert state[1:-1] / np.linalg.norm(state[1:-1]) == approx(v / np.linalg.norm(v))
    assert -1 - 1e-12 < mach(state, n) < 0
    assert mach(value(inlet, GAS, b, 1e4, 2.0, v, n), n) == approx(-1)


def test_a_hot_reservoir_at_the_same_pressure_moves_nothing():
    still = GAS.from_primitive(1.0, [0], 2.0)
    v, p, _ = primitive(GAS, value(inlet, GAS, still, 2.0, 50.0, [-1.0], [1.0]))
    assert (v[0], p) == approx((0, 2))


@given(dimensions, seeds, st.floats(0.8, 1.2))
def test_an_outlet_sets_the_pressure_and_lets_the_rest_leave(dim, seed, ratio):
    u, mean, n = case(GAS, dim, seed, mach=(0.3, 0.6))
    v, p, _ = primitive(GAS, u)
    state = value(outlet, GAS, u, mean, ratio * p, n)
    new_v, new_p, _ = primitive(GAS, state)
    assert new_p == approx(ratio * p)
    assert_allclose(new_v - v, ((new_v - v) @ n) * n, atol=1e-12)
    assert state[0] == approx(u[0] * ratio ** (1 / GAMMA), rel=1e-3)
    assert mach(value(outlet, GAS, u, mean, 1e-3 * p, n), n) == approx(1)


@given(dimensions, seeds)
def test_only_a_shock_can_enter_against_a_supersonic_stream(dim, seed):
    u, mean, n = case(GAS, dim, seed, mach=(1.1, 4))
    standing = primitive(GAS, u)[1] * (1 + 2 * GAMMA / (GAMMA + 1) * (mach(u, n) ** 2 - 1))
    for pressure in (1e-3 * standing, 0.999 * standing):
        assert_allclose(value(outlet, GAS, u, mean, pressure, n), u, atol=1e-12)
    behind = value(outlet, GAS, u, mean, (1 + 1e-9) * standing, n)
    assert behind[0] > 1.1 * u[0]
    assert_allclose(plain_flux(GAS, behind, n), plain_flux(GAS, u, n), rtol=1e-6, atol=1e-6)


@given(seeds)
def test_backflow_comes_from_rest_and_drives_no_eddy(seed):
    u, _, n = case(GAS, 1, seed, mach=(-0.6, -0.2))
    p = primitive(GAS, u)[1]
    assert totals(value(outlet, GAS, u, u, p, n))[0] == approx(p)
    for inward, kept in [(1e-4, 1), (0.3, 0.1)]:  # At a glancing angle, and at a steep one.
        u = GAS.from_primitive(1.0, [-inward, 0.1], 1.0)
        v = primitive(GAS, value(outlet, GAS, u, u, 1.0, [1.0, 0.0]))[0]
        assert v[1] == approx(0.1 * kept, rel=1e-5)


AIR = oedg.Euler(gas_constant=287.05)


def duct(initial, bcs, cells=20, **options):
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], cells, periodic=False)
    return oedg.Solver(mesh, AIR, 2, initial, bcs, numerical_flux=oedg.flux_hllc, **options)


def left(x):
    return x[0] < 0.5


def right(x):
    return x[0] > 0.5


@pytest.mark.parametrize("backend", ["simd", pytest.param("ffcx", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("first", "second", "sign"), [(1e5, 7e4, 1), (7e4, 1e5, -1)])
def test_a_duct_between_two_pressures_reaches_the_isentropic_speed(first, second, sign, backend):
    bcs = [oedg.StagnationInlet(left, first, 300), oedg.PressureOutlet(right, second)]
    solver = duct(AIR.from_primitive(1.0, [0], 8e4), bcs, cells=5, backend=backend)
    solver.run(0.2)
    points = [[0.1], [0.9]]
    expected = np.sqrt(5 * (0.7 ** (-2 / 7) - 1))
    assert oedg.sample(solver, points, "mach") == approx(expected, rel=1e-3)
    assert oedg.sample(solver, points, "total_pressure") == approx(1e5, rel=1e-3)
    assert (sign * oedg.sample(solver, points, "velocity") > 0).all()
    if sign > 0:
        assert oedg.sample(solver, points, "total_temperature") == approx(300, rel=1e-3)


STREAM = AIR.from_primitive(1.2, [100], 1e5)


@pytest.mark.parametrize("end", [oedg.PressureOutlet(right, 1e5), oedg.FarField(right, STREAM)])
def test_a_warm_patch_leaves_in_silence(end):
    def patch(x):
        return AIR.from_primitive(1.2 / (1 + np.exp(-(((x[0] - 0.6) / 0.1) ** 2))), [100], 1e5)

    solver = duct(patch, [oedg.FarField(left, STREAM), end])
    probe = oedg.Probes([[0.5, 0, 0]], fields=["pressure"])
    solver.run(0.01, callbacks=[probe])
    assert probe.values["pressure"] == approx(1e5, rel=1e-9)
    assert oedg.sample(solver, [[0.9]], "density") == approx(1.2, rel=1e-3)


@pytest.mark.parametrize(
    ("mach", "degree", "sharp"),
    [(6, 1, False)]
    + [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in [(6, 2, False), (6, 2, True), (6, 3, False), (3, 3, True), (10, 4, False)]
    ],
)
def test_hllc_keeps_a_slow_shock_along_the_cells_sides_plane(mach, degree, sharp):
    gas, compression = oedg.Euler(), 6 * mach**2 / (mach**2 + 5)
    ahead = gas.from_primitive(1.4, [1 - mach, 0], 1)  # In this frame, the shock moves at 1.
    behind = gas.from_primitive(
        1.4 * compression, [1 - mach / compression, 0], (7 * mach**2 - 1) / 6
    )

    def rippled(x):
        return np.where(x[0] < 5, behind[:, None], ahead[:, None]) * (1 + 1e-6 * (x[1] // 1 % 2))

    box = [[0, 0], [80, 4]]
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, box, box[1], "quadrilateral", periodic="y")
    bcs = [oedg.Inflow(left, behind), oedg.Inflow(right, ahead)]
    options = {"numerical_flux": oedg.flux_hllc, "sharp": sharp}
    solver = oedg.Solver(mesh, gas, degree, rippled, bcs, **options)
    solver.run(65.0)
    rows = [oedg.sample(solver, [[x, y] for x in range(55, 68)], "density") for y in (0.5, 1.5)]
    assert_allclose(*rows, rtol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oedg.PressureOutlet(right, -1), "pressure of PressureOutlet must be finite and"),
        (lambda: oedg.PressureOutlet(right, [1, 2]), "must be a number"),
        (lambda: oedg.StagnationInlet(left, 1, 0), "temperature of StagnationInlet must be"),
        (lambda: oedg.StagnationInlet(left, lambda x, t: np.nan, 1), "pressure of Stagnation"),
        (lambda: oedg.StagnationInlet(left, 1, 1, [1, 0]), "the mesh is 1D"),
        (lambda: oedg.StagnationInlet(left, 1, 1, [0]), "direction of StagnationInlet is zero"),
        (lambda: oedg.StagnationInlet(left, 1, 1, [-1]), r"not point into the domain at x = \(0"),
    ],
)
def test_bad_data_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        duct(STREAM, [make(), oedg.Outflow(lambda x: True)])


@pytest.mark.parametrize(("end", "warned"), [("start", False), ("end", True)])
def test_a_far_field_that_cuts_a_boundary_layer_is_warned_of(end, warned, caplog):
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [[0, 0], [1, 1]], 2, periodic=False)
    gas = oedg.NavierStokes(1e-3)
    stream, half = gas.from_primitive(1.4, [0.3, 0], 1), left if end == "start" else right
    bcs = [
        oedg.NoSlipWall(lambda x: (x[1] == 0) & half(x)),
        oedg.SlipWall(lambda x: x[1] == 0),
        oedg.FarField(lambda x: True, stream),
    ]
    BoundaryFacets(Sweep(mesh), None, bcs)
    assert ("FarField cuts" in caplog.text and "PressureOutlet" in caplog.text) == warned


def test_another_law_is_refused():
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [0, 1], 3, periodic=False)
    with pytest.raises(TypeError, match="PressureOutlet needs a gas, and the law is Burgers"):
        oedg.Solver(mesh, oedg.Burgers(), 1, 1.0, [oedg.PressureOutlet(lambda x: True, 1)])
