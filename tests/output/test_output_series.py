"""Time series, read back by VTK's own readers and cells, and the progress display."""

import io
import json
import os
import pty
import shutil
import subprocess
from types import SimpleNamespace

from mpi4py import MPI

import basix
import numpy as np
import pytest
import pyvista
from ranks import environment, mpirun, on_ranks
from small_runs import CELLS, function, random_modes, refusal, ring, unit_mesh, wave
from vtkmodules.vtkCommonCore import reference

from oedg_fenicsx import Progress, TimeSeries, sample
from oedg_fenicsx._compatibility import coordinate_map
from oedg_fenicsx.output import _evaluate


def write(path, u, **options):
    law = SimpleNamespace(fields=lambda u: {u.name: u})
    holder = SimpleNamespace(u=u, mesh=u.function_space.mesh, law=law, t=0.0, steps=0)
    TimeSeries(path, **options).write(holder)


def frames(path):
    reader, grids = pyvista.get_reader(path), {}
    for t in reader.time_values:
        reader.set_active_time_value(t)
        grids[t] = reader.read()[0]
    return grids


def assert_vtk_sees(path, u):
    """VTK's interpolation inside each cell equals DOLFINx's value at the same place."""
    grid = frames(path)[0.0]
    for number in range(grid.n_cells):
        cell, x = grid.GetCell(number), [0.0] * 3
        weights = [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.13, 0.29, 0.41], x, weights)
        ids = [cell.GetPointId(i) for i in range(len(weights))]
        expected = u.eval(np.array([x]), np.array([number], dtype=np.int32))
        assert weights @ grid["f"][ids] == pytest.approx(
            expected.item(),
            abs=1e-5 if coordinate_map(u.function_space.mesh).degree > 1 else 1e-9,
        )


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("degree", range(7))
def test_the_file_holds_each_cells_polynomial(tmp_path, cell, degree, monkeypatch):
    monkeypatch.setattr(_evaluate, "_CHUNK", 20)
    mesh = unit_mesh(cell, 1 if cell == "tetrahedron" else 2)
    is_box = cell in ("quadrilateral", "hexahedron")
    for family in ["DG", "DPC"] if is_box else ["DG"]:
        u = random_modes(mesh, degree, family)
        write(tmp_path / "a.pvd", u)
        assert_vtk_sees(tmp_path / "a.pvd", u)


def test_curved_cells_stay_curved(tmp_path):
    u = random_modes(ring(), 1)
    write(tmp_path / "a.pvd", u)
    assert_vtk_sees(tmp_path / "a.pvd", u)
    radii = np.linalg.norm(frames(tmp_path / "a.pvd")[0.0].points, axis=1)
    assert set(np.round(3 * radii, 9)) == {3, 4, 5, 6}


def test_names_stay_text(tmp_path):
    name, path = '<é> & "q"', tmp_path / "a & 'b' é.pvd"
    write(path, function(unit_mesh("triangle"), 1, lambda x: x[0], name=name), dtype=np.float32)
    grid = frames(path)[0.0]
    assert grid[name].dtype == np.float32
    np.testing.assert_allclose(grid[name], grid.points[:, 0], atol=1e-6)


def test_frames_come_at_exact_times_and_are_readable_at_once(tmp_path):
    solver, path, counts = wave(), tmp_path / "out" / "a.pvd", set()
    series = TimeSeries(path, every=0.1, times=[0.123])
    solver.run(0.35, callbacks=[series, lambda s: counts.add(len(frames(path)))], dt=0.005)
    grids = frames(path)
    assert list(grids) == series.times == [0.0, 0.1, 0.123, 0.2, 0.3, 0.35]
    assert counts == {1, 2, 3, 4, 5}
    last = grids[0.35]
    assert last.point_data.keys() == ["density", "velocity", "pressure"]
    np.testing.assert_allclose(last["velocity"], [[1, 0.5, 0]] * last.n_points, atol=1e-10)
    np.testing.assert_allclose(last["pressure"], 2, atol=1e-10)


def test_chosen_times_and_fields(tmp_path):
    solver = wave()
    fields = {"energy": solver.u[3], "damping": "damping"}
    solver.run(0.03, callbacks=[TimeSeries(tmp_path / "a.pvd", times=[0.02, 5], fields=fields)])
    grids = frames(tmp_path / "a.pvd")
    assert list(grids) == [0.02] and grids[0.02].point_data.keys() == list(fields)


def test_a_resumed_run_continues_its_series_and_a_new_one_replaces_it(tmp_path):
    path, first, second = tmp_path / "a.pvd", wave(), wave()
    save = lambda s: s.t == 0.02 and s.save(tmp_path / "a.h5")  # noqa: E731
    first.run(0.045, callbacks=[TimeSeries(path, every=0.01), save])
    before = frames(path)
    second.load(tmp_path / "a.h5")
    second.run(0.06, callbacks=[TimeSeries(path, every=0.01)])
    after = frames(path)
    assert list(after) == [i / 100 for i in range(7)]
    for t in [0.0, 0.01, 0.02, 0.03, 0.04]:
        np.testing.assert_array_equal(after[t]["density"], before[t]["density"])

    with pytest.raises(ValueError, match=r"no field 'rho'\. Choose from 'density'"):
        wave().run(0.01, callbacks=[TimeSeries(path, fields=["rho"])])
    assert len(frames(path)) == 7
    (tmp_path / "a_frames" / "notes.txt").touch()
    wave().run(0.01, callbacks=[TimeSeries(path)])
    assert list(frames(path)) == [0.0, 0.01] and len(os.listdir(tmp_path / "a_frames")) == 5


@pytest.mark.parametrize(
    "options", [{"every": 0}, {"every": np.nan}, {"times": [np.inf]}, {"dtype": int}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        TimeSeries("a.pvd", **options)


def write_in_parallel(folder):
    solver = wave()
    solver.run(0.02, callbacks=[TimeSeries(folder / "a.pvd", every=0.01)])
    write(folder / "two.pvd", function(unit_mesh("triangle", 1), 1, lambda x: x[0]))
    if MPI.COMM_WORLD.rank == 1:
        os.fsync = lambda descriptor: os.write(-1, b"")
    return refusal(solver.run, 0.04, callbacks=[TimeSeries(folder / "a.pvd", every=0.01)])


def test_three_ranks_write_what_one_does(tmp_path):
    assert all(text.startswith("OSError") for text in on_ranks(3, write_in_parallel, tmp_path))
    wave().run(0.02, callbacks=[TimeSeries(tmp_path / "b.pvd", every=0.01)])
    three, one = frames(tmp_path / "a.pvd"), frames(tmp_path / "b.pvd")
    assert list(three) == list(one)

    def by_cell(grid):
        order = np.argsort(grid.points.reshape(-1, 6, 3).mean(axis=1) @ [1, np.pi, 0])
        return grid["density"].reshape(-1, 6)[order]

    np.testing.assert_allclose(by_cell(three[0.02]), by_cell(one[0.02]), atol=1e-12)
    assert frames(tmp_path / "two.pvd")[0.0].n_cells == 2


PARAVIEW = """
import json, sys
from paraview import simple, servermanager
reader = simple.OpenDataFile(sys.argv[1])
probe = simple.ProbeLocation(Input=reader, ProbeType="Fixed Radius Point Source")
probe.ProbeType.Center = json.loads(sys.argv[2])
times = reader.TimestepValues
times = list(times) if hasattr(times, "__len__") else [times]
probe.UpdatePipeline(times[-1])
values = servermanager.Fetch(probe).GetPointData().GetArray(sys.argv[3])
print(json.dumps([times, values.GetValue(0)]))
"""


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("pvpython") is None, reason="needs ParaView")
@pytest.mark.parametrize("case", ["run", *CELLS])
def test_paraview_opens_the_series(tmp_path, case):
    if case == "run":
        source, name, times, x = wave(), "density", [0.0, 0.01, 0.02], [0.31, 0.17, 0.0]
        source.run(0.02, callbacks=[TimeSeries(tmp_path / "a.pvd", every=0.01)])
    else:
        source, name, times = random_modes(unit_mesh(case), 3), "f", [0.0]
        dim = len(basix.topology(basix.CellType[case])) - 1
        x = [0.31, 0.17, 0.08][:dim] + [0.0] * (3 - dim)
        write(tmp_path / "a.pvd", source)
    (tmp_path / "open.py").write_text(PARAVIEW)
    command = ["pvpython", "open.py", "a.pvd", json.dumps(x), name]
    env = {"PATH": os.defpath, "HOME": str(tmp_path)}
    command[0] = shutil.which("pvpython")
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0 and "ERR" not in done.stderr, done.stderr
    seen, value = json.loads(done.stdout.splitlines()[-1])
    assert seen == times and value == pytest.approx(sample(source, [x], name)[0], abs=1e-4)


def test_progress_is_plain_lines_in_a_log():
    log = io.StringIO()
    wave().run(0.1, callbacks=[Progress(file=log)], dt=0.001)
    lines = log.getvalue().splitlines()
    assert "\r" not in log.getvalue() and "\x1b" not in log.getvalue() and len(lines) == 11
    assert lines[0].startswith("  1%  t = 0.001, step 1, dt = 1.00e-03")
    assert lines[-1].startswith("Run completed at t = 0.1, step 100")


def test_progress_is_a_bar_on_a_terminal_even_behind_mpirun():
    script = "import small_runs as s, oedg_fenicsx as o\n"
    script += "s.wave().run(0.05, callbacks=[o.Progress()])"
    screen, terminal = pty.openpty()
    command, env = [*mpirun(2), "-c", script], environment()
    subprocess.run(
        command, env=env, stdin=subprocess.DEVNULL, stdout=terminal, timeout=200, check=True
    )
    shown = os.read(screen, 2**16).decode()
    os.close(terminal)
    os.close(screen)
    assert "100%|" in shown and shown.count("Run completed") == 1
