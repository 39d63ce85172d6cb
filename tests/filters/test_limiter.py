"""The positivity and bounds limiter on its own, in a solver, and in its output."""

from mpi4py import MPI

import basix
import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given
from hypothesis import strategies as st
from sample_meshes import sample_mesh
from scipy.optimize import brentq

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import interpolation_points
from oedg_fenicsx.filters.plain.measures import cell_means, values_at

GAS = oedg.Euler()


def pressure(u):
    return 0.4 * (u[..., 3] - (u[..., 1] ** 2 + u[..., 2] ** 2) / (2 * u[..., 0]))


@pytest.fixture(scope="module", params=["triangle", "quadrilateral"])
def gas(request):
    V = fem.functionspace(sample_mesh(request.param, 4), ("DG", 2, (4,)))
    return V, oedg.PositivityLimiter(V, GAS)


def disturbed(V, state, amplitude, seed):
    """Random polynomials with the given mean in every cell."""
    u = fem.Function(V)
    u.x.array[:] = amplitude * np.random.default_rng(seed).normal(size=u.x.array.size)
    rows = u.x.array.reshape(len(V.dofmap.list), -1, V.dofmap.bs)
    rows += (state - cell_means(u)[0])[:, None]
    return u


@given(seed=st.integers(0, 99), amplitude=st.floats(0.5, 100), power=st.integers(-12, 12))
def test_density_and_pressure_become_positive_and_means_stay(gas, seed, amplitude, power):
    V, limiter = gas
    state = GAS.from_primitive(1.0, [3.0, -1.0], 0.1)
    u = disturbed(V, state, amplitude, seed)
    u.x.array[:] *= 10.0**power
    limiter.apply(u)
    u.x.array[:] /= 10.0**power
    values = values_at(
        u,
        np.vstack([basix.make_quadrature(V.mesh.basix_cell(), 4)[0], interpolation_points(V)]),
    )
    assert values[..., 0].min() > 0
    assert pressure(values).min() > 0
    np.testing.assert_allclose(cell_means(u)[0] - state, 0, atol=1e-14 * (10 + amplitude))


def test_an_admissible_state_keeps_its_bits(gas):
    V, limiter = gas
    u = disturbed(V, GAS.from_primitive(1.0, [3.0, -1.0], 2.0), 0.05, 0)
    before = u.x.array.copy()
    limiter.apply(u)
    np.testing.assert_array_equal(u.x.array, before)


def test_bounds_scale_a_line_exactly_as_far_as_needed():
    V = fem.functionspace(sample_mesh("interval", 5), ("DG", 1))
    u = fem.Function(V)
    u.x.array[:] = [-0.2, 0.6, 1.5, 0.3, 0, 1, 0.4, 0.5, -1, 1]
    oedg.PositivityLimiter(V, bounds=(0, 1)).apply(u)
    np.testing.assert_allclose(u.x.array, [0, 0.4, 1, 0.8, 0, 1, 0.4, 0.5, 0, 0], atol=1e-12)
    u.x.array[:4] = [-1, 9, 50, 0]
    oedg.PositivityLimiter(V, bounds=(0, None)).apply(u)
    np.testing.assert_allclose(u.x.array[:4], [0, 8, 50, 0], atol=1e-11)


@given(seed=st.integers(0, 99), power=st.integers(-12, 12))
def test_bounds_for_each_component_hold_exactly_in_any_units(seed, power):
    V, scale = fem.functionspace(sample_mesh("triangle", 3), ("DG", 2, (3,))), 10.0**power
    u = disturbed(V, [0.1, 0.5, -7], 1.0, seed)
    u.x.array[:] *= scale
    limiter = oedg.PositivityLimiter(V, bounds=[(0, None), (0.2 * scale, scale), None])
    for _ in range(2):
        limiter.apply(u)
        first, second, _ = u.x.array.reshape(-1, 3).T
        assert first.min() >= 0
        assert 0.2 * scale <= second.min() < second.max() <= scale
    u.x.array[:18:3] = -1e-7 * scale
    with pytest.raises(ValueError, match="below the bound 0"):
        limiter.apply(u)


def test_a_mean_that_is_not_admissible_is_refused(gas):
    V, limiter = gas
    u = disturbed(V, GAS.from_primitive(1.0, [0.0, 0.0], 1.0), 2.0, 0)
    u.x.array.reshape(len(V.dofmap.list), -1, 4)[5, :, 3] = -1
    before = u.x.array.copy()
    with pytest.raises(ValueError, match=r"pressure of the cell mean is not positive near x = \("):
        limiter.apply(u)
    np.testing.assert_array_equal(u.x.array, before)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (None, "nothing to limit"),
        ((1, 0), "no room"),
        (1, "not a pair"),
        ([(0, 1), None], "not for 1 component"),
        (("0", 1), "no number"),
    ],
)
def test_bad_bounds(bounds, message):
    with pytest.raises(ValueError, match=message):
        oedg.PositivityLimiter(
            fem.functionspace(sample_mesh("interval", 3), ("DG", 1)), bounds=bounds
        )


class OwnWater(oedg.ConservationLaw):
    """Shallow water with unit gravity as a user writes it, with no guard against a zero depth."""

    def flux(self, u):
        return ufl.as_vector([u[1], u[1] ** 2 / u[0] + u[0] ** 2 / 2])

    def wave_speed(self, u, n):
        return abs(u[1] / u[0]) + ufl.sqrt(u[0])

    def positive(self, u):
        return {"depth": u[0]}


def tube(law, degree, initial, cells, **options):
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [-1, 1], cells, periodic=False)
    ends = [oedg.Outflow(lambda x: np.full(x.shape[1], True))]
    return oedg.Solver(mesh, law, degree, initial, ends, **options)


@pytest.mark.parametrize("low", [1e-2, 1e-5])
@pytest.mark.parametrize("degree", [2, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 3))])
def test_a_dam_breaks_onto_a_film_at_the_ordinary_step(degree, low):
    solver = tube(OwnWater(), degree, lambda x: [np.where(x[0] < 0, 1, low), 0], 100)
    solver.run(0.4)
    assert 0.4 / solver.steps > solver.cfl * 0.02 / 2  # No wave is faster than a dry front.

    middle = brentq(
        lambda h: 2 - 2 * h**0.5 - (h - low) * ((h + low) / (2 * h * low)) ** 0.5, low, 1
    )
    bore = middle * (2 - 2 * middle**0.5) / (middle - low)

    def stoker(x):
        fan = np.clip((2 - x[0] / solver.t) / 3, middle**0.5, 1) ** 2
        return np.where(x[0] < bore * solver.t, fan, low)

    assert oedg.error_norms(solver, stoker, "u0").l1 < 0.02  # The area of one full cell.


class Isothermal(OwnWater):
    def flux(self, u):
        return ufl.as_vector([u[1], u[1] ** 2 / u[0] + u[0]])

    def wave_speed(self, u, n):
        return abs(u[1] / u[0]) + 1


@pytest.mark.parametrize("low", [1e-3, 1e-6])
@pytest.mark.parametrize("degree", [3, *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 4))])
def test_an_isothermal_gas_expands_into_near_vacuum(degree, low):
    solver = tube(Isothermal(), degree, lambda x: [np.where(x[0] < 0, 1, low), 0], 100)
    solver.run(0.1)
    middle = brentq(lambda rho: np.log(rho) + (rho - low) / np.sqrt(rho * low), low, 1)
    assert 0.1 / solver.steps > 0.5 * solver.cfl * 0.02 / (1 - np.log(middle))

    def exact(x):
        fan = np.clip(np.exp(-1 - x[0] / 0.1), middle, 1)
        return np.where(x[0] < 0.1 * np.sqrt(middle / low), fan, low)

    assert oedg.error_norms(solver, exact, solver.u[0]).l1 < 0.02


@pytest.fixture(scope="module")
def line():
    V = fem.functionspace(sample_mesh("interval", 3), ("DG", 1, (3,)))
    return V, oedg.PositivityLimiter(V, GAS)


@pytest.mark.parametrize("slope", [1.01, 3, 1e4])
def test_a_gas_is_scaled_until_its_sound_has_just_doubled(line, slope):
    u = fem.Function(line[0])
    values = u.x.array.reshape(3, 2, 3)
    values[:] = [1, 0.01, 2.5]
    values[1, :, 0] = [1 + slope, 1 - slope]
    line[1].apply(u)
    np.testing.assert_allclose(values[1, :, 0], [1.75, 0.25], rtol=0.01)


def test_empty_cells_stay_empty(line):
    u = fem.Function(line[0])
    u.x.array[:6] = [2, 0, 3, -1, 0, 3]
    line[1].apply(u)
    assert u.x.array[3] > 0
    assert not u.x.array[6:].any()


def test_dry_cells_may_be_below_zero_by_noise_only():
    V = fem.functionspace(sample_mesh("interval", 3), ("DG", 1, (2,)))
    u, limiter = fem.Function(V), oedg.PositivityLimiter(V, oedg.ShallowWater(1))
    u.x.array[:] = [3, 1, -1, 1, -1e-17, 0, -1e-17, 0, 0, 0, 0, 0]
    limiter.apply(u)
    depth, discharge = u.x.array[:4].reshape(2, 2).T
    assert depth.mean() == pytest.approx(1)
    # The mean has the velocity 1, and its waves the speeds 0 and 2.
    assert (discharge / depth + depth**0.5).max() == pytest.approx(3, rel=1e-4)
    u.x.array[4:8:2] = -1e-7
    with pytest.raises(ValueError, match="depth of the cell mean is not positive"):
        limiter.apply(u)


def test_the_limiter_follows_a_moved_mesh():
    V = fem.functionspace(sample_mesh("quadrilateral", 3), ("DG", 1))
    limiter = oedg.PositivityLimiter(V, bounds=(0, None))
    V.mesh.geometry.x[:, 0] *= 1 + V.mesh.geometry.x[:, 1]
    u = disturbed(V, np.array([0.1]), 1.0, 0)
    limiter.apply(u)
    assert u.x.array.min() >= 0
    np.testing.assert_allclose(cell_means(u)[0], 0.1, atol=1e-14)


@pytest.mark.parametrize("jump", [0.02, 0.05, 0.08])
def test_output_is_admissible_between_the_limiter_s_points(jump):
    points = np.linspace(0, 0.1, 201)[1:-1]
    gas = tube(GAS, 2, lambda x: GAS.from_primitive(1, [0], np.where(x[0] < jump, 1e3, 0.01)), 20)
    raw, shown = (oedg.sample(source, points) for source in (gas.u, gas))
    assert oedg.sample(gas, points, "pressure").min() >= 0
    np.testing.assert_array_equal(shown[raw[:, 2] > 0], raw[raw[:, 2] > 0])

    water = tube(OwnWater(), 2, lambda x: [np.where(x[0] < jump, 1, 1e-6), 1 * (x[0] < jump)], 20)
    depth, discharge = oedg.sample(water, points).T
    assert depth.min() >= 0
    assert (abs(discharge) <= 6 * depth).all()
