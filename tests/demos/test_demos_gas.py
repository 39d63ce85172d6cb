"""The nozzle and the cone, and the theory that they are compared with."""

import cone
import nozzle
import numpy as np
import pytest
from common.gas_dynamics import conical_flow, mach_number, shock_area
from pytest import approx

import oedg_fenicsx as oedg

slow = pytest.mark.slow


def test_the_theory_is_that_of_the_tables():
    assert [mach_number(2, fast) for fast in (False, True)] == approx([0.3059, 2.1972], abs=1e-4)
    # A shock at Mach 2 keeps 0.7209 of the total pressure; let the gas then leave at Mach 0.3.
    assert shock_area(2.0351 / 0.7209, 0.7209 * 0.9395) == approx(1.6875, rel=1e-3)
    # A slender cone's pressure coefficient is 2 t^2 (ln(2 / (t sqrt(M^2 - 1))) - 1/2).
    t = np.radians(1.5)
    slender = 2 * t**2 * (np.log(2 / (t * np.sqrt(3))) - 0.5)
    assert (conical_flow(2, t)[1] - 1) / (0.7 * 4) == approx(slender, rel=0.02)


@slow
@pytest.mark.parametrize("axisymmetric", [True, False])
def test_the_nozzle_is_choked_and_its_shock_is_in_place(axisymmetric):
    solver = nozzle.setup(resolution=4, axisymmetric=axisymmetric)
    solver.run(nozzle.T_START)
    nozzle.settle(solver)
    exact = nozzle.choked_flow(axisymmetric)
    flows = [oedg.flow(solver, end)[0] for end in ("inlet", "outlet")]
    assert flows == approx([-exact, exact], rel=0.01)
    half_a_cell = (nozzle.OUTLET - nozzle.INLET) / 120
    place = nozzle.shock_position(solver, 0.01)
    assert place == approx(nozzle.exact_shock(axisymmetric), abs=half_a_cell)


@slow
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_the_cone_has_the_pressure_of_taylor_and_maccoll(cell):
    solver = cone.setup(resolution=24, cell=cell)
    solver.run(1.0)
    angle, pressure = conical_flow(cone.MACH, cone.HALF_ANGLE)
    assert oedg.force(solver, "cone") == approx([pressure * cone.BASE_AREA, 0], rel=0.01)
    assert cone.shock_angle(solver) == approx(angle, rel=0.02)
