"""Fluxes and outside states at a point, against plain formulas in NumPy."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from small_runs import unit_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx.output._evaluate import CellPoints, Field

GAMMA, GRAVITY = 1.3, 3.7
GAS, WATER = oedg.Euler(GAMMA), oedg.ShallowWater(GRAVITY)
LLF, HLL, HLLC = oedg.flux_llf, oedg.flux_hll, oedg.flux_hllc
PAIRS = [(GAS, LLF), (GAS, HLL), (GAS, HLLC), (WATER, LLF), (WATER, HLL)]

each_pair = pytest.mark.parametrize(
    ("law", "flux"), PAIRS, ids=[f"{type(law).__name__}-{flux.__name__}" for law, flux in PAIRS]
)
each_fluid = pytest.mark.parametrize("law", [GAS, WATER], ids=["Euler", "ShallowWater"])
dimensions, seeds = st.integers(1, 3), st.integers(0, 10**6)


@cache
def _prepared(function, law, shapes):
    mesh = unit_mesh(["interval", "triangle", "tetrahedron"][shapes[-1][0] - 1], 1, MPI.COMM_SELF)
    constants = [fem.Constant(mesh, np.zeros(shape)) for shape in shapes]
    return mesh, constants, Field(function(law, *constants))


def value(function, law, *arrays):
    """The numbers of `function(law, *arrays)`, which is written in UFL. The normal comes last."""
    mesh, constants, field = _prepared(function, law, tuple(map(np.shape, arrays)))
    for constant, array in zip(constants, arrays, strict=True):
        constant.value = array
    return field.at(CellPoints(mesh, np.array([0]), np.zeros((1, mesh.topology.dim))))[0, 0]


def normal(random, dim):
    n = random.normal(size=dim)
    return n / np.linalg.norm(n)


def random_state(law, random, n, mach=(-2, 2)):
    """A state whose normal velocity, in units of its speed of sound, lies in the range `mach`."""
    mass, p = random.uniform(0.7, 1.4, 2)
    sound = np.sqrt(GAMMA * p / mass if law is GAS else GRAVITY * mass)
    v = random.normal(size=len(n))
    v += (random.uniform(*mach) * sound - v @ n) * n
    return law.from_primitive(mass, v, p) if law is GAS else law.from_primitive(mass, v)


def primitive(law, u):
    """Velocity, pressure and speed of sound."""
    if law is WATER:
        return u[1:] / u[0], GRAVITY * u[0] ** 2 / 2, np.sqrt(GRAVITY * u[0])
    v = u[1:-1] / u[0]
    p = (GAMMA - 1) * (u[-1] - u[0] * (v @ v) / 2)
    return v, p, np.sqrt(GAMMA * p / u[0])


def plain_flux(law, u, n):
    v, p, _ = primitive(law, u)
    return u * (v @ n) + p * np.array([0, *n, v @ n])[: len(u)]


def case(law, dim, seed, mach=(-2, 2)):
    random = np.random.default_rng(seed)
    n = normal(random, dim)
    return random_state(law, random, n, mach), random_state(law, random, n, mach), n


@each_pair
@given(dimensions, seeds)
def test_a_flux_is_consistent_and_conservative(law, flux, dim, seed):
    a, b, n = case(law, dim, seed)
    assert_allclose(value(flux, law, a, a, n), plain_flux(law, a, n), atol=1e-12)
    assert_allclose(value(flux, law, a, b, n), -value(flux, law, b, a, -n), atol=1e-12)


@each_pair
@given(dimensions, seeds)
def test_a_flux_turns_with_its_frame(law, flux, dim, seed):
    a, b, n = case(law, dim, seed)
    turn = np.eye(len(a))
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]
    turn[1 : dim + 1, 1 : dim + 1] = rotation
    turned = value(flux, law, turn @ a, turn @ b, rotation @ n)
    assert_allclose(turned, turn @ value(flux, law, a, b, n), atol=1e-12)


@pytest.mark.parametrize(("law", "flux"), [(GAS, HLL), (GAS, HLLC), (WATER, HLL)])
@given(dimensions, seeds)
def test_a_supersonic_flux_is_upwind(law, flux, dim, seed):
    a, b, n = case(law, dim, seed, mach=(1.01, 5))
    assert_allclose(value(flux, law, a, b, n), plain_flux(law, a, n), atol=1e-11)


def wave_bounds(law, a, b, n):
    speeds = [v @ n + s * c for v, _, c in (primitive(law, a), primitive(law, b)) for s in (-1, 1)]
    return min(speeds), max(speeds)


@each_fluid
@given(dimensions, seeds)
def test_llf_and_hll_are_their_formulas(law, dim, seed):
    a, b, n = case(law, dim, seed, mach=(-0.9, 0.9))
    f, g = plain_flux(law, a, n), plain_flux(law, b, n)
    slow, fast = wave_bounds(law, a, b, n)
    rusanov = (f + g - max(-slow, fast) * (b - a)) / 2
    assert_allclose(value(LLF, law, a, b, n), rusanov, atol=1e-12)
    between = (fast * b - slow * a + f - g) / (fast - slow)
    assert_allclose(value(HLL, law, a, b, n), f + slow * (between - a), atol=1e-12)


@given(dimensions, seeds)
def test_hllc_is_the_formula_with_star_states(dim, seed):
    a, b, n = case(GAS, dim, seed, mach=(-0.9, 0.9))
    slow, fast = wave_bounds(GAS, a, b, n)
    (v_a, p_a, _), (v_b, p_b, _) = primitive(GAS, a), primitive(GAS, b)
    m_a, m_b = a[0] * (slow - v_a @ n), b[0] * (fast - v_b @ n)
    contact = (p_b - p_a + m_a * (v_a @ n) - m_b * (v_b @ n)) / (m_a - m_b)
    u, v, p, m, s = (a, v_a, p_a, m_a, slow) if contact >= 0 else (b, v_b, p_b, m_b, fast)
    energy = u[-1] / u[0] + (contact - v @ n) * (contact + p / m)
    star = m / (s - contact) * np.array([1, *(v + (contact - v @ n) * n), energy])
    toro = plain_flux(GAS, u, n) + s * (star - u)

    # In more than one dimension, a share of HLL keeps shocks whole.
    sound = np.sqrt(GAMMA * (p_a + p_b) / (a[0] + b[0]))
    mach, shear = (np.linalg.norm(v - (v @ n) * n) / (2 * sound) for v in (v_a + v_b, v_a - v_b))
    shock = (mach * (p_a - p_b) / (p_a + p_b)) ** 2
    crossing, density = (v_a - v_b) @ n / (2 * sound), (a[0] - b[0]) / (a[0] + b[0])
    share = shock / (shock + crossing**2 + (density**2 + shear**2) / 10 + 1e-10)
    blend = toro + share * (value(HLL, GAS, a, b, n) - toro)
    assert_allclose(value(HLLC, GAS, a, b, n), blend, atol=1e-12)


@given(dimensions, seeds, st.floats(-0.5, 0.5))
def test_hllc_alone_is_exact_at_a_contact_with_shear(dim, seed, speed):
    random = np.random.default_rng(seed)
    n, v = normal(random, dim), random.normal(size=(2, dim))
    v += np.outer(speed - v @ n, n)
    a, b = GAS.from_primitive(1.0, v[0], 2.0), GAS.from_primitive(3.0, v[1], 2.0)
    exact = plain_flux(GAS, a if speed > 0 else b, n)
    assert_allclose(value(HLLC, GAS, a, b, n), exact, atol=1e-12)
    assert abs(value(HLL, GAS, a, b, n)[0] - exact[0]) > 0.1


def test_hllc_refuses_another_law():
    with pytest.raises(TypeError, match="use flux_hll for ShallowWater"):
        value(HLLC, WATER, *case(WATER, 2, 0))


BURGERS = oedg.Burgers()


@pytest.mark.parametrize(("a", "b", "godunov"), [(2, 1, 2), (-1, -3, 4.5), (0, 0, 0), (0, 1, 0)])
def test_hll_for_a_scalar_is_upwind(a, b, godunov):
    assert value(HLL, BURGERS, a, b, [1.0]) == godunov


def outside(condition, law, u, mean, n):
    x, t = ufl.SpatialCoordinate(n.ufl_domain()), ufl.as_ufl(0.0)
    return condition.outside(law, oedg.BoundaryPoint(u, mean, n, x, t))


def far_field(law, u, free, n):
    return outside(oedg.FarField(1, free), law, u, u, n)


def wall(law, u, n):
    return outside(oedg.SlipWall(1), law, u, u, n)


def outflow(law, u, mean, n):
    return outside(oedg.Outflow(1), law, u, mean, n)


@each_pair
@given(dimensions, seeds)
def test_only_pressure_acts_on_a_wall(law, flux, dim, seed):
    a, _, n = case(law, dim, seed)
    through = value(flux, law, a, value(wall, law, a, n), n)
    push = through[1 : dim + 1] @ n
    assert_allclose(through, push * np.array([0, *n, 0])[: len(a)], atol=1e-12)


@each_fluid
@given(dimensions, seeds)
def test_outflow_takes_the_trace_only_where_all_waves_leave(law, dim, seed):
    for mach, taken in [((1.01, 3), 0), ((-3, 0.99), 1)]:
        trace, mean, n = case(law, dim, seed, mach)
        assert_allclose(value(outflow, law, trace, mean, n), (trace, mean)[taken])


@each_fluid
@given(dimensions, seeds)
def test_the_far_field_takes_each_wave_from_where_it_comes(law, dim, seed):
    inside, free, n = case(law, dim, seed, mach=(-0.6, 0.6))
    state = value(far_field, law, inside, free, n)
    gamma = GAMMA if law is GAS else 2

    def invariant(u, sign, entropy_of):
        """For a gas with this velocity and pressure, on the isentrope of another state."""
        (v, p, _), (_, p_0, sound) = primitive(law, u), primitive(law, entropy_of)
        return v @ n + sign * 2 * sound * (p / p_0) ** ((gamma - 1) / (2 * gamma)) / (gamma - 1)

    def carried(u):
        """Entropy, which is constant in shallow water, and the tangential velocity."""
        v, p, _ = primitive(law, u)
        return [p / u[0] ** gamma, *(v - (v @ n) * n)]

    assert invariant(state, +1, inside) == pytest.approx(invariant(inside, +1, inside))
    assert invariant(state, -1, free) == pytest.approx(invariant(free, -1, free))
    leaves = primitive(law, state)[0] @ n > 0
    assert_allclose(carried(state), carried(inside if leaves else free), atol=1e-12)

    for mach, taken in [((1.01, 3), 0), ((-3, -1.01), 1)]:
        inside, free, n = case(law, dim, seed, mach)
        assert_allclose(value(far_field, law, inside, free, n), (inside, free)[taken])


def speeds(law, u, n):
    return ufl.as_vector([*law.wave_range(u, n), law.wave_speed(u, n)])


@each_fluid
@given(dimensions, seeds)
def test_wave_speeds_are_the_eigenvalues_of_the_flux(law, dim, seed):
    u, _, n = case(law, dim, seed)
    jacobian = [plain_flux(law, u + 1e-30j * e, n).imag * 1e30 for e in np.eye(len(u))]
    waves = np.linalg.eigvals(jacobian).real
    assert_allclose(value(speeds, law, u, n), [min(waves), max(waves), max(abs(waves))], atol=1e-9)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_unphysical_parameters_are_refused(bad):
    with pytest.raises(ValueError, match="gamma must be"):
        oedg.Euler(1 + bad)
    with pytest.raises(ValueError, match="gravity must be"):
        oedg.ShallowWater(bad)
