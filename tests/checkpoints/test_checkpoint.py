"""Checkpoints: resuming, the file's format, and every way in which saving or loading fails."""

import errno
import itertools
import os
import resource
import signal
import subprocess
import sys
import time
import zlib
from pathlib import Path

from mpi4py import MPI

import h5py
import numpy as np
import pytest
from dolfinx.mesh import CellType
from ranks import environment, on_ranks
from small_runs import refusal, state, unit_mesh, wave, wave_density, whole

import oedg_fenicsx as oedg
from oedg_fenicsx import CheckpointError, Checkpoints, error_norms
from oedg_fenicsx.checkpoints import files as checkpoint
from oedg_fenicsx.checkpoints import pages

# `wave(n=8)` at t = 0.1. Never write it again: it stands for the files that users keep.
VERSION_1 = Path(__file__).parents[1] / "data" / "checkpoint_v1.h5"


@pytest.fixture
def saved(tmp_path):
    solver = wave()
    solver.run(0.02)
    solver.save(tmp_path / "a.h5")
    return solver, tmp_path / "a.h5"


def assert_refused(solver, path, reason, error=CheckpointError):
    before = state(solver)
    with pytest.raises(error, match=reason):
        solver.load(path)
    assert state(solver) == before


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_resumed_run_continues_bit_for_bit(tmp_path, cell, monkeypatch):
    monkeypatch.setattr(checkpoint, "_BLOCK_BYTES", 1000)
    path = tmp_path / "new folder" / "état.h5"
    unbroken, resumed = wave(cell=cell), wave(cell=cell)
    unbroken.run(0.1, callbacks=[lambda s: s.steps == 4 and s.save(path)])
    resumed.load(str(path))
    assert resumed.steps == 4
    resumed.run(0.1)
    assert state(resumed) == state(unbroken)
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    ("cell", "degree", "space"),
    [
        ("interval", 0, None),
        ("quadrilateral", 1, "Q"),
        ("tetrahedron", 1, None),
        pytest.param("hexahedron", 2, "Q", marks=pytest.mark.slow),
    ],
)
def test_a_scalar_resumes_in_any_space(tmp_path, cell, degree, space):
    mesh, bcs = unit_mesh(cell), [oedg.Outflow(lambda x: True)]
    first, second = (
        oedg.Solver(mesh, oedg.Burgers(), degree, wave_density, bcs, space=space) for _ in range(2)
    )
    first.run(0.1, callbacks=[Checkpoints(tmp_path / "a.h5")])
    second.load(tmp_path / "a.h5")
    for solver in (first, second):
        solver.run(0.2)
    assert state(second) == state(first)


def test_without_h5py_a_run_stops_before_its_first_step(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    solver = wave()
    with pytest.raises(ImportError, match="pip install h5py"):
        solver.run(1.0, callbacks=[Checkpoints(tmp_path / "a.h5")])
    assert solver.steps == 0


def test_version_1_still_loads():
    solver = wave(n=8)
    solver.load(VERSION_1)
    assert solver.t == 0.1 and solver.steps > 0
    # The filter damps so coarse a wave, but it is still nearer to where it should be.
    now, at_first = (
        error_norms(solver, lambda x, t=t: wave_density(x, t), "density").l2 for t in (0.1, 0.0)
    )
    assert now < at_first / 2
    with h5py.File(VERSION_1) as file:
        np.testing.assert_array_equal(whole(solver), file["u"])


def test_the_file_is_as_documented(saved):
    solver, path = saved
    with h5py.File(path) as file:
        assert file.attrs["format"] == b"oedg-fenicsx checkpoint" and file.attrs["version"] == 1
        assert (file.attrs["t"], file.attrs["steps"]) == (0.02, solver.steps)
        assert (file.attrs["law"], file.attrs["degree"]) == (b"Euler", 2)
        block = slice(file.attrs["block_size"])
        sums = [zlib.crc32(file[name][block]) for name in ("u", "nodes", "boundary")]
        assert sums == list(file["crc32"][0])
        # The file alone gives the solution: here in cell 5, at the basis points.
        values = file["basis_values"][...] @ file["u"][5]
        nodes = file["nodes"][5]
        x = nodes[0] + file["basis_points"][...] @ (nodes[1:] - nodes[0])
    cell = list(solver.mesh.topology.original_cell_index).index(5)
    expected = solver.u.eval(np.pad(x, [(0, 0), (0, 1)]), np.full(len(x), cell, dtype=np.int32))
    np.testing.assert_allclose(values, expected, atol=1e-12)


def test_a_compressed_copy_in_another_basis_loads(saved, tmp_path):
    solver, path = saved
    with h5py.File(path) as old, h5py.File(tmp_path / "b.h5", "w") as new:
        new.attrs.update(old.attrs)
        data = {name: old[name][...] for name in old}
        data["u"] = data["u"][:, ::-1] / 2
        data["basis_values"] = data["basis_values"][:, ::-1] * 2
        data["crc32"][0, 0] = zlib.crc32(data["u"].tobytes())
        for name, values in data.items():
            dataset = new.create_dataset(name, data=values, compression="gzip")
            dataset.attrs["crc32"] = zlib.crc32(values.tobytes())
    other = wave()
    other.load(tmp_path / "b.h5")
    np.testing.assert_allclose(whole(other), whole(solver), atol=1e-13)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"n": 5}, "another mesh: its number of cells is 32, the solver's is 50"),
        ({"height": 1.001}, "another mesh: the cell at .* has other nodes"),
        ({"cell": "quadrilateral"}, "another mesh: its cell type is triangle"),
        ({"degree": 0}, "another degree: its degree is 2, the solver's is 0"),
        ({"gamma": 5 / 3}, r"another law \(Euler\)"),
    ],
)
def test_a_file_for_another_problem_is_refused(saved, change, reason):
    assert_refused(wave(**change), saved[1], reason)


def test_a_mesh_that_differs_only_in_its_seams_is_refused(saved):
    box = [[0, 0], [1, 1]]
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, box, [4, 4], CellType.triangle, periodic="x")
    wall = oedg.SlipWall(lambda x: np.full(x.shape[1], True))
    solver = oedg.Solver(mesh, oedg.Euler(), 2, gas_at_rest, [wall])
    assert_refused(solver, saved[1], "another mesh: .* other boundary facets")


def gas_at_rest(x):
    return np.array([1 + x[0], 0 * x[0], 0 * x[0], 2 + 0 * x[0]])


def test_files_that_are_no_checkpoint_are_refused(saved, tmp_path):
    solver, (_, path), bad = wave(), saved, tmp_path / "bad.h5"
    assert_refused(solver, bad, "no checkpoint file", FileNotFoundError)
    content = path.read_bytes()
    for junk in [b"", b"text", content[:100], content[: len(content) // 2], content[:-1]]:
        bad.write_bytes(junk)
        assert_refused(solver, bad, "damaged")
    h5py.File(bad, "w").close()
    assert_refused(solver, bad, "no checkpoint")
    for name, value, reason in [("version", 99, "Upgrade"), ("block_size", 10**15, "damaged")]:
        bad.write_bytes(content)
        with h5py.File(bad, "r+") as file:
            file.attrs[name] = value
        assert_refused(solver, bad, reason)


@pytest.mark.parametrize("stride", [211, pytest.param(7, marks=pytest.mark.slow)])
def test_no_damaged_byte_changes_the_result_unnoticed(saved, tmp_path, stride):
    (original, path), solver, bad = saved, wave(), tmp_path / "bad.h5"
    content, refused = path.read_bytes(), 0
    for position in range(0, len(content), stride):
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        bad.write_bytes(damaged)
        solver.u.x.array[:], solver.t, solver.steps = 1.0, 7.0, 7
        before = state(solver)
        try:
            solver.load(bad)
        except CheckpointError:
            refused += 1
            assert state(solver) == before
        else:
            assert state(solver) == state(original)  # The byte was padding.
    assert refused >= original.u.x.array.nbytes // stride


@pytest.mark.parametrize("call", ["pwrite", "fsync", "replace"])
def test_a_full_disk_leaves_the_previous_checkpoint(saved, monkeypatch, call):
    solver, path = saved
    content = path.read_bytes()
    solver.step()
    monkeypatch.setattr(os, call, disk_is_full)
    with pytest.raises(OSError, match=r"a\.h5: No space left.*unchanged") as caught:
        solver.save(path)
    assert caught.value.errno == errno.ENOSPC
    assert path.read_bytes() == content and os.listdir(path.parent) == [path.name]


def disk_is_full(*args):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_real_size_limit_leaves_the_previous_checkpoint(saved):
    solver, path = saved
    content, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    solver.step()
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(content) - 100, limits[1]))
    try:
        message = refusal(solver.save, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Could not write the checkpoint" in message and path.read_bytes() == content


def test_short_writes_are_completed(saved, monkeypatch):
    (solver, path), other, pwrite = saved, wave(), os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda file, data, at: pwrite(file, data[:77], at))
    solver.step()
    solver.save(path)
    other.load(path)
    assert state(other) == state(solver)


@pytest.mark.parametrize("lost", range(4))
def test_a_write_that_is_lost_in_silence_leaves_the_previous_checkpoint(saved, monkeypatch, lost):
    (solver, path), pwrite, calls = saved, os.pwrite, itertools.count()
    content = path.read_bytes()

    def faulty(file, data, at):
        return pwrite(file, b"\x55" * len(data) if next(calls) == lost else data, at)

    monkeypatch.setattr(os, "pwrite", faulty)
    with pytest.raises(OSError, match=r"does not read back.*unchanged"):
        solver.save(path)
    assert path.read_bytes() == content and os.listdir(path.parent) == [path.name]


KILLED = """
import os, signal, sys
from small_runs import wave
solver, pwrite = wave(), os.pwrite
os.pwrite = lambda *args: (pwrite(*args), signal.raise_signal(signal.SIGKILL))
solver.save(sys.argv[1])
"""


def test_a_kill_in_mid_write_leaves_the_previous_checkpoint(saved):
    solver, path = saved
    content = path.read_bytes()
    done = subprocess.run([sys.executable, "-c", KILLED, path], env=environment(), timeout=200)
    assert done.returncode == -signal.SIGKILL and path.read_bytes() == content
    assert_refused(solver, path.with_name("a.h5.partial"), "damaged")
    solver.save(path)
    assert os.listdir(path.parent) == [path.name]


def saves_during(solver, t_end, *callbacks):
    saves, save = [], solver.save
    solver.save = lambda path: (saves.append((solver.t, solver.steps)), save(path))
    solver.run(t_end, callbacks=callbacks, dt=0.001)
    return saves


def test_periodic_checkpoints_by_simulated_time(tmp_path):
    saves = saves_during(wave(), 0.025, Checkpoints(tmp_path / "a.h5", every=0.01))
    assert saves == [(0.01, 10), (0.02, 20), (0.025, 25)]


def test_periodic_checkpoints_by_the_clock(tmp_path, monkeypatch):
    solver = wave()
    monkeypatch.setattr(time, "monotonic", lambda: float(solver.steps))
    saves = saves_during(solver, 0.05, Checkpoints(tmp_path / "a.h5", seconds=20))
    assert [steps for _, steps in saves] == [20, 40, 50]


def test_an_unusable_path_is_found_before_the_first_step(saved):
    solver, path = wave(), saved[1]
    for bad in [path.parent, path / "below a file.h5"]:
        with pytest.raises(OSError):
            solver.run(1.0, callbacks=[Checkpoints(bad)])
    assert solver.steps == 0


def save_and_load_in_parallel(folder):
    comm, results = MPI.COMM_WORLD, {}
    checkpoint._BLOCK_BYTES = 1000  # Several rounds, the last of them incomplete.
    pages._PAGE, pwrite, results["pages"] = 128, os.pwrite, set()

    def watched(file, data, at):
        results["pages"].update(range(at // 128, (at + len(data) - 1) // 128 + 1))
        return pwrite(file, data, at)

    os.pwrite = watched
    unbroken, resumed = wave(), wave()
    unbroken.run(0.05, callbacks=[lambda s: s.steps == 3 and s.save(folder / "three.h5")])
    os.pwrite = pwrite
    resumed.load(folder / "three.h5")
    resumed.run(0.05)
    results["bit for bit"] = state(resumed) == state(unbroken)
    results["end"] = whole(unbroken)

    resumed.load(folder / "a.h5")
    results["from one rank"] = whole(resumed)
    before = state(resumed)
    results["damaged"] = refusal(resumed.load, folder / "bad.h5")
    results["missing"] = refusal(resumed.load, folder / "none.h5")
    results["unchanged"] = state(resumed) == before

    wall = oedg.SlipWall(lambda x: np.full(x.shape[1], True))
    two_cells = oedg.Solver(unit_mesh("triangle", 1), oedg.Euler(), 2, gas_at_rest, [wall])
    before = whole(two_cells)
    two_cells.save(folder / "two.h5")
    two_cells.u.x.array[:] = 0
    two_cells.load(folder / "two.h5")
    results["with an empty rank"] = np.array_equal(whole(two_cells), before)

    if comm.rank == 2:
        os.pwrite = disk_is_full
    results["full"] = refusal(unbroken.save, folder / "three.h5")
    return results


def test_three_ranks(saved):
    solver, path = saved
    damaged = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        damaged[file["u"].id.get_offset() + 100] ^= 1
    path.with_name("bad.h5").write_bytes(damaged)

    everyone = on_ranks(3, save_and_load_in_parallel, path.parent)
    for results in everyone:
        assert results["bit for bit"] and results["unchanged"] and results["with an empty rank"]
        np.testing.assert_array_equal(results["from one rank"], whole(solver))
        assert "checksum of 'u'" in results["damaged"]
        assert results["missing"].startswith("FileNotFoundError")
        assert "No space left" in results["full"]
    written = [results["pages"] for results in everyone]
    assert all(written) and len(set.union(*written)) == sum(map(len, written))
    solver.load(path.with_name("three.h5"))
    assert solver.steps == 3
    solver.run(0.05)
    np.testing.assert_allclose(whole(solver), everyone[0]["end"], atol=1e-12)
