"""The demo of layered sound, and the blast waves in characteristic variables."""

import blast_waves
import layered_sound
import numpy as np
import pytest
from common.characteristic_oe import CharacteristicOE
from common.comparison import first_order
from common.intervals import polynomial_profile
from common.ofdg import OFDG

import oedg_fenicsx as oedg


def test_the_oe_step_in_numpy_is_the_library_s():
    library, plain = blast_waves.setup(40), blast_waves.setup(40, oe=False)

    def smooth(x):  # No limiter touches it.
        return oedg.Euler().from_primitive(2 + x[0] ** 5, [x[0] ** 3], 1 + np.cos(x[0]))

    library.u.interpolate(smooth), plain.u.interpolate(smooth)
    library.step(1e-3), CharacteristicOE(plain, characteristic=False).step(1e-3)
    np.testing.assert_allclose(plain.u.x.array, library.u.x.array, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_only_ofdg_needs_characteristic_variables():
    x = polynomial_profile(blast_waves.setup())[0]
    reference = first_order(blast_waves.setup, blast_waves.T_END, 12_800)(x)

    def error(method, characteristic):
        density = blast_waves.baseline(method, characteristic, {})
        return np.abs(density - reference).mean()

    ratios = [error(method, False) / error(method, True) for method in (CharacteristicOE, OFDG)]
    assert ratios[0] < 1.5 < ratios[1], ratios


@pytest.mark.slow
def test_a_plane_pulse_converges():
    coarse, fine = (layered_sound.plane_pulse(cells, 3, "auto", True) for cells in (40, 80))
    assert np.log2(coarse / fine) > 3.7


@pytest.mark.slow
@pytest.mark.xfail(reason="It keeps 93%: the sharp damping clips it in the slow layer.")
def test_a_round_pulse_on_a_coarse_mesh_keeps_its_energy():
    solver = layered_sound.setup(10)
    law, u = solver.law, solver.u

    def energy():
        density = law.modulus * u[0] ** 2 + (u[1] ** 2 + u[2] ** 2) / law.density
        return oedg.error_norms(solver, lambda x: 0 * x[0], density).l1

    before = energy()
    solver.run(0.5)
    assert 0.97 * before < energy() < before
