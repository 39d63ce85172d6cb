"""The cost of a step of a flood: beside a gas's, and with only a twentieth of the land wet.

The land is a rough valley. Its water sloshes, and either covers all of it or fills its bottom.
"""

import argparse
from functools import partial

import numpy as np
from harness import blast_solver, heading, in_turns, num_cells, per_stage, row, unit_mesh
from numpy.typing import NDArray

import oedg_fenicsx as oedg


def valley(x: NDArray) -> NDArray:
    """The height of the bed, which is below 0.0025 on a twentieth of the unit square."""
    return 0.1 * np.abs(x[1] - 0.5 - 0.2 * np.sin(5 * x[0]))


def flood(cells: int, degree: int, level: float) -> oedg.Solver:
    """The water, a few steps in."""
    law = oedg.ShallowWater(bed=valley, manning=0.01)
    water = law.still_water(lambda x: level * (1 + 0.1 * np.cos(9 * x[0])))
    walls = [oedg.SlipWall(lambda x: np.full(x.shape[1], True))]
    solver = oedg.Solver(unit_mesh("triangles", cells), law, degree, water, walls)
    for _ in range(20):
        solver.step()
    return solver


def ten_steps(solver: oedg.Solver) -> None:
    """Enough for its data to be in the cache, as in a run."""
    for _ in range(10):
        solver.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=26000, help="the number of triangles")
    parser.add_argument("--degrees", type=int, nargs="+", default=[1, 2])
    options = parser.parse_args()
    heading("Degree", "Cells", "Gas, µs per cell and stage", "All wet / gas", "5% wet / all wet")
    for degree in options.degrees:
        gas = blast_solver(unit_mesh("triangles", options.cells), degree)
        wet, dry = (flood(options.cells, degree, level) for level in (0.1, 0.0025))
        solvers = {"gas": gas, "wet": wet, "dry": dry}
        seconds = in_turns({name: partial(ten_steps, solver) for name, solver in solvers.items()})
        ratios = seconds["wet"] / seconds["gas"], seconds["dry"] / seconds["wet"]
        row(degree, num_cells(gas.mesh), per_stage(seconds["gas"] / 10, gas), *ratios)
