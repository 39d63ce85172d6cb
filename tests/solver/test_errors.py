"""Bad input to the filter and the solver: a clear error, on every rank, with nothing changed."""

import math
import re

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx import mesh as dmesh
from ranks import on_ranks
from sample_meshes import everywhere, sample_mesh
from small_runs import refusal

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import create_mesh

GAS, AT_REST = oedg.Euler(), [1.0, 0.0, 0.0, 2.5]


def corner(x):
    return (x[0] > 0.75) & (x[1] > 0.75)


def filter_refusals():
    """Pairs of what is expected and what was raised."""
    comm, mesh = MPI.COMM_WORLD, sample_mesh("triangle", 4)
    V = fem.functionspace(mesh, ("DG", 2, (4,)))
    oe, good = oedg.OEFilter(V, GAS), fem.Function(V)

    def build(space, **options):
        return refusal(oedg.OEFilter, space, **({"wave_speed": 1.0} | options))

    def apply(spoil=lambda x: 0, dt=0.1):
        good.interpolate(
            lambda x: np.array(AT_REST)[:, None] * (1 + np.sin(30 * x[0]) / 2) + spoil(x)
        )
        before = good.x.array.tobytes()
        message = refusal(oe.apply, good, dt)
        return message if good.x.array.tobytes() == before else "changed"

    def space(element, on=mesh):
        return fem.functionspace(on, element)

    parts = [basix.ufl.element(family, "triangle", 1) for family in ("DG", "P")]
    bare = dmesh.create_unit_square(comm, 4, 4, ghost_mode=dmesh.GhostMode.none)
    mine = slice(None if comm.rank == 0 else 0)
    in_space = basix.ufl.element("P", "triangle", 1, shape=(3,))
    surface = create_mesh(comm, np.array([[0, 1, 2]])[mine], in_space, np.eye(3)[mine])
    prisms = dmesh.create_unit_cube(comm, 2, 2, 2, dmesh.CellType.prism)
    near_corner = r"near x = \(0\.[6-9]\d*, 0\.[6-9]"
    return [
        ("discontinuous Lagrange space is needed", build(space(("P", 1)))),
        ("discontinuous Lagrange space is needed", build(space(basix.ufl.mixed_element(parts)))),
        ("discontinuous Lagrange space is needed", build(space(("RT", 1)))),
        ("degree of at most 6", build(space(("DG", 7)))),
        ("pass u.function_space", build(good)),
        ("different meshes", build([V, space(("DG", 2), bare)])),
        ("no ghost cells", build(space(("DG", 1), bare))),
        ("manifolds are not supported", build(space(("DG", 1), surface))),
        ("prism cells are not supported", build(space(("DG", 1), prisms))),
        ("needs a law, or wave_speed", build(V, wave_speed=None)),
        ("finite and not negative", build(V, wave_speed=np.nan)),
        ("Return a scalar", build(V, wave_speed=lambda u, n: n)),
        ("Use ufl.sin, ufl.sqrt", build(V, wave_speed=lambda u, n: math.sqrt(2 * u[0]))),
        ("go by their keywords", refusal(oedg.OEFilter, V, 1.0)),
        ("another space", refusal(oe.apply, good.sub(0), 0.1)),
        ("derivative of the state", build(V, wave_speed=lambda u, n: u[0].dx(0))),
        ("does not exist", build(V, vectors=[(3, 4)])),
        ("not a list of lists", build(V, vectors=(1, 2))),
        ("has 1 component.* but Euler in 2D has 4", build(space(("DG", 1)), law=GAS)),
        ("another space", refusal(oe.apply, fem.Function(space(("DG", 1, (4,)))), 0.1)),
        ("for 1 space.* got 2", refusal(oe.apply, [good, good], 0.1)),
        ("Complex values", refusal(oe.apply, fem.Function(V, dtype=np.complex128), 0.1)),
        ("not ndarray", refusal(oe.apply, good.x.array, 0.1)),
        *(("dt must be", apply(dt=dt)) for dt in (-1, np.nan, np.inf, "1", 1j, comm.rank - 1)),
        (f"state is not finite {near_corner}", apply(lambda x: np.where(corner(x), np.inf, 0))),
        (
            f"wave speed is not finite {near_corner}",
            apply(lambda x: np.outer([0, 0, 0, -99], corner(x))),
        ),
    ]


class Draining(oedg.Euler):
    """From t = 0.05 on, a sink takes all the energy out of one corner."""

    def source(self, u, x, t):
        where = ufl.And(ufl.gt(t, 0.05), ufl.gt(ufl.min_value(x[0], x[1]), 0.75))
        return [0, 0, 0, ufl.conditional(where, -1e9, 0)]


class Faulty(oedg.Callback):
    def next_time(self, solver):
        return 1 / solver.mesh.comm.rank


def altered(**members):
    law = oedg.Euler()
    vars(law).update(members)
    return law


def solver_refusals():
    comm, mesh = MPI.COMM_WORLD, sample_mesh("triangle", 4)
    walls = [oedg.SlipWall(everywhere)]

    def build(initial=AT_REST, bcs=walls, on=mesh, law=GAS, degree=2, **options):
        return refusal(oedg.Solver, on, law, degree, initial, bcs, **options)

    def spoilt(value):
        return lambda x: np.where(corner(x), value, np.array(AT_REST)[:, None])

    def blow_up(**options):
        solver = oedg.Solver(mesh, Draining(), 1, AT_REST, walls, **options)
        before = solver.u.x.array.copy()
        message = refusal(solver.run, 1.0)
        whole = np.allclose(solver.u.x.array, before, rtol=0, atol=1e-12) and 0 < solver.t <= 0.05
        return message if whole else "changed"

    bare = dmesh.create_unit_square(comm, 4, 4, ghost_mode=dmesh.GhostMode.none)
    foreign = fem.Function(fem.functionspace(bare, ("DG", 0)))
    blown = r"BlowUpError.* t = 0\.0[345].*near x = \(0\.[6-9]\d*, 0\.[6-9]"
    return [
        (r"4 boundary facet.* no condition.* \(1, ", build(bcs=[oedg.Outflow(lambda x: x[0] < 1)])),
        ("Condition 1, Outflow, matches no", build(bcs=[*walls, oedg.Outflow(lambda x: x[0] > 2)])),
        ("a plain Mesh has no tags", build(bcs=[oedg.Outflow("inlet")])),
        ("Return n booleans", build(bcs=[oedg.Outflow(lambda x: x > 0)])),
        ("must hold conditions", build(bcs=[oedg.Outflow])),
        ("no ghost cells", build(on=bare)),
        ("initial state has 3 component.* has 4", build(lambda x: x)),
        ("initial state has 1 component.* has 4", build(1.0)),
        ("state of Inflow has 3 component", build(bcs=[oedg.Inflow(everywhere, [1, 0, 1])])),
        ("boundary state is not finite", build(bcs=[oedg.Inflow(everywhere, [1, 0, 0, -1])])),
        (r"not finite at x = \(0\.[789]", build(spoilt(np.nan))),
        ("not physical: the density", build(spoilt(-1.0))),
        ("not physical: the pressure", build([1, 9, 0, 1])),
        (
            "above the bound 1",
            build(2.0, [oedg.Outflow(everywhere)], law=oedg.Burgers(), bounds=(0, 1)),
        ),
        ("instance of a ConservationLaw", build(law=oedg.Euler)),
        *(
            (
                r"function of \(x, t\).*not math or NumPy",
                build(bcs=[oedg.Inflow(everywhere, state)]),
            )
            for state in (
                lambda x: AT_REST,
                lambda x, t: [1, math.sin(t), 0, 9],
                lambda x, t: [1, math.sin(2 * t), 0, 9],
                lambda x, t: [1, np.interp(t, [0, 1], [0, 1]), 0, 9],
            )
        ),
        ("flux returns nothing", build(law=altered(flux=lambda u: None))),
        ("too few for Euler.flux", build(law=altered(flux=lambda u: u[4]))),
        ("must return a dictionary", build(law=altered(positive=lambda u: [u[0]]))),
        ("does not have 2 component", build(law=altered(vectors=[(1,)]))),
        ("not a list of lists", build(law=altered(vectors=[1, 2]))),
        ("Function of another mesh", build(law=altered(source=lambda u, x, t: [foreign] * 4))),
        (
            "ZeroDivisionError",
            refusal(oedg.Solver(mesh, GAS, 2, AT_REST, walls).run, 1, callbacks=[Faulty()]),
        ),
        ("from 0 to 6", build(degree=7)),
        ("no scheme 'rk9'.*ssprk3", build(scheme="rk9")),
        ("backend must be", build(backend="gpu")),
        ("cfl must be a positive", build(cfl=0)),
        ("needs quadrilaterals", build(space="Q")),
        ("from 4 to 21", build(quadrature_degree=2)),
        ("double precision", build(on=sample_mesh("triangle", 2, dtype=np.float32))),
        (blown, blow_up()),
        (blown, blow_up(positivity=False, oe=False)),
    ]


@pytest.mark.parametrize("cases", [filter_refusals, solver_refusals])
def test_every_rank_gets_the_same_clear_error(cases):
    first, *others = on_ranks(3, cases)
    wrong = [(expected, message) for expected, message in first if not re.search(expected, message)]
    assert not wrong
    for other in others:
        assert [m[:40] for _, m in other] == [m[:40] for _, m in first]
