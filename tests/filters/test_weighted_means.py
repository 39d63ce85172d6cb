"""With a weight, the damping and the limiter keep each cell's weighted integral."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from numpy.testing import assert_allclose
from small_runs import random_modes, ring, unit_mesh

from oedg_fenicsx.filters.damping import Damping
from oedg_fenicsx.filters.limiter import Limiter
from oedg_fenicsx.filters.pipeline import Pipeline
from oedg_fenicsx.kernels.cellwise import Cellwise
from oedg_fenicsx.kernels.speeds import Speeds
from oedg_fenicsx.kernels.sweep import Sweep
from oedg_fenicsx.kernels.weight import Weight
from oedg_fenicsx.modal.layout import Layout


def weighted_cells(u, weight):
    sweep = Sweep(u.function_space.mesh)
    return Cellwise(sweep, Layout(u.function_space).basis, 1, Weight(weight, sweep.geometry))


@pytest.mark.parametrize("curved", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_weighted_integrals_outlast_damping_and_limiter(curved):
    mesh = ring() if curved else unit_mesh("triangle", 3)
    u, x = random_modes(mesh, 2), ufl.SpatialCoordinate(mesh)
    u.x.array.reshape(-1, u.function_space.element.space_dimension)[:, 0] = 1.5
    weight = x[1] ** 2 + 0.1 * x[0] + 0.3
    cells = weighted_cells(u, weight)
    v = ufl.TestFunction(fem.functionspace(mesh, ("DG", 0)))
    form = fem.form(weight * u * v * ufl.dx(degree=14))
    before, modes = fem.assemble_vector(form).array.copy(), u.x.array.copy()
    every = np.arange(cells.geometry.num_cells)
    assert_allclose(cells.means(u.x.array, every)[:, 0] * cells.volumes, before, rtol=1e-12)

    damping = Damping(cells, Speeds(cells, lambda u, n: 1.0, None), (), False, False)
    limiter = Limiter(cells, None, (0, None), [damping.samples])
    assert not Pipeline(cells, Layout(u.function_space), [damping, limiter]).treat(
        [u.x.array], 0.01
    )
    assert abs(u.x.array - modes).max() > 0.1
    assert_allclose(fem.assemble_vector(form).array, before, rtol=1e-12)


def test_a_weight_must_be_positive_and_notices_a_change():
    mesh = unit_mesh("triangle", 3)
    u, porosity = random_modes(mesh, 2), fem.Function(fem.functionspace(mesh, ("DG", 0)))
    with pytest.raises(ValueError, match=r"The weight is 0 at x = .* positive"):
        weighted_cells(u, porosity)
    porosity.x.array[:] = 0.2
    weight = weighted_cells(u, porosity).weight
    assert not weight.has_changed()
    porosity.x.array[0] = 0.3
    assert weight.has_changed()
