"""What transport codes bring: means out of bounds, weights, submeshes, and facets' speeds."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem
from dolfinx import mesh as dmesh
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from ranks import on_ranks
from sample_meshes import sample_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import GHOSTING_PARTITIONER, VERSION

slow = pytest.mark.slow


def front(V):
    u = fem.Function(V)
    u.interpolate(lambda x: 0.5 + 0.6 * np.sign(np.sin(9 * x[0] + 5 * x[1] + 0.1)))
    return u


def integrals(u, weight=1):
    """Over each owned cell."""
    V = fem.functionspace(u.function_space.mesh, ("DG", 0))
    form = fem.form(weight * u * ufl.TestFunction(V) * ufl.dx(degree=6))
    return fem.assemble_vector(form).array[: V.dofmap.index_map.size_local].copy()


@pytest.fixture(scope="module")
def line():
    V = fem.functionspace(sample_mesh("interval", 11), ("DG", 1))
    return V, {strict: oedg.PositivityLimiter(V, bounds=(0, 1), strict=strict) for strict in (0, 1)}


@given(seed=st.integers(0, 999))
def test_stray_cells_are_flattened_and_counted_and_the_others_limited(line, seed):
    u, limiter = fem.Function(line[0]), line[1][False]
    u.x.array[:] = np.random.default_rng(seed).uniform(-0.6, 1.6, 22)
    ends = u.x.array.reshape(-1, 2)
    means = ends.mean(axis=1, keepdims=True)
    room = np.minimum(means, 1 - means)
    expected = means + np.clip(ends - means, -room.clip(0), room.clip(0))
    limiter.apply(u)
    assert_allclose(ends, expected, atol=1e-12)
    assert limiter.strays == pytest.approx(((room < 0).sum(), max(-room.min(), 0)))


def test_noise_is_no_error_and_more_names_the_option(line):
    u = fem.Function(line[0])
    u.x.array[:] = 1 + 1e-9
    line[1][True].apply(u)
    u.x.array[:] = 1 + 1e-6
    with pytest.raises(ValueError, match=r"above the bound 1 .* strict=False"):
        line[1][True].apply(u)
    u.x.array[0] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        line[1][False].apply(u)


@slow
def test_a_gas_with_a_negative_mean_pressure_is_flattened_too():
    V = fem.functionspace(sample_mesh("interval", 3), ("DG", 1, (3,)))
    u, limiter = fem.Function(V), oedg.PositivityLimiter(V, oedg.Euler(), strict=False)
    u.x.array[:] = [1, 0, -2, 1, 0, 1, *[0] * 6, 1, 0, 1, 2, 0, 1]
    limiter.apply(u)
    assert_allclose(u.x.array, [1, 0, -0.5] * 2 + [0] * 6 + [1, 0, 1, 2, 0, 1], atol=1e-12)
    assert limiter.strays == pytest.approx((1, 0.2))


def in_one_sweep_and_in_two():
    mesh = sample_mesh("triangle", 4)
    V, porosity = (
        fem.functionspace(mesh, ("DG", 2)),
        fem.Function(fem.functionspace(mesh, ("P", 1))),
    )
    porosity.x.array[:] = 1
    both = oedg.OEFilter(V, wave_speed=1.0, bounds=(0, 1), weight=porosity)
    porosity.interpolate(lambda x: 0.1 + x[1] ** 2)  # It is read at each use.
    u, expected = front(V), front(V)
    before = integrals(u, porosity)
    both.apply(u, 0.001)
    assert_allclose(integrals(u, porosity), before, atol=1e-15)

    oedg.OEFilter(V, wave_speed=1.0, weight=porosity).apply(expected, 0.001)
    oedg.PositivityLimiter(V, bounds=(0, 1), strict=False, weight=porosity).apply(expected)
    assert_allclose(u.x.array, expected.x.array, atol=1e-12)
    return both.strays, mesh.comm.allreduce(integrals(u, ufl.SpatialCoordinate(mesh)[0] ** 2).sum())


def test_bounds_and_a_weight_in_one_sweep():
    strays, _ = in_one_sweep_and_in_two()
    assert strays.cells > 0 and strays.distance >= 0.1


def on_a_submesh(kind="P"):
    """The gap between filtering with a parent's velocity, and with the same on the submesh."""
    mesh = dmesh.create_unit_square(MPI.COMM_WORLD, 6, 6, ghost_mode=dmesh.GhostMode.shared_facet)
    upper = dmesh.locate_entities(mesh, 2, lambda x: x[1] > 0.3)
    part, cells, *_ = dmesh.create_submesh(mesh, 2, upper)
    maps = [cells] if VERSION >= (0, 10) else {mesh: cells}
    V, velocity = fem.functionspace(part, ("DG", 2)), element("P", "triangle", 1, shape=(2,))
    if kind == "mixed":
        velocity = mixed_element([element("RT", "triangle", 2), element("DG", "triangle", 0)])
    results = []
    for home in (mesh, part):
        w = fem.Function(fem.functionspace(home, velocity))
        b, x = (ufl.split(w)[0] if kind == "mixed" else w), ufl.SpatialCoordinate(home)
        speed = abs(ufl.dot(b, ufl.FacetNormal(home))) + x[0]
        oe, u = oedg.OEFilter(V, wave_speed=speed, weight=1 + b[0], entity_maps=maps), front(V)
        (w.sub(0) if kind == "mixed" else w).interpolate(lambda x: [1 + 3 * x[1], x[0]])
        oe.apply(u, 0.001)
        results.append(u.x.array)
        if home is mesh:
            with pytest.raises(ValueError, match="pass entity_maps"):
                oedg.OEFilter(V, wave_speed=speed)
    assert mesh.comm.allreduce(abs(results[0] - front(V).x.array).sum()) > 1
    return abs(results[0] - results[1]).max(initial=0)


@pytest.mark.parametrize("kind", ["P", pytest.param("mixed", marks=slow)])
def test_a_speed_and_a_weight_from_a_parent_mesh(kind):
    assert on_a_submesh(kind) < 1e-12


def test_a_speed_that_was_written_for_facets():
    mesh = sample_mesh("triangle", 4)
    V, b, n = fem.functionspace(mesh, ("DG", 2)), ufl.as_vector([1, 0.3]), ufl.FacetNormal(mesh)

    def filtered(speed):
        oedg.OEFilter(V, wave_speed=speed).apply(u := front(V), 0.001)
        return u.x.array

    expected = filtered(lambda u, n: abs(ufl.dot(b, n)))
    assert_allclose(filtered(abs(ufl.dot(ufl.avg(b), n("+")))), expected, atol=1e-13)
    outflow = ufl.dot(b, n)
    assert_allclose(filtered(ufl.max_value(outflow("+"), outflow("-"))), expected, atol=1e-13)


def in_parallel():
    if hasattr(dmesh, "uniform_refine"):
        import dolfinx

        coarse = dmesh.create_unit_square(MPI.COMM_WORLD, 3, 3)
        coarse.topology.create_entities(1)
        with pytest.raises(ValueError, match="uniform_refine") as refusal:
            oedg.OEFilter(fem.functionspace(dmesh.uniform_refine(coarse), ("DG", 2)), wave_speed=1)
        assert GHOSTING_PARTITIONER in str(refusal.value)
        fine = dmesh.uniform_refine(coarse, eval(GHOSTING_PARTITIONER, {"dolfinx": dolfinx}))
        oedg.OEFilter(fem.functionspace(fine, ("DG", 2)), wave_speed=1)

    V = fem.functionspace(sample_mesh("interval", 11), ("DG", 1))
    u = fem.Function(V)
    u.x.array[:] = 1 + 1e-9 * (V.mesh.comm.rank == 1)
    oedg.PositivityLimiter(V, bounds=(0, 1)).apply(u)
    return on_a_submesh(), *in_one_sweep_and_in_two()


def test_the_same_on_three_ranks():
    strays, moment = in_one_sweep_and_in_two()
    for gap, *found in on_ranks(3, in_parallel):
        assert gap < 1e-12 and found == [pytest.approx(strays), pytest.approx(moment, rel=1e-12)]
