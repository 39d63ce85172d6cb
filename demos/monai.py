"""The tsunami of 1993 at Monai, on Okushiri, in CRIEPI's 1:400 tank, beside its gauges.

--data is a folder with the benchmark's bathymetry.asc, incident_wave.txt (seconds and metres) and
gauges.txt (seconds, and gauges 5, 7 and 9 in centimetres). ANUGA's validation_tests has the data.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from common import everywhere, parse_options, report, run
from numpy.typing import NDArray

import oedg_fenicsx as oedg

GAUGES = [(4.521, 1.196), (4.521, 1.696), (4.521, 2.196)]
MANNING, T_END, EVERY = 0.0025, 22.5, 0.05


def setup(
    data: Path = Path("monai"), resolution: int = 56, degree: int = 1, sharp: bool | None = None
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` squares along the tank.

    Args:
        data: The folder of the benchmark's files.
        resolution: Squares along the tank, each of two triangles.
        degree: The polynomial degree.
        sharp: Whether to take the sharp damping, as by default.
    """
    bed, wave = (
        oedg.read_raster(data / "bathymetry.asc"),
        oedg.Table.read(data / "incident_wave.txt"),
    )
    squares = [resolution, resolution * 5 // 8]
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, bed.bounds, squares, periodic=False)
    law = oedg.ShallowWater(bed=bed, manning=MANNING)
    bcs = [oedg.WaterLevel(lambda x: x[0] < 1e-6, wave), oedg.SlipWall(everywhere)]
    return oedg.Solver(mesh, law, degree, law.still_water(0), bcs, sharp=sharp)


def measured(data: Path, times: NDArray) -> NDArray:
    """The levels at the gauges, in metres, shape (times, 3)."""
    return oedg.Table.read(data / "gauges.txt", (0, 1, 2, 3), scale=0.01)(times).T


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    gauges = oedg.Probes(GAUGES, options.output / "gauges.csv", fields=["level"], every=EVERY)
    run(solver, T_END, options, callbacks=[gauges])
    ours, theirs = (
        100 * gauges.values["level"],
        100 * measured(options.problem["data"], gauges.times),
    )
    report(
        f"The peaks are {ours.max(axis=0).round(2)} cm; measured, {theirs.max(axis=0).round(2)}."
    )
    report(f"The RMS error is {np.sqrt(np.mean((ours - theirs) ** 2)):.3f} cm.")
