"""The interface of solve_steady: its history, callbacks, options, errors and ranks."""

import io
import signal

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from common import box_mesh, everywhere
from hypothesis import given, settings
from hypothesis import strategies as st
from ranks import on_ranks
from small_runs import CELLS, refusal, unit_mesh, whole
from steady_cases import front, oblique

import oedg_fenicsx as oedg
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.steady import linear, memory
from oedg_fenicsx.steady.graph import Graph


def solved(*args, petsc_options=None, **options):
    solver, _ = oblique(*args, **options)
    solver.solve_steady(1e-10, petsc_options=petsc_options)
    return whole(solver)


def test_the_residual_falls_and_a_steady_state_is_left_alone(tmp_path):
    solver, _ = oblique()
    history = solver.solve_steady()
    assert history[-1] <= 1e-8 * history[0]
    assert (solver.t, solver.steps, solver.iteration) == (0, len(history) - 1, None)
    solver.save(tmp_path / "steady.h5")
    fresh, _ = oblique()
    fresh.load(tmp_path / "steady.h5")
    for again in (solver, fresh):
        assert len(again.solve_steady()) == 1
    assert np.array_equal(fresh.u.x.array, solver.u.x.array)
    assert len(oblique(lambda s: 0 * s)[0].solve_steady()) == 1


def test_the_answer_depends_on_no_step_start_or_linear_solver():
    direct = {"ksp_type": "preonly", "pc_type": "lu"}
    other = solved(cfl=0.01, start=lambda x: np.sin(9 * x[0]), petsc_options=direct)
    np.testing.assert_allclose(other, solved(), atol=1e-8)


def test_complete_factors_take_over_when_gmres_is_slow(monkeypatch):
    expected = solved()
    monkeypatch.setattr(linear, "_MANY_ITERATIONS", 0)
    np.testing.assert_allclose(solved(), expected, atol=1e-8)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-12, 12))
def test_the_answer_does_not_depend_on_the_units(exponent):
    unit = 1.7 * 10**exponent
    np.testing.assert_allclose(solved(lambda s: unit * front(s)) / unit, solved(), atol=1e-8)


def test_both_backends_agree():
    np.testing.assert_allclose(solved(backend="ffcx"), solved(), atol=1e-8)


def test_data_are_held_at_the_solver_s_time():
    bcs = [oedg.Inflow(everywhere, lambda x, t: 1 + t)]
    solver = oedg.Solver(box_mesh([0, 1], 8), oedg.Burgers(), 2, 1.0, bcs)
    solver.run(0.5)
    solver.solve_steady()
    assert solver.t == 0.5
    np.testing.assert_allclose(solver.cell_means(), 1.5, rtol=1e-7)


def test_callbacks_follow_the_iterations(tmp_path):
    (solver, _), log, degrees = oblique(), io.StringIO(), []
    totals, residue = oedg.Totals(tmp_path / "totals.csv"), oedg.Residue()
    sparse, series = oedg.Probes([(0.5, 0.9)], every_steps=3), oedg.TimeSeries(tmp_path / "u.pvd")
    callbacks = [totals, residue, sparse, series, oedg.Progress(file=log)]
    callbacks += [oedg.Checkpoints(tmp_path / "u.h5"), lambda s: degrees.append(s.iteration.degree)]
    history = solver.solve_steady(callbacks=callbacks)

    np.testing.assert_array_equal(residue.values, history)
    assert len((tmp_path / "totals.csv").read_text().splitlines()) == 1 + len(history)
    assert totals.values[[0, -1], 0] == pytest.approx([0, 0.43], abs=0.03)
    assert len(sparse.times) == 1 + np.ceil(solver.steps / 3)
    assert degrees == sorted(degrees)
    assert set(degrees) == {0, 1, 2}
    assert log.getvalue().count("iteration") == len(history)
    assert [file.name for file in tmp_path.glob("u_frames/*.pvtu")] == ["frame000001.pvtu"]
    fresh, _ = oblique()
    fresh.load(tmp_path / "u.h5")
    assert np.array_equal(fresh.u.x.array, solver.u.x.array)


def test_ctrl_c_leaves_a_checkpoint_to_go_on_from(tmp_path):
    def press(solver):
        if solver.iteration.degree == 1:
            signal.raise_signal(signal.SIGINT)

    (solver, _), (fresh, _) = oblique(), oblique()
    with pytest.raises(KeyboardInterrupt):
        solver.solve_steady(callbacks=[oedg.Checkpoints(tmp_path / "u.h5"), press])
    fresh.load(tmp_path / "u.h5")
    assert fresh.steps == solver.steps > 0
    fresh.solve_steady(1e-10)
    np.testing.assert_allclose(whole(fresh), solved(), atol=1e-8)


def test_a_callback_can_stop_it():
    def enough(solver):
        if solver.iteration.number == 2:
            raise oedg.StopRun

    assert len(oblique()[0].solve_steady(callbacks=[enough])) == 3


def test_too_few_iterations_leave_the_best_state():
    (solver, _), states = oblique(), []
    with pytest.raises(oedg.ConvergenceError, match=r"after 3 .* near x = .*max_iter") as caught:
        solver.solve_steady(max_iterations=3, callbacks=[lambda s: states.append(whole(s))])
    assert np.array_equal(whole(solver), states[caught.value.history.argmin() - 1])


def test_a_problem_with_no_steady_state_ends():
    class Filling(oedg.Burgers):
        def source(self, u, x, t):
            return 2 + ufl.sin(u)

    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, [[0], [1]], [5])
    solver = oedg.Solver(mesh, Filling(), 2, 1.0)
    with pytest.raises(oedg.ConvergenceError, match="no stable steady state"):
        solver.solve_steady()
    assert np.isfinite(solver.u.x.array).all()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"tolerance": 20.0}, "between 0 and 1"),
        ({"tolerance": np.nan}, "between 0 and 1"),
        ({"max_iterations": 2.5}, "whole number"),
        ({"petsc_options": "-pc_type lu"}, "dictionary"),
        ({"petsc_options": {"ksp_type": "no_such"}}, "Check petsc_options"),
        ({"callbacks": [oedg.Progress]}, "instance"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    solver, _ = oblique()
    assert complaint in refusal(solver.solve_steady, **arguments)
    assert not solver.u.x.array.any()


def test_a_matrix_that_would_not_fit_is_not_made(monkeypatch):
    assert memory.free_bytes() > 1e8
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e4)
    with pytest.raises(MemoryError, match="GB are free"):
        oblique()[0].solve_steady()


def has_distinct_colours(cell):
    graph = Graph(Sweep(unit_mesh(cell, 5)))
    rows = [graph.colours[row[row >= 0]] for row in graph.stencils]
    return all(len(set(row)) == len(row) and row.min() >= 0 for row in rows)


@pytest.mark.parametrize("cell", CELLS)
def test_no_equation_reads_two_cells_of_one_colour(cell):
    assert has_distinct_colours(cell)


def on_each_rank():
    return (
        [solved(), solved(backend="ffcx"), solved(n=1)],
        all(map(has_distinct_colours, CELLS)),
        refusal(oblique()[0].solve_steady, max_iterations=2),
    )


def test_three_ranks_agree_with_one():
    expected = [solved(), solved(), solved(n=1)]  # With two cells, one rank has none.
    for states, coloured, error in on_ranks(3, on_each_rank, timeout=120):
        for state, alone in zip(states, expected, strict=True):
            np.testing.assert_allclose(state, alone, atol=1e-8)
        assert coloured
        assert error.startswith("ConvergenceError")
