"""A whole flood study: from a terrain's file and a hydrograph to a GeoTIFF and a picture.

A flood comes down a winding valley in the rain. A levee keeps it off the southern bank.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import rasterio
from common import everywhere, parse_options, report, run

import oedg_fenicsx as oedg

WEST, SOUTH, HOUR = 382000, 6354000, 3600.0
LEVEE = [
    (WEST + x, SOUTH + y, 22 - x / 500) for x, y in [(350, 0), (400, 135), (800, 150), (850, 0)]
]


def write_inputs(folder: Path) -> None:
    """Make up the two files that a real study would start from."""
    folder.mkdir(parents=True, exist_ok=True)
    y, x = np.mgrid[397.5:0:-5, 2.5:1000:5]
    across = y - 230 - 40 * np.sin(x / 110)
    heights = 20 - x / 500 - 1.5 * np.exp(-((across / 22) ** 2)) + 2.5 * ((y - 190) / 200) ** 4
    grid = {"crs": "EPSG:32756", "transform": rasterio.Affine(5, 0, WEST, 0, -5, SOUTH + 400)}
    with rasterio.open(
        folder / "terrain.tif", "w", "GTiff", 200, 80, 1, dtype="float32", **grid
    ) as tif:
        tif.write(heights, 1)
    (folder / "river.csv").write_text("Time;Flow (m3/s)\n0:00;5,0\n0:20;210,5\n0:40;80\n1:00;20\n")


def setup(
    resolution: int = 60, degree: int = 1, sharp: bool | None = None, *, folder: Path
) -> oedg.Solver:
    """The solver at t = 0, with `resolution` squares along the valley."""
    terrain, river = oedg.read_raster(folder / "terrain.tif"), oedg.Table.read(folder / "river.csv")
    rain = oedg.Table([0, HOUR / 2, HOUR], [30 / 3.6e6, 0, 0], steps=True)
    law = oedg.ShallowWater(
        bed=terrain, manning=0.035, rain=rain, infiltration=3e-6, levees=[LEVEE]
    )
    squares = [resolution, resolution * 2 // 5]
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, terrain.bounds, squares, periodic=False)
    inflow = oedg.Discharge(lambda x: x[0] < WEST + 0.1, river, total=True)
    outflow = oedg.NormalDepth(lambda x: x[0] > WEST + 999.9, slope=1 / 500)
    bcs = [inflow, outflow, oedg.SlipWall(everywhere)]
    return oedg.Solver(mesh, law, degree, [0, 0, 0], bcs, sharp=sharp)


if __name__ == "__main__":
    options = parse_options(setup)
    if MPI.COMM_WORLD.rank == 0:
        write_inputs(options.output)
    MPI.COMM_WORLD.barrier()
    flood = oedg.FloodMap(options.output / "flood.tif", threshold=0.05)
    budget = oedg.WaterBudget(options.output / "budget.csv", every=60)
    run(setup(**options.problem, folder=options.output), HOUR, options, callbacks=[flood, budget])
    report(", ".join(f"{name} {v[-1]:.6g}" for name, v in budget.values.items()) + " m^3.")
    oedg.plot(flood, options.output / "flood.png", dry=0.05, cmap="Blues", width=1000)
