"""Values at points, errors, and the callbacks that record numbers."""

import csv

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given
from hypothesis import strategies as st
from ranks import on_ranks
from small_runs import (
    CELLS,
    function,
    random_modes,
    refusal,
    ring,
    unit_mesh,
    wave,
    wave_density,
)

from oedg_fenicsx import (
    Advection,
    Minima,
    Probes,
    Residue,
    Solver,
    Totals,
    create_periodic_box,
    error_norms,
    line_cut,
    sample,
)


def quadratic(x):
    return 1 + x[0] ** 2 - 2 * x[0] * x[1] + 3 * x[2]


@pytest.mark.parametrize("cell", CELLS)
@given(st.integers(0, 1000), st.sampled_from([1e-9, 1.0, 1e9]))
def test_sample_returns_a_polynomial_on_distorted_cells(cell, seed, scale):
    mesh, random = unit_mesh(cell), np.random.default_rng(seed)
    dim, x = mesh.geometry.dim, mesh.geometry.x
    x[:, :dim] += np.isclose(x[:, :dim], 0.5) * random.uniform(-0.1, 0.1, (len(x), dim))
    u = function(mesh, 2, quadratic)
    points = np.vstack([x, random.uniform(0, 1, (20, 3)) * (np.arange(3) < dim)])
    x *= scale
    np.testing.assert_allclose(sample(u, scale * points[:, :dim]), quadratic(points.T), atol=1e-11)
    assert np.isnan(sample(u, scale * np.full((1, dim), 1.01)))


def test_sample_with_a_cell_that_is_alone_in_its_size():
    mesh = unit_mesh("interval", 200_000)
    x = mesh.geometry.x[:, 0]
    x[x.argmin()], x[x.argmax()] = -1, 1000
    u = function(mesh, 1, lambda x: x[0])
    np.testing.assert_allclose(sample(u, [-2, -0.5, 0.3, 7]), [np.nan, -0.5, 0.3, 7])


def test_sample_follows_curved_walls():
    u = function(ring(), 3, lambda x: x[:2], shape=(2,))
    z = np.outer([1, 1.5, 2, 0.98, 2.02], np.exp(1j * np.linspace(0, 2 * np.pi, 101))).ravel()
    points = np.column_stack([z.real, z.imag])
    values = sample(u, points)
    np.testing.assert_allclose(values[:303], points[:303], atol=1e-11)
    assert np.isnan(values[303:]).all()


def test_expressions_agree_with_dolfinx():
    mesh = ring()
    u, x, c = (
        random_modes(mesh, 2, shape=(2,)),
        ufl.SpatialCoordinate(mesh),
        fem.Constant(mesh, 2.0),
    )
    w = ufl.variable(u[0])
    expression = ufl.as_vector(
        [
            ufl.curl(u) + ufl.div(u * u[0]) / c,
            ufl.conditional(ufl.And(u[0] > 0, ufl.Not(x[0] < u[1])), u, -x)[1],
            ufl.sqrt(ufl.dot(u, u)) ** 1.5 + ufl.max_value(abs(u[1]), ufl.erf(x[1])),
            ufl.atan2(x[1], x[0]) * ufl.exp(ufl.tanh(u[0])) + ufl.sign(u[1]),
            ufl.det(ufl.outer(u, x) + ufl.Identity(2)) + ufl.diff(w**3, w),
            0,
        ]
    )
    reference, cells = np.array([[0.2, 0.7]]), np.arange(7)
    expected = fem.Expression(ufl.as_vector([*x, *expression]), reference).eval(mesh, cells)
    expected = expected.reshape(len(cells), -1)
    np.testing.assert_allclose(sample(u, expected[:, :2], expression), expected[:, 2:], atol=1e-9)


def test_line_cut():
    u = function(unit_mesh("triangle"), 2, quadratic)
    points, values = line_cut(u, (0, 0), (1, 0.5), samples=5)
    s = np.linspace(0, 1, 5)
    np.testing.assert_allclose(points, np.column_stack([s, s / 2]))
    np.testing.assert_allclose(values, 1.0)


def test_bad_points_and_fields():
    u = function(unit_mesh("triangle"), 1, quadratic)
    elsewhere = function(unit_mesh("triangle"), 1, quadratic)
    assert sample(u, []).shape == (0,)
    for points, field, reason in [
        (np.zeros((2, 5)), None, r"shape \(n, 2\)"),
        ([[np.nan, 0]], None, "finite"),
        ([0, 0], "g", "no field 'g'. Choose from 'f'"),
        ([0, 0], elsewhere, "another mesh"),
        ([0, 0], ufl.CellDiameter(u.function_space.mesh), "cannot hold this CellDiameter"),
    ]:
        with pytest.raises(ValueError, match=reason):
            sample(u, points, field)


@pytest.mark.parametrize("cell", CELLS)
def test_error_norms_of_a_known_difference(cell):
    mesh = unit_mesh(cell)
    mesh.geometry.x[:, 0] *= 2
    u = function(mesh, 2, quadratic)
    l1, l2, linf = error_norms(u, lambda x: quadratic(x) + x[0])
    assert (l1, l2) == pytest.approx((2, np.sqrt(8 / 3)), rel=1e-12) and 1.95 < linf <= 2
    averaged = error_norms(u, u + ufl.SpatialCoordinate(mesh)[0], average=True)
    assert averaged[:2] == pytest.approx((1, np.sqrt(4 / 3)), rel=1e-12)


def test_error_norms_of_a_vector_on_curved_cells():
    u = function(ring(sectors=40), 1, lambda x: 0 * x[:2], shape=(2,))
    assert error_norms(u, lambda x: (3, 4)).l1 == pytest.approx(5 * 3 * np.pi, rel=1e-5)
    assert np.isnan(error_norms(u, lambda x: (np.nan, 4))).all()
    with pytest.raises(ValueError, match="exact has 1 component"):
        error_norms(u, lambda x: x[0])


PLACES = [[0.3, 0.6], [0.5, 0.5], [0.0, 1.0], [0.25, 0.1]]


def monitors(folder):
    return [
        Totals(folder / "totals.csv"),
        Minima(folder / "minima.csv", every_steps=4),
        Residue(folder / "residue.csv"),
        Probes(PLACES, folder / "probes.csv", every=0.01),
    ]


def test_monitors_record_what_they_say(tmp_path):
    solver, means = wave(n=32), []
    totals, minima, residue, probes = callbacks = monitors(tmp_path)
    solver.run(0.02, callbacks=[*callbacks, lambda s: means.append(s.cell_means().copy())], dt=5e-4)

    np.testing.assert_allclose(totals.values, [[1, 1, 0.5, 5.625]] * 41, atol=1e-12)
    np.testing.assert_allclose(minima.times, np.arange(11) * 0.002)
    assert list(minima.values) == ["density", "pressure"]
    np.testing.assert_allclose(minima.values["density"], 0.7, atol=0.01)
    np.testing.assert_allclose(minima.values["pressure"], 2.0)
    assert residue.values[-1] == pytest.approx(np.abs(means[-1] - means[-2]).mean() / 5e-4)
    # The mean of |d density / dt| is 1.8, and the four components change as 1, 1, 0.5, 0.625.
    np.testing.assert_allclose(residue.values, 1.8 * 3.125 / 4, rtol=0.03)
    assert list(probes.times) == [0.0, 0.01, 0.02]
    exact = [wave_density(np.transpose(PLACES), t) for t in probes.times]
    np.testing.assert_allclose(probes.values["density"], exact, atol=0.01)
    np.testing.assert_allclose(probes.values["velocity"], np.broadcast_to([1, 0.5], (3, 4, 2)))

    header, *rows = csv.reader((tmp_path / "probes.csv").read_text().splitlines())
    column = header.index("density at (0.5, 0.5)")
    assert [float(row[column]) for row in rows] == list(probes.values["density"][:, 1])


def test_the_residue_ends_a_converged_run():
    solver, residue = wave(), Residue(tolerance=1.0)
    solver.run(50.0, callbacks=[residue])
    assert solver.t < 50 and residue.values[-1] <= 1.0 < residue.values[:-1].min()


def test_a_resumed_run_continues_its_records(tmp_path):
    first, second = wave(), wave()
    save = lambda s: s.steps == 5 and s.save(tmp_path / "a.h5")  # noqa: E731
    first.run(0.05, callbacks=[*monitors(tmp_path), save])
    unbroken = {path: path.read_text() for path in tmp_path.glob("*.csv")}
    for path, text in unbroken.items():
        path.write_text(text[:-9])  # As a kill leaves it.
    second.load(tmp_path / "a.h5")
    second.run(0.05, callbacks=monitors(tmp_path))
    assert len(unbroken) == 4 and {path: path.read_text() for path in unbroken} == unbroken
    with pytest.raises(ValueError, match=r"Cannot continue .*minima\.csv"):
        second.run(0.06, callbacks=[Totals(tmp_path / "minima.csv")])


def measure_everything(folder):
    solver, callbacks = wave(), monitors(folder)
    solver.run(0.02, callbacks=callbacks)
    totals, minima, residue, probes = callbacks
    two_cells = function(unit_mesh("triangle", 1), 2, quadratic)
    numbers = [
        totals.values,
        minima.values["density"],
        residue.values,
        probes.values["density"],
        # Along facets and through vertices, where the solution has several values.
        line_cut(solver, (-0.25, 0.5), (1, 0.5), "density", samples=21)[1],
        line_cut(solver, (0, 0), (1, 1), samples=9)[1],
        error_norms(solver, wave_density, "density"),
        sample(two_cells, PLACES),
        error_norms(two_cells, lambda x: x[0]),
    ]
    errors = [
        refusal(solver.run, 1.0, callbacks=[Probes([[2.0, 0.5]])]),
        refusal(solver.run, 1.0, callbacks=[Totals(folder / "totals.csv" / "a.csv")]),
        refusal(sample, solver, [[MPI.COMM_WORLD.rank / 4, 0.5]]),
    ]
    return numbers, errors


def test_three_ranks_measure_what_one_does(tmp_path):
    expected = measure_everything(tmp_path / "one")[0]
    for numbers, errors in on_ranks(3, measure_everything, tmp_path / "three"):
        for values, wanted in zip(numbers, expected, strict=True):
            np.testing.assert_allclose(values, wanted, atol=1e-11)
        assert "probe at (2, 0.5) is outside" in errors[0]
        assert "totals.csv" in errors[1] and "same points" in errors[2]


def test_a_mixed_function_and_its_parts_can_be_sampled():
    mesh = unit_mesh("triangle", 3)
    parts = [basix.ufl.element("DG", "triangle", k, shape=s) for k, s in [(1, None), (2, (2,))]]
    w = fem.Function(fem.functionspace(mesh, basix.ufl.mixed_element(parts)))
    w.sub(0).interpolate(lambda x: x[0])
    w.sub(1).interpolate(lambda x: np.stack([x[1] ** 2, x[0] * x[1]]))
    np.testing.assert_allclose(sample(w, [[0.3, 0.8]]), [[0.3, 0.64, 0.24]])
    np.testing.assert_allclose(sample(w.sub(1), [[0.3, 0.8]]), [[0.64, 0.24]])
    np.testing.assert_allclose(sample(w, [[0.3, 0.8]], w[2].dx(0)), [0.8])


def test_minima_and_norms_measure_what_the_solver_holds_and_not_what_is_shown():
    mesh = create_periodic_box(MPI.COMM_SELF, [0, 1], 4)
    solver = Solver(mesh, Advection([1.0]), 2, 0.1, bounds=(0, 1))
    solver.u.x.array[1::3] = 0.5  # 0.1 + 0.5 sqrt(3) s, for s from -1 to 1 in each cell
    solver.run(0.0, callbacks=[minima := Minima()])
    assert minima.values["u"][0] == pytest.approx(0.1 - 0.5 * np.sqrt(3 * 0.6))
    assert error_norms(solver, lambda x: 0.1).l2 == pytest.approx(0.5)
    assert sample(solver, np.linspace(0, 1, 50)).min() >= 0
