"""One field gives one filtered field, however a user stores it."""

from mpi4py import MPI

import basix
import numpy as np
import pytest
import ufl
from basix import DPCVariant, LagrangeVariant
from basix.ufl import element, mixed_element
from dolfinx import fem
from dolfinx import mesh as dmesh
from ranks import on_ranks
from sample_meshes import by_input_cell, sample_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers
from oedg_fenicsx.filters.plain.measures import values_at

DT = 0.02


def speed(u, n):
    return abs(u[0] * n[0]) + u[3] ** 2


def field(mesh, degrees):
    """Four discontinuous polynomials that depend on the position alone: (mesh, cells) -> values."""
    index_map = mesh.topology.index_map(2)
    cells = np.arange(index_map.size_local + index_map.num_ghosts)
    centres = mesh.geometry.x[node_numbers(mesh)[cells]].mean(axis=1).astype(float)

    def component(c):
        def values(x):
            centre = np.repeat(centres, x.shape[1] // max(len(centres), 1), axis=0).T
            return np.sin(9 * centre[0] + c) + (x[0] - np.cos(7 * centre[1]) * x[1]) ** degrees[c]

        return values

    return [component(c) for c in range(4)]


def filtered(mesh, elements, degrees):
    """Filter that field in one Function for each element; return it at each cell's vertices."""
    functions = [
        fem.Function(fem.functionspace(mesh, e), dtype=mesh.geometry.x.dtype) for e in elements
    ]
    components = iter(field(mesh, degrees))
    for u in functions:
        for part in u.split() if u.ufl_element().is_mixed else [u]:
            own = [next(components) for _ in range(part.function_space.value_size)]
            part.interpolate(lambda x, own=own: np.array([f(x) for f in own]))
    spaces = [u.function_space for u in functions]
    oe = oedg.OEFilter(spaces if len(spaces) > 1 else spaces[0], wave_speed=speed, vectors=[(1, 2)])
    oe.apply(functions if len(spaces) > 1 else functions[0], DT)
    corners = basix.geometry(mesh.basix_cell())
    return np.concatenate([values_at(u, corners) for u in functions], axis=2)


def layouts(cell, k):
    scalar, pair = element("DG", cell, k), element("DG", cell, k, shape=(2,))
    variants = ["equispaced", "gll_warped", "gl_centroid", "legendre"]
    return {
        "tensor": [element("DG", cell, k, shape=(2, 2))],
        "mixed": [mixed_element([scalar, pair, scalar])],
        "lists of variants": [element("DG", cell, k, LagrangeVariant[v]) for v in variants],
        "modal": [element("DG", cell, k, LagrangeVariant.legendre, shape=(4,))],
    }


@pytest.mark.parametrize(
    ("kind", "k"),
    [
        ("triangle", 2),
        pytest.param("quadrilateral", 3, marks=pytest.mark.slow),
        *(pytest.param("triangle", k, marks=pytest.mark.slow) for k in (1, 4, 5, 6)),
    ],
)
def test_every_layout_gives_the_same_field(kind, k):
    mesh = sample_mesh(kind, 4)
    cell, degrees = mesh.basix_cell(), [k] * 4
    expected = filtered(mesh, [element("DG", cell, k, shape=(4,))], degrees)
    for name, elements in layouts(cell, k).items():
        np.testing.assert_allclose(
            filtered(mesh, elements, degrees), expected, atol=1e-10, err_msg=name
        )


def test_parts_of_lower_degree_act_as_members_of_the_highest_space():
    mesh, degrees = sample_mesh("triangle", 4), [1, 2, 2, 0]
    expected = filtered(mesh, [element("DG", "triangle", 2, shape=(4,))], degrees)
    parts = [element("DG", "triangle", k) for k in degrees]
    np.testing.assert_allclose(
        filtered(mesh, [mixed_element(parts)], degrees), expected, atol=1e-13
    )


def test_dpc_variants_agree():
    mesh = sample_mesh("rectangle", 4)
    nodal, modal = (
        filtered(mesh, [element("DPC", "quadrilateral", 2, dpc_variant=v, shape=(4,))], [2] * 4)
        for v in (DPCVariant.diagonal_gll, DPCVariant.legendre)
    )
    np.testing.assert_allclose(nodal, modal, atol=1e-13)


def test_single_precision():
    double, single = (
        filtered(
            sample_mesh("triangle", 4, dtype=t),
            [element("DG", "triangle", 2, shape=(4,), dtype=t)],
            [2] * 4,
        )
        for t in (np.float64, np.float32)
    )
    np.testing.assert_allclose(single, double, atol=2e-5)


def in_any_order(comm, seed):
    """Values at the vertices, by the cells' and the vertices' positions."""
    mesh = sample_mesh("triangle", 4, comm, seed=seed)
    values = filtered(mesh, [element("DG", "triangle", 2, shape=(4,))], [2] * 4)
    x = mesh.geometry.x[node_numbers(mesh)]
    keys = np.broadcast_to(x.mean(axis=1, keepdims=True), x.shape)
    rows = by_input_cell(mesh, np.concatenate([keys.round(9), x, values], axis=2)).reshape(-1, 10)
    return rows[np.lexsort(rows.T[5::-1])]


def stale_ghosts():
    mesh = sample_mesh("triangle", 4)
    V = fem.functionspace(mesh, ("DG", 2))
    u, owned = fem.Function(V), V.dofmap.index_map.size_local
    oe, results = oedg.OEFilter(V, wave_speed=1.0), []
    for spoil, target in [(False, u), (True, u), (True, u.x.petsc_vec)]:
        u.interpolate(field(mesh, [2] * 4)[0])
        u.x.array[owned:] = np.nan if spoil else u.x.array[owned:]
        oe.apply(target, DT)
        results.append(u.x.array.copy())
    u.x.scatter_forward()
    return in_any_order(MPI.COMM_WORLD, 1), [np.array_equal(r, u.x.array) for r in results]


def test_any_cell_order_and_number_of_ranks_and_stale_ghosts():
    expected = in_any_order(MPI.COMM_SELF, 0)
    for result, ghosts_current in on_ranks(3, stale_ghosts):
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-13)
        assert all(ghosts_current)


def faint_tail(comm=MPI.COMM_WORLD):
    mesh = sample_mesh("triangle", 8, comm)
    u = fem.Function(fem.functionspace(mesh, ("DG", 2)))
    u.interpolate(lambda x: np.where(x[0] + x[1] < 0.3, 1 + x[0], 1e-200))
    oe = oedg.OEFilter(u.function_space, wave_speed=1.0)
    oe.apply(u, DT)
    return by_input_cell(mesh, oe.damping.x.array.reshape(-1, 3))


def test_a_rank_that_holds_only_a_faint_tail_does_not_spoil_the_spread():
    expected = faint_tail(MPI.COMM_SELF)
    assert expected.max() > 1
    np.testing.assert_allclose(on_ranks(3, faint_tail)[0], expected, rtol=0, atol=1e-12)


@pytest.mark.skipif(not hasattr(dmesh, "uniform_refine"), reason="new in DOLFINx 0.10")
def test_a_uniformly_refined_mesh():
    coarse = sample_mesh("triangle", 2)
    coarse.topology.create_entities(1)
    u = fem.Function(fem.functionspace(dmesh.uniform_refine(coarse), ("DG", 2)))
    u.interpolate(lambda x: x[0] * x[1])
    oe = oedg.OEFilter(u.function_space, wave_speed=1.0)
    oe.apply(u, DT)
    assert oe.damping.x.array.max() < 1e-10


def test_degree_zero_is_left_alone():
    u = fem.Function(fem.functionspace(sample_mesh("rectangle", 3), ("DG", 0)))
    u.x.array[:] = np.arange(9)
    oedg.OEFilter(u.function_space, wave_speed=1).apply(u, 1.0)
    np.testing.assert_array_equal(u.x.array, np.arange(9))


def test_a_wave_speed_reads_functions_constants_and_the_position_afresh():
    mesh = sample_mesh("triangle", 4)
    V, x = fem.functionspace(mesh, ("DG", 2)), ufl.SpatialCoordinate(mesh)
    b, c = fem.Function(fem.functionspace(mesh, ("P", 1, (2,)))), fem.Constant(mesh, 0.0)
    by_function = oedg.OEFilter(V, wave_speed=lambda u, n: abs(ufl.dot(b, n)))
    by_position = oedg.OEFilter(V, oedg.Advection([c * x[1], 1 - x[0]]))
    for factor in (1.0, -3.0):
        b.interpolate(lambda x, factor=factor: np.array([factor * x[1], 1 - x[0]]))
        c.value = factor
        for oe in (by_function, by_position):
            u = fem.Function(V)
            u.interpolate(field(mesh, [2] * 4)[0])
            oe.apply(u, DT)
        assert by_position.damping.x.array.max() > 0.1
        np.testing.assert_allclose(
            by_function.damping.x.array, by_position.damping.x.array, atol=1e-13
        )
