"""A step that differs from cell to cell, against ordinary steps of each of its lengths."""

import numpy as np
import pytest
from sample_meshes import sample_mesh

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers


def burgers(**options):
    mesh = sample_mesh("interval", 40, periodic=True)
    return oedg.Solver(mesh, oedg.Burgers(), 2, lambda x: 1.0 + (x[0] * 7 % 1 < 0.4), **options)


@pytest.mark.parametrize("backend", ["simd", pytest.param("ffcx", marks=pytest.mark.slow)])
def test_each_cell_takes_its_own_step(backend):
    solver = burgers(backend=backend, scheme="ssprk2")
    step, dt = solver._integrator.parts.step, solver.stable_step()
    x = solver.mesh.geometry.x[node_numbers(solver.mesh), 0].min(axis=1)

    def after(dt, fractions=None):
        u = solver.u.copy()
        assert step.take(u, 0.0, dt, None, fractions=fractions) is None
        return u.x.array.reshape(len(x), -1)

    mixed = after(dt, np.where(x < 0.5, 1, 0.25))
    # The damping's spread is global, and so differs a little.
    for middle, fraction in [(0.25, 1), (0.75, 0.25)]:
        inside = abs(x - middle) < 0.12
        np.testing.assert_allclose(mixed[inside], after(fraction * dt)[inside], atol=5e-3)
    assert abs(after(dt) - after(dt / 4)).max() > 10 * 5e-3
    np.testing.assert_allclose(after(dt, np.full(len(x), 0.25)), after(dt / 4), atol=1e-14)


def test_each_cell_s_rate_is_its_speed_over_its_size():
    mesh = sample_mesh("interval", 11, periodic=True)
    solver = oedg.Solver(mesh, oedg.Burgers(), 2, 3.0)
    rates = solver._integrator.parts.rule.rates(solver.u.x.array)
    np.testing.assert_allclose(rates, 3 / solver.cell_volumes)
