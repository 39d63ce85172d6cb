"""The flood map, and pictures of dry land."""

from mpi4py import MPI

import dam_break
import numpy as np
import pytest
import thacker
from PIL import Image
from small_runs import wave

import oedg_fenicsx as oedg

HALF = np.pi / thacker.frequency(1)  # Of a period.
DEEP = dam_break.DEEP
X = np.linspace(0, 4, 401)


def bowl():
    return thacker.setup(100, 2, "interval")


def test_the_map_is_the_envelope_of_the_exact_depth():
    solver, flood = bowl(), oedg.FloodMap()
    for t in (HALF / 2, HALF):
        solver.run(t, callbacks=[flood])
    exact = np.max([thacker.exact(X[None], t, 1)[0] for t in np.linspace(0, HALF, 200)], axis=0)
    depth = oedg.sample(flood, X, "depth")
    np.testing.assert_allclose(depth, exact, atol=0.02)
    assert not depth[abs(X - 2) > 1.7].any()


def test_a_restart_continues_the_state_and_the_map(tmp_path, caplog):
    path, checkpoint = tmp_path / "maps" / "flood.pvtu", tmp_path / "state.h5"
    unbroken, whole = bowl(), oedg.FloodMap(path)
    unbroken.run(HALF / 2, callbacks=[whole, oedg.Checkpoints(checkpoint)])
    whole.path = None  # The run is cut off here, as far as the files know.
    unbroken.run(HALF, callbacks=[whole, oedg.FloodMap()])
    assert "knows nothing earlier" in caplog.text

    resumed, flood = bowl(), oedg.FloodMap(path)
    resumed.load(checkpoint)
    resumed.run(HALF, callbacks=[flood])
    np.testing.assert_array_equal(resumed.u.x.array, unbroken.u.x.array)
    np.testing.assert_array_equal(flood.u.x.array, whole.u.x.array)

    resumed.load(checkpoint)
    resumed.run(HALF, callbacks=[oedg.FloodMap(path)])
    assert "keeps the earlier run's depths" in caplog.text
    path.with_suffix(".npz").write_text("no map")
    with pytest.raises(ValueError, match="damaged or is no flood map"):
        resumed.run(2 * HALF, callbacks=[oedg.FloodMap(path)])


def test_a_map_needs_water():
    with pytest.raises(TypeError, match="needs a law that dries"):
        wave().run(0.1, callbacks=[oedg.FloodMap()])
    with pytest.raises(ValueError, match="flood map is empty"):
        oedg.sample(oedg.FloodMap(), [0.5])


def earth(path):
    """The share of a picture's pixels that are sandy or brown."""
    red, green, blue = np.asarray(Image.open(path).convert("RGB"), dtype=int).T
    return ((red > green + 5) & (green > blue + 10) & (blue > 60) & (red < 245)).mean()


@pytest.mark.parametrize("cell", ["interval", pytest.param("triangle", marks=pytest.mark.slow)])
def test_dry_land_is_drawn_as_land(tmp_path, cell):
    solver, path = thacker.setup(20, 2, cell), tmp_path / "picture.png"
    assert earth(oedg.plot(solver, path, "depth", width=400)) > 0.25
    assert earth(oedg.plot(solver, path, "depth", width=400, dry=-1)) < 0.01
    if cell == "triangle":
        solver.run(0.1, callbacks=[oedg.TimeSeries(tmp_path / "run.pvd")])
        assert earth(oedg.animate(tmp_path / "run.pvd", path, "level", width=400)) > 0.25


def beach(level):
    mesh = oedg.create_periodic_box(MPI.COMM_SELF, [0, 200], 10, periodic=False)
    law = oedg.ShallowWater(bed=lambda x: 0.01 * x[0], manning=0.03)
    bcs = [oedg.WaterLevel(lambda x: x[0] < 1, level), oedg.SlipWall(lambda x: x[0] > 1)]
    return oedg.Solver(mesh, law, 1, law.still_water(0.5), bcs)


def test_the_map_of_a_slow_tide_ends_at_its_high_water_line():
    solver, flood = beach(oedg.Table([0, 11000, 16000], [0.5, 1.05, 0.8])), oedg.FloodMap()
    solver.run(16000, callbacks=[flood])
    x = np.linspace(0.5, 199.5, 200)
    depth, level, arrival = (oedg.sample(flood, x, name) for name in ("depth", "level", "arrival"))
    np.testing.assert_allclose(depth, np.maximum(1.05 - 0.01 * x, 0), atol=0.01)
    np.testing.assert_allclose(level[x < 104], 1.05, atol=0.01)
    np.testing.assert_allclose(arrival[60:100], 200 * (x[60:100] - 50), atol=100)
    assert (arrival[100:104] > 10000).all() and (arrival[100:104] < 11000).all()
    assert not arrival[x < 40].any() and np.isnan(arrival[x > 106]).all()


def test_the_speed_and_the_arrival_of_a_dam_break():
    solver, flood = dam_break.setup(100, 2, shallow=0), oedg.FloodMap(threshold=0.05 * DEEP)
    solver.run(4, callbacks=[flood])
    # In Ritter's solution, the depth is (2 c - x / t)^2 / 9 g, and the speed 2 (c + x / t) / 3.
    sound, x = np.sqrt(9.81 * DEEP), np.array([30.0, 38.0, 45.0])
    front = (2 - 3 * np.sqrt(0.05)) * sound
    arrival, speed = (oedg.sample(flood, x, name) for name in ("arrival", "speed"))
    np.testing.assert_allclose(arrival, x / front, atol=0.1)
    np.testing.assert_allclose(speed, 2 / 3 * (sound + front), rtol=0.06)


def test_a_map_of_an_earlier_release_resumes(tmp_path, caplog):
    solver = beach(0.5)
    solver.run(5)
    old = np.zeros((10, 2))
    old[:7] = 2 - np.arange(14).reshape(7, 2) / 100  # Only the time and the depth at the nodes.
    np.savez(tmp_path / "flood.npz", t=5.0, depth=old)
    solver.run(6, callbacks=[flood := oedg.FloodMap(tmp_path / "flood.pvtu")])
    np.testing.assert_array_equal(np.load(tmp_path / "flood.npz")["depth"], old)
    assert oedg.sample(flood, 10.0, "depth") == pytest.approx(1.995) and "earlier" in caplog.text
