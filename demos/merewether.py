"""The flood of June 2007 in Merewether, a suburb of Newcastle in Australia, beside its marks.

--data is a folder with the benchmark of UNSW's Water Research Laboratory, as ANUGA's
validation_tests has it: topography1.asc, extent.csv, Road, houses and Observations. The houses'
outlines are walls 3 m high, so the mesh need not follow them.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from common import everywhere, parse_options, report, run
from matplotlib.path import Path as Polygon
from numpy.typing import NDArray

import oedg_fenicsx as oedg

SPRING, RADIUS, DISCHARGE, T_END = (382265, 6354280), 10, 19.7, 1000.0


def outline(path: Path) -> NDArray:
    """The points of a polygon, with the first one last again."""
    points = np.loadtxt(path, delimiter=",")
    return np.vstack([points, points[0]])


def setup(
    data: Path = Path("merewether"),
    resolution: int = 80,
    degree: int = 1,
    sharp: bool | None = None,
) -> oedg.Solver:
    """The solver at t = 0, on dry land.

    Args:
        data: The folder of the benchmark's files.
        resolution: Squares from west to east, each of two triangles.
        degree: The polynomial degree.
        sharp: Whether to take the sharp damping, as by default.
    """
    bed = oedg.read_raster(data / "topography1.asc", fill="nearest")
    road, box = (
        Polygon(outline(data / "Road/RoadPolygon.csv")),
        outline(data / "extent.csv")[[0, 2]],
    )
    houses = map(outline, sorted(data.glob("houses/*.csv")))
    law = oedg.ShallowWater(
        bed=bed,
        manning=lambda x: np.where(road.contains_points(x[:2].T), 0.02, 0.04),
        levees=[np.column_stack([house, bed(house.T) + 3]) for house in houses],
        inlets=[oedg.Inlet(lambda x: np.hypot(*(x[:2].T - SPRING).T) < RADIUS, DISCHARGE)],
    )
    squares = [resolution, resolution * 13 // 10]
    mesh = oedg.create_periodic_box(MPI.COMM_WORLD, box, squares, periodic=False)
    north_and_east = oedg.Outflow(lambda x: (box[1] - 0.01 < x[:2].T).any(axis=1))
    bcs = [north_and_east, oedg.SlipWall(everywhere)]
    return oedg.Solver(mesh, law, degree, [0, 0, 0], bcs, sharp=sharp)


def marks(data: Path) -> tuple[NDArray, NDArray]:
    """The places of the flood's marks in the order of their numbers, and their surveyed levels."""
    rows = np.loadtxt(data / "Observations/ObservationPoints.csv", delimiter=",", skiprows=1)
    rows = rows[rows[:, 2].argsort()]
    return rows[:, :2], rows[:, 4]


if __name__ == "__main__":
    options = parse_options(setup)
    solver = setup(**options.problem)
    flood = oedg.FloodMap(options.output / "flood.tif")
    budget = oedg.WaterBudget(options.output / "budget.csv", every=100)
    run(solver, T_END, options, callbacks=[flood, budget])
    places, surveyed = marks(options.problem["data"])
    levels = oedg.sample(flood, places, "level")
    report(f"The greatest levels are {levels.round(2)} m; surveyed, {surveyed}.")
    report(f"The depths there are {oedg.sample(flood, places, 'depth').round(2)} m.")
    report(f"The RMS error is {np.sqrt(np.mean((levels - surveyed) ** 2)):.3f} m.")
    report(", ".join(f"{name} {v[-1]:.6g}" for name, v in budget.values.items()) + " m^3.")
    oedg.plot(flood, options.output / "flood.png", dry=0.01, cmap="Blues", width=800)
