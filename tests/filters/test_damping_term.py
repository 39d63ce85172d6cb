"""The damping as a term of a steady residual, against the OE step's limit for a short step."""

import numpy as np
import pytest
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem
from numpy.testing import assert_allclose
from ranks import on_ranks
from sample_meshes import sample_mesh

import oedg_fenicsx as oedg

slow = pytest.mark.slow


def assembled(form):
    vector = fem.assemble_vector(fem.form(form))
    return vector.array[: vector.index_map.size_local * vector.block_size]


def gap_to_a_short_step(kind, layout):
    mesh = sample_mesh(kind, 3)
    scalar, pair = (element("DG", mesh.basix_cell(), 2, shape=shape) for shape in (None, (2,)))
    parts = {"mixed": [pair, scalar], "part": [element("P", mesh.basix_cell(), 1), scalar]}
    W = fem.functionspace(mesh, mixed_element(parts[layout]) if layout in parts else scalar)
    u, rest, v = fem.Function(W), fem.Function(W), ufl.TestFunction(W)
    for seed, function in enumerate((u, rest)):
        function.x.array[:] = np.random.default_rng(seed).uniform(-1, 1, len(u.x.array))
        function.x.scatter_forward()
    weight = 1 + ufl.SpatialCoordinate(mesh)[0] if layout == "weighted" else None
    options = {"weight": weight, "equilibrium": rest} if layout == "weighted" else {}
    oe = oedg.OEFilter(W.sub(1) if layout == "part" else W, wave_speed=1.0, **options)
    term = oedg.DampingTerm(oe, u, ufl.split(v)[1] if layout == "part" else v)
    term.update()
    oe.apply(after := u.copy(), 1e-9)
    limit = ufl.inner(u - after, v) / 1e-9 * (1 if weight is None else weight) * ufl.dx(degree=9)
    return abs(assembled(term.form) - assembled(limit)).max() / abs(assembled(limit)).max()


@pytest.mark.parametrize(
    ("kind", "layout"),
    [
        ("triangle", "scalar"),
        pytest.param("triangle", "mixed", marks=slow),
        pytest.param("triangle", "part", marks=slow),
        pytest.param("quadrilateral", "weighted", marks=slow),
        pytest.param("curved triangle", "scalar", marks=slow),
        pytest.param("tetrahedron", "scalar", marks=slow),
    ],
)
def test_it_is_the_limit_of_the_oe_step(kind, layout):
    assert gap_to_a_short_step(kind, layout) < 1e-5


@slow
def test_also_on_three_ranks():
    assert max(on_ranks(3, gap_to_a_short_step, "quadrilateral", "weighted")) < 1e-5


def test_at_degree_one_frozen_coefficients_make_it_exactly_linear():
    V = fem.functionspace(sample_mesh("interval", 7), ("DG", 1))
    u, random = fem.Function(V), np.random.default_rng(0)
    term = oedg.DampingTerm(oedg.OEFilter(V, wave_speed=1.0), u, ufl.TestFunction(V))
    u.x.array[:] = random.uniform(size=14)
    term.update()
    u.x.array[:] = random.uniform(size=14)
    predicted = assembled(term.form).copy()
    term.update(relaxation=0)
    assert_allclose(predicted, assembled(term.form), atol=1e-13)
    assert abs(predicted).max() > 0.01
    with pytest.raises(ValueError, match="from 0 to 1"):
        term.update(2)


@slow
def test_a_list_of_spaces_of_which_one_is_constant():
    mesh = sample_mesh("interval", 7)
    u = [fem.Function(fem.functionspace(mesh, ("DG", k))) for k in (1, 0)]
    u[0].x.array[:] = np.random.default_rng(0).uniform(size=14)
    spaces = [f.function_space for f in u]
    v = ufl.TestFunctions(ufl.MixedFunctionSpace(*spaces))
    both = oedg.DampingTerm(oedg.OEFilter(spaces, wave_speed=1.0), u, v)
    alone = oedg.DampingTerm(
        oedg.OEFilter(spaces[0], wave_speed=1.0), u[0], ufl.TestFunction(spaces[0])
    )
    both.update(), alone.update()
    first, second = map(assembled, ufl.extract_blocks(both.form))
    assert_allclose(first, assembled(alone.form), atol=1e-13)
    assert_allclose(second, 0, atol=1e-13)
