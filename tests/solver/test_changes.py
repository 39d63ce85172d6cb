"""What a user changes after making a solver, against a solver that was made afterwards."""

import gc
import logging
import signal
import weakref
from functools import partial
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from ranks import on_ranks
from sample_meshes import everywhere, sample_mesh

import oedg_fenicsx as oedg


class Tabled(oedg.Burgers):
    """Keeps its parameters in all kinds of places."""

    factor = 1.0

    def __init__(self):
        self.table, self.array = {"speeds": [0.3]}, np.array([0.7])

    def flux(self, u):
        return self.factor * super().flux(u)[0] + self.table["speeds"][0] * self.array[0] * u

    def wave_speed(self, u, n):
        return 4.0


def change_class(solver, inflow):
    type(solver.law).factor = 1.3


CHANGES = {
    "attribute": lambda solver, inflow: setattr(solver.law, "factor", 1.3),
    "class attribute": change_class,
    "entry": lambda solver, inflow: solver.law.table["speeds"].__setitem__(0, 0.9),
    "array": lambda solver, inflow: solver.law.array.fill(0.1),
    "law": lambda solver, inflow: setattr(solver, "law", oedg.Burgers()),
    "condition": lambda solver, inflow: setattr(inflow, "state", 1.7),
    "mesh": lambda solver, inflow: solver.mesh.geometry.x.__imul__(1.5),
}


def difference_after(name, advance=lambda solver: solver.run(0.05)):
    mesh, inflow = sample_mesh("interval", 12), oedg.Inflow(lambda x: x[0] < 0.1, 1.2)
    bcs = [inflow, oedg.Outflow(everywhere)]
    solver = oedg.Solver(mesh, type("Own", (Tabled,), {})(), 2, lambda x: 1 + x[0] ** 2, bcs)
    CHANGES[name](solver, inflow)
    fresh = oedg.Solver(mesh, solver.law, 2, 1.0, bcs)
    fresh.u.x.array[:] = solver.u.x.array
    np.testing.assert_allclose(solver.cell_volumes, fresh.cell_volumes, rtol=1e-14)
    np.testing.assert_allclose(solver.cell_means(), fresh.cell_means(), rtol=1e-14)
    advance(solver), advance(fresh)
    return np.abs(solver.u.x.array - fresh.u.x.array).max()


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_takes_effect(name, caplog):
    assert difference_after(name) < 1e-14
    assert caplog.text.count("has changed") == 1


def hiding_places():
    """Each is something for a law to hold, how it reads a number from that, and a change."""
    long, deep, closed = np.ones(10**5), SimpleNamespace(a=[{"b": (SimpleNamespace(c=[1]),)}]), [1]
    yield long, lambda t: t[777], lambda t: t.put(777, 2)
    yield [1.0] * 5000, lambda t: t[-1], lambda t: t.__setitem__(-1, 2)
    yield [1], sum, lambda t: t.append(1)
    yield {"rain": 1}, lambda t: sum(t.values()), lambda t: t.update(more=1)
    yield deep, lambda t: t.a[0]["b"][0].c[0], lambda t: t.a[0]["b"][0].c.insert(0, 2)
    yield partial(sum, [1]), lambda t: t(), lambda t: t.args[0].append(1)
    yield (lambda table=closed: sum(table)), lambda t: t(), lambda t: closed.append(1)
    yield type("Shared", (), {"table": [1]})(), lambda t: sum(t.table), lambda t: t.table.append(1)


@pytest.mark.parametrize(("held", "read", "change"), list(hiding_places()))
def test_a_change_is_seen_wherever_the_law_keeps_it(held, read, change):
    class Heated(oedg.Burgers):
        def source(self, u, x, t):
            return 3.0 * read(self.held)

    law = Heated()
    law.held = held
    solver = oedg.Solver(sample_mesh("interval", 4, periodic=True), law, 2, 1.0)
    change(held)
    dt = solver.step()
    np.testing.assert_allclose(solver.cell_means(), 1 + 6 * dt)


@pytest.mark.parametrize(
    ("base", "arguments", "name"),
    [(oedg.Burgers, [], "viscosity"), (oedg.Advection, [[1]], "diffusivity")],
)
def test_a_subclass_takes_a_parameter_that_is_set_later(base, arguments, name):
    law, u = type("Own", (base,), {})(*arguments), fem.Function(scalars())
    setattr(law, name, 0.25)
    assert law.viscous_flux(u, u) == 0.25 * u


def scalars():
    return fem.functionspace(sample_mesh("interval", 2), ("DG", 1))


@pytest.mark.parametrize(
    "kind", ["interval", pytest.param("quadrilateral", marks=pytest.mark.slow)]
)
def test_a_residual_that_is_held_follows_the_solution(kind):
    mesh = sample_mesh(kind, 4)
    solver = oedg.Solver(mesh, oedg.Burgers(), 2, 1.0, [oedg.Outflow(everywhere)])
    held, v = fem.form(solver.residual), ufl.TestFunction(solver.u.function_space)
    solver.u.x.array[:] = np.random.default_rng(0).uniform(-1, 1, len(solver.u.x.array))
    found = fem.assemble_vector(held).array
    expected = fem.assemble_vector(fem.form(solver.time_derivative() * v * ufl.dx(degree=8))).array
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_also_in_a_single_step_and_in_parallel():
    assert difference_after("attribute", lambda solver: solver.step(0.001)) < 1e-14
    assert max(on_ranks(3, difference_after, "mesh")) < 1e-14


def test_a_constant_needs_no_new_set_up(caplog):
    mesh = sample_mesh("interval", 8, periodic=True)
    speed = fem.Constant(mesh, 1.0)
    solver = oedg.Solver(mesh, oedg.Advection([speed]), 1, lambda x: x[0])
    before, speed.value = solver.stable_step(), 2.0
    assert solver.stable_step() == pytest.approx(before / 2) and not caplog.text


def test_a_bed_that_is_raised_moves_the_water():
    mesh = sample_mesh("interval", 10)
    bed = fem.Function(fem.functionspace(mesh, ("P", 1)))
    solver = oedg.Solver(mesh, oedg.ShallowWater(1, bed=bed), 1, [1, 0], oedg.SlipWall(everywhere))
    bed.interpolate(lambda x: 0.1 * x[0])
    assert (
        oedg.error_norms(solver.time_derivative(), lambda x: [0 * x[0], 0 * x[0] - 0.1]).linf
        < 1e-12
    )


def test_a_condition_that_wins_no_facet_is_named(caplog):
    bcs = [oedg.Outflow(everywhere), oedg.Inflow(lambda x: x[0] < 0.1, 1.0)]
    with caplog.at_level(logging.WARNING):
        oedg.Solver(sample_mesh("interval", 4), oedg.Burgers(), 2, 1.0, bcs)
    assert "Condition 1, Inflow, has no effect" in caplog.text


def interrupted_on_one_rank():
    solver = oedg.Solver(sample_mesh("interval", 12, periodic=True), oedg.Burgers(), 2, 1.0)
    parts, signal_now = solver._integrator.parts, lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if MPI.COMM_WORLD.rank == 1:
        parts.before_step = signal_now
    with pytest.raises(KeyboardInterrupt):
        solver.step(0.01)
    return solver.t, solver.steps


def test_ctrl_c_on_one_rank_ends_a_whole_step_on_all():
    assert on_ranks(2, interrupted_on_one_rank) == [(0.01, 1)] * 2


@pytest.mark.parametrize("backend", ["simd", pytest.param("ffcx", marks=pytest.mark.slow)])
def test_a_dropped_solver_frees_its_arrays_at_once(backend):
    mesh, bcs = sample_mesh("interval", 8), [oedg.Outflow(everywhere)]
    solver = oedg.Solver(mesh, oedg.Burgers(), 2, 1.0, bcs, backend=backend)
    solver.run(0.01, callbacks=[lambda solver: solver.residual])
    parts = solver._integrator.parts
    held = [solver, solver.u, parts, parts.problem, parts.pipeline, parts.step, parts.rule]
    held += [parts.problem.cells.sweep, parts.step._assembler, *parts.step._vectors]
    references = list(map(weakref.ref, held))
    gc.disable()
    try:
        del solver, parts, held
        assert [alive for reference in references if (alive := reference()) is not None] == []
    finally:
        gc.enable()


def test_an_inflow_that_a_callback_starts_is_not_missed():
    mesh = sample_mesh("interval", 10)
    flow = fem.Constant(mesh, 0.0)
    bcs = [oedg.Discharge(lambda x: x[0] < 0.5, flow), oedg.SlipWall(everywhere)]
    solver = oedg.Solver(mesh, oedg.ShallowWater(1), 1, [0, 0], bcs)
    solver.run(2.0, callbacks=[lambda solver: setattr(flow, "value", 0.01 * (solver.t > 1))])
    assert solver.cell_volumes @ solver.cell_means()[:, 0] == pytest.approx(0.01, rel=0.005)
