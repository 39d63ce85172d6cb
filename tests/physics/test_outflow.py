"""An open boundary: of full order along a flow, and stable where one enters."""

from mpi4py import MPI

import jet
import numpy as np
import pytest
from sample_meshes import everywhere, sample_mesh

import oedg_fenicsx as oedg

slow = pytest.mark.slow
GAS, TAU = oedg.Euler(), 2 * np.pi

FLOWS = {
    "layers": lambda x, t: GAS.from_primitive(1 + 0.2 * np.sin(4 * x[1]), [1, 0], 1),
    "shear": lambda x, t: GAS.from_primitive(1, [0.5 + 0.3 * np.sin(4 * x[1]), 0 * x[0]], 1),
    "wave": lambda x, t: GAS.from_primitive(1 + 0.2 * np.sin(TAU * (x[0] - t) + x[1]), [1, 0], 1),
}


@pytest.mark.parametrize("cell", ["quadrilateral", pytest.param("triangle", marks=slow)])
@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_along_it_keeps_the_order(name, cell):
    def error(cells):
        box = [[0, 0], [1, 1]]
        mesh = oedg.create_periodic_box(MPI.COMM_WORLD, box, cells, cell, periodic="x")
        start, sides = (lambda x: FLOWS[name](x, 0)), [oedg.Outflow(everywhere)]
        solver = oedg.Solver(mesh, GAS, 2, start, sides, sharp=True)
        solver.run(0.3)
        return oedg.error_norms(solver, lambda x: FLOWS[name](x, 0.3)[0], "density").linf

    coarse, fine = error(12), error(24)
    # A limit that docs/boundaries.md states.
    # There the truncation error makes sound, and the part that enters has no data to hold it.
    order = 2 if (name, cell) == ("shear", "triangle") else 3
    assert np.log2(coarse / fine) > order - 0.5, (coarse, fine)


@pytest.mark.parametrize("velocity", [(0.5, 0), (0.3, 0.4), (0.5, 0.002), (2, 0.3)])
def test_noise_does_not_grow_where_a_flow_enters(velocity):
    state = GAS.from_primitive(1.4, velocity, 1)
    solver = oedg.Solver(
        sample_mesh("triangle", 3), GAS, 2, state, [oedg.Outflow(everywhere)], oe=False
    )
    uniform = solver.u.x.array.copy()
    solver.u.x.array[:] += np.random.default_rng(0).uniform(-1e-6, 1e-6, len(uniform))
    solver.run(10.0)
    assert np.abs(solver.u.x.array - uniform).max() < 1e-5


def test_a_cold_jet_beside_it_keeps_a_pressure_outside():
    solver = jet.setup(40, cell="triangle")
    solver.run(1e-5)
    assert oedg.sample(solver, [0.001, 0.01], "velocity")[0, 0] == pytest.approx(800, rel=0.2)
