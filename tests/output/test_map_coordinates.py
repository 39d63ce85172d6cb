"""Output far from the origin, as in UTM."""

from mpi4py import MPI

import numpy as np
import pyvista

import oedg_fenicsx as oedg

ORIGIN = np.array([382250.0, 6354265.0])


def still():
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [ORIGIN, ORIGIN + 0.9], 3)
    return oedg.Solver(mesh, oedg.Advection([1, 0]), 1, 1)


def test_gauges_keep_their_millimetres_and_old_headings_continue(tmp_path):
    solver, path, gauges = still(), tmp_path / "gauges.csv", ORIGIN + np.array([[0.125, 0.5]])
    solver.run(0.1, callbacks=[oedg.Probes(gauges, path)])
    text = path.read_text()
    assert text.startswith('t,"u at (382250.125, 6354265.5)"')
    path.write_text(text.replace("382250.125, 6354265.5", "382250, 6.35427e+06"))
    solver.run(0.2, callbacks=[oedg.Probes(gauges, path)])
    assert path.read_text().startswith(text)


def test_single_precision_spares_the_points(tmp_path):
    still().run(0.1, callbacks=[oedg.TimeSeries(tmp_path / "run.pvd", dtype=np.float32)])
    x = pyvista.get_reader(tmp_path / "run.pvd").read()[0].points[:, :2] - ORIGIN
    np.testing.assert_allclose(np.unique(x.round(6)), [0, 0.3, 0.6, 0.9])
