"""Each scalar operator means the same in a kernel, in a form and for NumPy, and keeps a NaN."""

import ctypes
import math

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from ufl import classes

from oedg_fenicsx.expressions.arrays import Evaluator, scalar_entries
from oedg_fenicsx.expressions.operators import OPERATORS, InverseCubeRoot
from oedg_fenicsx.kernels import compiler
from oedg_fenicsx.kernels.jit import compile_form
from oedg_fenicsx.kernels.pointwise import Pointwise
from oedg_fenicsx.kernels.printing import templates

NAN = math.nan


def pair(values):
    """A Function with one pair of values in each cell, of length 1."""
    line = mesh.create_interval(MPI.COMM_SELF, len(values), [0, len(values)])
    u = fem.Function(fem.functionspace(line, ("DG", 0, (2,))))
    u.x.array[:] = np.ravel(values)
    return u


def in_a_kernel(expressions, u):
    pointwise, width = Pointwise(), compiler.vector_width()
    statements = pointwise.function(expressions, {u: "u"}).statements
    source = templates.get_template("kernels/templates/simd.c").render(W=width) + (
        "void f(const double *parameter, const double *pair, double *result) {"
        f"vec u[2] = {{splat(pair[0]), splat(pair[1])}}, out[{len(expressions)}];"
        f"{' '.join(statements)} FOR(i, {len(expressions)}) result[i] = out[i][0]; }}"
    )
    f = ctypes.CDLL(compiler.build(MPI.COMM_SELF, "operators", source)).f
    pairs, parameters = u.x.array.reshape(-1, 2), pointwise.parameters()
    results = np.empty((len(pairs), len(expressions)))
    for values, result in zip(pairs, results, strict=True):
        f(parameters.ctypes, values.ctypes, result.ctypes)
    return results


def in_a_form(expressions, u):
    domain = u.function_space.mesh
    cells = np.arange(len(u.x.array) // 2, dtype=np.int32)
    which = fem.Constant(domain, 0.0)
    chosen = expressions[0]
    for number, e in enumerate(expressions):
        chosen = ufl.conditional(ufl.eq(which, number), e, chosen)
    space = fem.functionspace(domain, ("DG", 0))
    form = compile_form(chosen * ufl.TestFunction(space) * ufl.dx(degree=0))
    columns = []
    for number in range(len(expressions)):
        which.value = number
        columns.append(fem.assemble_vector(form).array[cells])
    return np.transpose(columns)


def with_numpy(expressions, u):
    class Pairs(Evaluator):
        def _leaf(self, e):
            return u.x.array[int(e.ufl_operands[1][0]) :: 2]

    return np.transpose([Pairs().value(e) for e in expressions])


@pytest.mark.parametrize("evaluate", [in_a_kernel, with_numpy])
def test_each_operator_gives_what_ffcx_gives(evaluate):
    u = pair([(0.3, 0.7), (0.9, 0.2), (0.4, 0.4)])
    a, b = u
    expressions = [a**-1.5, a**3, -a, abs(a - b), ufl.conditional(ufl.Not(a < b), a, 2 * b)]
    for kind in OPERATORS.keys() - {classes.Conditional, classes.NotCondition}:
        if kind in (classes.AndCondition, classes.OrCondition):
            e = kind(a < 0.5, b < 0.5)
        else:
            operands = [a, b][: OPERATORS[kind].c.count("{}")]
            e = a ** (-4 / 3) if kind is InverseCubeRoot else kind(*operands)
        expressions.append(ufl.conditional(e, a, -b) if isinstance(e, classes.Condition) else e)
    expressions.sort(key=str)
    plain = fem.Expression(ufl.as_vector(expressions), np.array([[0.5]]))
    expected = plain.eval(u.function_space.mesh, np.arange(3, dtype=np.int32)).reshape(3, -1)
    np.testing.assert_allclose(evaluate(expressions, u), expected, rtol=1e-14)


@pytest.mark.parametrize("evaluate", [in_a_kernel, in_a_form])
def test_a_nan_spreads_exactly_where_the_result_depends_on_it(evaluate):
    u = pair([(NAN, 2), (1, NAN), (1, 2)])
    a, b = u
    cases = [
        (ufl.max_value(a, b), [NAN, NAN, 2]),
        (ufl.min_value(a, b), [NAN, NAN, 1]),
        (ufl.sign(a), [NAN, 1, 1]),
        (ufl.conditional(a < b, 3, 4), [NAN, NAN, 3]),
        (ufl.conditional(ufl.Not(a >= 0), 3, 4), [NAN, 4, 4]),
        (ufl.conditional(ufl.ne(a, b), 3, 4), [NAN, NAN, 3]),
        (ufl.conditional(a > 0, ufl.as_vector([3, 0]), u)[0], [NAN, 3, 3]),
        (ufl.conditional(b > 0, 3, a), [3, NAN, 3]),
        (ufl.conditional(ufl.And(a > 0, b < 0), 3, 4), [4, NAN, 4]),
        (ufl.conditional(ufl.Or(a > 0, b < 0), 3, 4), [NAN, 3, 3]),
        (ufl.conditional(ufl.ne(a, a), 0, a), [0, 1, 1]),
    ]
    expressions, expected = zip(*cases, strict=True)
    np.testing.assert_allclose(evaluate(expressions, u).T, expected, rtol=1e-14)


def test_a_shared_part_is_taken_apart_once():
    u = pair([(0.3, 0.7)])
    e, expected = u, np.array([0.3, 0.7])
    for _ in range(30):  # As a tree, this has 3**30 leaves.
        e = ufl.variable(e / ufl.sqrt(ufl.dot(e, e)) + ufl.as_vector([1, 0]))
        expected = expected / np.linalg.norm(expected) + [1, 0]
    np.testing.assert_allclose(with_numpy(scalar_entries(e), u)[0], expected, rtol=1e-13)
