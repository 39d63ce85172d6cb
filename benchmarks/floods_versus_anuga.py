"""A race with ANUGA on the same triangles, for the measured floods at Monai and Merewether.

DATA is a folder with the two cases' folders, as the demos monai and merewether take them. Both run
on one core. Set-up and the reading of gauges are not timed. The error is the RMS one of the levels
against the measurements. At Merewether, the triangles inside houses are left out for both.
Without --python, only our own rows are filled.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI  # noqa: F401  (before DOLFINx)

import numpy as np
from dolfinx.mesh import compute_midpoints, create_submesh
from harness import heading, num_cells, row
from matplotlib.path import Path as Polygon
from numpy.typing import NDArray

import oedg_fenicsx as oedg
from oedg_fenicsx._compatibility import node_numbers

sys.path.append(str(Path(__file__).parent.parent / "demos"))
import merewether
import monai

ALGORITHMS = ("DE0", "DE1", "DE_ader2")


@dataclass
class Case:
    """A flood, with the levels that were measured at some gauges and times."""

    mesh: Any
    law: Any
    initial: Any
    bcs: list[oedg.BoundaryCondition]
    gauges: NDArray
    times: NDArray
    measured: NDArray


def tank(data: Path, resolution: int) -> Case:
    """Monai."""
    demo, times = monai.setup(data, resolution), monai.EVERY * np.arange(1, 451)
    wave = oedg.WaterLevel(lambda x: x[0] < 1e-6, oedg.Table.read(data / "incident_wave.txt"))
    bcs, gauges = [wave, oedg.SlipWall(lambda x: x[0] > 0)], np.array(monai.GAUGES)
    still = demo.law.still_water(0)
    return Case(demo.mesh, demo.law, still, bcs, gauges, times, monai.measured(data, times))


def suburb(data: Path, resolution: int) -> Case:
    """Merewether, at its steady state."""
    demo, (places, levels) = merewether.setup(data, resolution), merewether.marks(data)
    cells = np.arange(num_cells(demo.mesh), dtype=np.int32)
    centres = compute_midpoints(demo.mesh, 2, cells)[:, :2]
    built = np.any([Polygon(house[:, :2]).contains_points(centres) for house in demo.law.levees], 0)
    mesh, corner = create_submesh(demo.mesh, 2, cells[~built])[0], demo.mesh.geometry.x.max(axis=0)
    law = oedg.ShallowWater(bed=demo.law.bed, manning=demo.law.manning, inlets=demo.law.inlets)
    outflow = oedg.Outflow(lambda x: (corner[:2] - 0.01 < x[:2].T).any(axis=1))
    bcs = [outflow, oedg.SlipWall(lambda x: x[0] > 0)]
    return Case(mesh, law, [0, 0, 0], bcs, places, np.array([merewether.T_END]), levels[None])


def ours(case: Case, degree: int) -> tuple[NDArray, float]:
    """The levels and the seconds."""
    solver = oedg.Solver(case.mesh, case.law, degree, case.initial, case.bcs)
    levels, seconds = [], 0.0
    for t in case.times:
        begun = time.process_time()
        solver.run(t)
        seconds += time.process_time() - begun
        levels.append(oedg.sample(solver, case.gauges, "level"))
    return np.array(levels), seconds


def theirs(case: Case, python: str, algorithm: str, mode: str) -> tuple[NDArray, float]:
    """The levels and the seconds. ANUGA gets the cells' means of the same bed and roughness."""
    x, triangles, law = case.mesh.geometry.x[:, :2], node_numbers(case.mesh), case.law
    weights = np.random.default_rng(0).dirichlet([1, 1, 1], 20)
    weights = np.vstack([np.roll(weights, i, axis=1) for i in range(3)])
    points = (weights @ x[triangles]).reshape(-1, 2).T

    def means(field: Any) -> NDArray:
        values = field(points) if callable(field) else np.full(points.shape[1], field)
        return values.reshape(len(triangles), -1).mean(axis=1)

    given: dict[str, Any] = {
        "bed": means(law.bed),
        "manning": means(law.manning),
        "times": case.times,
    }
    given |= {"x": x - x.min(axis=0), "triangles": triangles, "gauges": case.gauges - x.min(axis=0)}
    if law.inlets:
        given |= {"inlet": means(law.inlets[0].where), "discharge": law.inlets[0].discharge}
    else:
        given["wave"] = np.array([(wave := vars(case.bcs[0])["level"]).times, wave.values])
    worker = Path(__file__).resolve().with_name("anuga_flood_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "case.npz"), **given)
        done = subprocess.run(
            [os.path.abspath(python), worker, algorithm, mode],
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(f"ANUGA failed:\n{done.stderr}")
        with np.load(Path(folder, "result.npz")) as result:
            return result["levels"], float(result["seconds"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--python", help="a Python in which ANUGA 4 runs")
    parser.add_argument("--mode", choices=["legacy", "unified"], default="unified", help="ANUGA's")
    parser.add_argument("--monai", type=int, default=56, help="its resolution, or 0 to skip it")
    parser.add_argument("--merewether", type=int, default=54, help="likewise")
    options = parser.parse_args()
    heading("Case", "Triangles", "Solver", "Seconds", "RMS error, cm", "Worst peak's error, cm")
    for name, make in (("monai", tank), ("merewether", suburb)):
        if not (resolution := getattr(options, name)):
            continue
        case = make(options.data / name, resolution)
        runs: dict[str, Any] = {f"Degree {k}": (ours, k) for k in (0, 1)}
        for algorithm in ALGORITHMS if options.python else ():
            runs[f"ANUGA, {algorithm}"] = (theirs, options.python, algorithm, options.mode)
        for solver, (run, *arguments) in runs.items():
            levels, seconds = run(case, *arguments)
            error = 100 * float(np.sqrt(np.mean((levels - case.measured) ** 2)))
            peak = 100 * float(np.abs(levels.max(axis=0) - case.measured.max(axis=0)).max())
            row(name.title(), num_cells(case.mesh), solver, seconds, error, peak)
