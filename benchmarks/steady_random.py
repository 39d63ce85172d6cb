"""How often solve_steady converges from a uniform start, on cases drawn at random.

Half are a NACA 0012 at Mach 0.2 to 1.6 and up to 6 degrees of incidence, and the others the bow
shock of a cylinder at Mach 2.5 to 10. The degree, the cell and the flux are drawn too. The first
run spends some minutes on compiling.
"""

import argparse
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import heading, row

import oedg_fenicsx as oedg

sys.path.append(str(Path(__file__).parent.parent / "demos"))
from common.geometries import geometry_mesh

RESOLUTIONS = {"naca0012": {1: 24, 2: 16, 3: 14}, "cylinder": {1: 8, 2: 6, 3: 4}}


class Case(NamedTuple):
    """A flow and how it is discretised. The incidence is in degrees."""

    body: str
    mach: float
    incidence: float
    degree: int
    cell: str
    flux: str


def draw(seed: int) -> Case:
    """The case with some number."""
    random = np.random.default_rng(seed)
    body = str(random.choice(list(RESOLUTIONS)))
    flow = (
        random.uniform([0.2, 0], [1.6, 6]) if body == "naca0012" else (random.uniform(2.5, 10), 0)
    )
    return Case(
        body,
        round(float(flow[0]), 2),
        round(float(flow[1]), 2),
        int(random.integers(1, 4)),
        str(random.choice(["triangle", "quadrilateral"])),
        str(random.choice(["llf", "hll", "hllc"])),
    )


def setup(case: Case) -> oedg.Solver:
    """Its solver, with the free stream everywhere."""
    law, angle = oedg.Euler(), np.radians(case.incidence)
    stream = law.from_primitive(1.4, case.mach * np.array([np.cos(angle), np.sin(angle)]), 1.0)
    bcs: list[oedg.BoundaryCondition] = [oedg.FarField("farfield", stream)]
    if case.body == "cylinder":
        bcs = [oedg.Inflow("inflow", stream), oedg.Outflow("outflow")]
    mesh = _mesh(case.body, RESOLUTIONS[case.body][case.degree], case.cell)
    flux = getattr(oedg, f"flux_{case.flux}")
    return oedg.Solver(
        mesh, law, case.degree, stream, [*bcs, oedg.SlipWall("wall")], numerical_flux=flux
    )


_mesh = cache(geometry_mesh)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the number of the first case")
    parser.add_argument("--count", type=int, default=50)
    options, counts = parser.parse_args(), []
    heading("Number", *map(str.capitalize, Case._fields), "Iterations", "Residual", "Seconds")
    for number in range(options.first, options.first + options.count):
        solver, start = setup(case := draw(number)), time.process_time()
        try:
            history = solver.solve_steady()
            counts.append(solver.steps)
        except oedg.ConvergenceError as error:
            history = np.asarray(error.history)
        fallen, seconds = history.min() / history[0], time.process_time() - start
        row(*map(str, (number, *case, solver.steps)), f"{fallen:.0e}", f"{seconds:.1f}")
    print(
        f"\n{len(counts)} of {options.count} converged, in a median of {np.median(counts):.0f} "
        f"iterations and at most {max(counts)}."
    )
