"""The flow through part of the boundary, against exact fluxes and the fall of the totals."""

import numpy as np
import pytest
import ufl
from common import box_mesh, everywhere, side
from pytest import approx
from sample_meshes import sample_mesh

import oedg_fenicsx as oedg


def rate_of_totals(solver):
    before = solver.cell_volumes @ solver.cell_means()
    solver.u.x.array[:] += solver.time_derivative().x.array
    return solver.cell_volumes @ solver.cell_means() - before


def test_a_stream_carries_its_flux(tmp_path):
    gas = oedg.Euler()
    stream = gas.from_primitive(1.4, [0.5], 2)
    solver = oedg.Solver(box_mesh([0, 1], 4), gas, 2, stream, [oedg.Inflow(everywhere, stream)])
    flows = oedg.Flows(side("x", 0), tmp_path / "flows.csv", every=0.1)
    solver.run(0.2, callbacks=[flows])
    assert oedg.flow(solver, side("x", 1)) == approx([0.7, 2.35, 0.5 * (stream[2] + 2)])
    assert flows.values == approx(np.tile(-oedg.flow(solver, side("x", 1)), (3, 1)))
    assert "flow_u0" in (tmp_path / "flows.csv").read_text()


@pytest.mark.parametrize("axisymmetric", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_flow_out_is_the_fall_of_the_totals(axisymmetric):
    law = oedg.Advection([0.3, 0.1], diffusivity=0.05)
    bcs = [oedg.Inflow(side("x", 0), lambda x, t: 1 + t), oedg.Outflow(everywhere)]
    mesh = sample_mesh("quadrilateral", 3)
    solver = oedg.Solver(
        mesh, law, 2, lambda x: np.sin(3 * x[0] + x[1]), bcs, axisymmetric=axisymmetric
    )
    solver.run(0.01)
    assert oedg.flow(solver, everywhere) == approx(-rate_of_totals(solver), rel=1e-11)


def test_water_over_a_bed_flows_as_its_volume_falls():
    mesh = box_mesh([0, 1], 8)
    law = oedg.ShallowWater(bed=0.2 * ufl.SpatialCoordinate(mesh)[0])
    bcs = [oedg.Discharge(side("x", 0), 0.1), oedg.WaterLevel(everywhere, 0.5)]
    solver = oedg.Solver(mesh, law, 1, [1, 0], bcs)
    solver.run(0.01)
    assert oedg.flow(solver, side("x", 0))[0] == approx(-0.1)
    assert oedg.flow(solver, everywhere)[0] == approx(-rate_of_totals(solver)[0], rel=1e-11)
